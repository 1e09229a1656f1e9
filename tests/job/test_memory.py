"""Long runs and many runs in one process hold on to nothing."""

import gc
import json
import os
import sys
import weakref
from pathlib import Path

import pytest
from jobs import run, tiny
from mpi4py import MPI

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def usage():
    """Resident bytes, open files, and a figure that rises by one with each communicator."""
    # Both MPIs number their communicators densely, and give out a freed number again.
    fresh = [MPI.COMM_SELF.Dup() for _ in range(100)]
    communicators = max(comm.py2f() & 0xFFFF for comm in fresh)
    for comm in fresh:
        comm.Free()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    files = len(list(Path("/proc/self/fd").iterdir()))
    return pages * os.sysconf("SC_PAGE_SIZE"), files, communicators


def over_steps(count):
    samples = []
    settings = tiny(
        time={"step": 0.01 / count, "end": 0.01},
        output={"every": 0.01 / 50},
        checkpoint={"every": 0.1},
    )
    marks = (count // 5, count)
    run(settings, "out", observers=[lambda state: state.step in marks and samples.append(usage())])
    return samples


def over_runs(count):
    samples = []
    for number in range(1, count + 1):
        settings = tiny(
            1,
            mesh={"cells": [24, 24], "periodic": ["x"] * (number % 2)},
            model={"kappa": 0.125 + number / 1000},
            solver={"preset": ("minres", "schur", "lu")[number % 3]},
        )
        run(settings, "out", overwrite=True)
        if number in (max(count // 5, 6), count):
            samples.append(usage())
    return samples


def growth(python, function, count, ranks=1):
    """In a process of its own, where no earlier test has left room to grow into."""
    script = (
        f"from {function.__module__} import *\nimport json\n"
        f"samples = {function.__name__}({count})\n"
        "if MPI.COMM_WORLD.rank == 0: print(json.dumps(samples))"
    )
    finished = python("-c", script, ranks=ranks, timeout=1500)
    assert finished.returncode == 0, finished.stderr
    early, late = json.loads(finished.stdout)
    print(f"\n{function.__name__}({count}): bytes, files, communicators {early} to {late}")
    return [after - before for before, after in zip(early, late, strict=True)]


def test_finished_run_frees_its_mesh_without_the_garbage_collector(tmp_path):
    # It counts objects, not bytes, so a sweep could hold many large meshes before it ran.
    meshes = []
    gc.disable()
    try:
        watch = [lambda state: meshes.append(weakref.ref(state.phi.function_space.mesh))]
        run(tiny(1), tmp_path, observers=watch)
        assert meshes[0]() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("count", [1000, pytest.param(10_000, marks=pytest.mark.slow)])
def test_memory_is_flat_over_a_long_run(python, count):
    memory, files, communicators = growth(python, over_steps, count)
    assert memory < 1e6 and files == 0 and communicators == 0


@pytest.mark.parametrize(
    ("count", "ranks"),
    [
        (12, 2),  # on several ranks, PETSc keeps whatever is not destroyed by name
        pytest.param(200, 1, marks=pytest.mark.slow),
        pytest.param(200, 2, marks=pytest.mark.slow),
    ],
)
def test_memory_is_flat_over_many_runs(python, count, ranks):
    memory, files, communicators = growth(python, over_runs, count, ranks)
    assert memory < 5e6 and files == 0 and communicators < 6
