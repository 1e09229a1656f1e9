"""Adaptive runs on several ranks, stopped and resumed, and short of memory."""

import gc
import random
import time
import weakref

import numpy as np
import pytest
from drops import deviation, drops, ripening
from jobs import Background, assert_whole, rows_written, run, write_config
from mpi4py import MPI
from problems import on_ranks
from test_memory import growth, usage
from test_resume import VICTIM

import chfem
from chfem.adapt import needs
from chfem.mesh.size import MeshSize

OUTPUT = {"output": {"every": 0.01}}


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    settings = ripening(periodic=["x"]) | OUTPUT
    settings |= {"initial": {"expression": drops((0.3, 0.3, 0), (0.3, 1.3, 0), (0.15, 0.5, 1))}}
    settings["solver"] = {"tolerance": 1e-7}
    expected = run(settings, tmp_path / "unbroken")
    after_a_change = np.flatnonzero(np.diff(expected.history["vertices"]))[0] + 2
    run(settings, tmp_path / "broken", stop_when=lambda state: state.step == after_a_change)
    found = run(settings, tmp_path / "broken", resume=True)
    np.testing.assert_array_equal(found.history["vertices"], expected.history["vertices"])
    np.testing.assert_allclose(found.snapshot().phi, expected.snapshot().phi, atol=1e-5)
    assert found.info["adaptation"] == pytest.approx(expected.info["adaptation"], rel=1e-3)


def kill_and_resume(folder, command, seed, ranks):
    chance = random.Random(seed)
    settings = ripening(adapt=3) | OUTPUT | {"checkpoint": {"every": chance.choice([1e-9, 0.03])}}
    config, broken = write_config(folder, settings), folder / "broken"
    expected = run(config, folder / "unbroken")
    row = chance.randrange(2, len(expected.history["step"]) - 10)
    with Background(folder, "-c", VICTIM, ranks=ranks[0]) as job:
        job.wait_for(lambda: rows_written(broken) >= row)
        time.sleep(chance.uniform(0, 0.1))
    assert_whole(broken)
    finished = command("run", config, "-o", broken, "--resume", ranks=ranks[1])
    assert finished.returncode == 0, finished.stderr
    assert_whole(broken)
    found = chfem.open_run(broken)
    assert found.status == "finished" and list(found.times) == list(expected.times)
    assert np.ptp(found.history["mass"]) < 1e-13
    print(f"\n{ranks} at row {row}: energy within {deviation(found, expected):.1e}")
    assert deviation(found, expected) < 0.005


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20))]
)
def test_a_killed_run_resumes_on_other_ranks(tmp_path, command, seed):
    ranks = [(2, 1), (1, 2), (3, 2), (1, 3), (2, 4)][seed % 5]
    kill_and_resume(tmp_path, command, seed, ranks)


def check_balance():
    """The drops lie in two corners, and one of them goes."""
    comm, worst, sizes = MPI.COMM_WORLD, 0, set()
    for state in chfem.Simulation(chfem.load_config(ripening(0.04, 0.03, adapt=4))):
        cells = comm.allgather(state.phi.function_space.mesh.topology.index_map(2).size_local)
        worst, sizes = max(worst, max(cells) / np.mean(cells)), sizes | {state.vertices}
    print(f"{len(sizes)} meshes, at worst {worst:.3f} times the mean")
    assert len(sizes) > 2 and worst < 1.25


@pytest.mark.slow
def test_four_ranks_stay_balanced(python):
    on_ranks(python, 4, check_balance)


def test_a_mesh_that_outgrows_the_memory_ends_the_run_with_a_checkpoint(tmp_path, monkeypatch):
    """A source takes a uniform state into the spinodal range, where all must be fine."""
    settings = ripening(1e-3) | {"initial": {"expression": "-1 + 0.2*exp(-30*(x^2 + y^2))"}}
    settings["model"]["source"] = 600
    with monkeypatch.context() as patch:
        room = MeshSize(7200, 0, 2).memory("assembled")
        patch.setattr("chfem.adapt.adapter.job_memory", lambda comm: room)
        with pytest.raises(chfem.RunError, match="mesh would grow to .* --resume .* is saved in"):
            run(settings, tmp_path)
    stopped = chfem.open_run(tmp_path)
    seen = []
    result = run(settings, tmp_path, resume=True, observers=[lambda state: seen.append(state.step)])
    assert stopped.status == "failed" and seen[0] == stopped.info["steps"] + 1 > 1
    assert result.status == "finished" and result.history["vertices"].max() > 3000


def circling(end):
    """A stream that carries a drop round and round a periodic box."""
    settings = ripening(end, 0.12, cells=[12, 2], size=[3, 0.5], periodic=["x"], adapt=3)
    settings["model"] |= {"velocity": [1, 0], "mobility": 1e-3}
    settings["initial"] = {"expression": "tanh(2*(0.3 - abs(x - 1.5))/w)"}
    return settings | {
        "time": {"step": 0.04, "end": end, "scheme": "bdf2"},
        "solver": {"preset": "schur"},
    }


def test_an_old_mesh_is_freed_without_the_garbage_collector(tmp_path):
    meshes = []
    gc.disable()
    try:

        def watch(state):
            meshes.append(weakref.ref(state.phi.function_space.mesh))
            assert len({id(mesh()) for mesh in meshes if mesh()}) <= 2

        assert run(circling(3), tmp_path, observers=[watch]).info["adaptation"]["count"] > 3
    finally:
        gc.enable()


def over_adaptations(count):
    needs._STEPS_AHEAD = 0  # so that it adapts every few steps
    samples, sizes = [], [0]

    def watch(state):
        if state.vertices != sizes[-1]:
            sizes.append(state.vertices)
            if len(sizes) in (count // 5, count + 2):
                samples.append(usage())

    settings = circling(1e3) | {"checkpoint": {"every": 0.5}, "output": {"every": 1}}
    run(settings, "out", observers=[watch], stop_when=lambda state: len(samples) == 2)
    return samples


@pytest.mark.slow
@pytest.mark.parametrize(("count", "ranks"), [(500, 1), (100, 2)])
def test_memory_is_flat_over_many_adaptations(python, count, ranks):
    memory, files, communicators = growth(python, over_adaptations, count, ranks)
    assert memory < 5e6 and files == 0 and communicators < 6
