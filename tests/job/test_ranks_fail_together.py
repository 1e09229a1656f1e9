"""A failure on any rank ends all of them, with one message."""

import os
import signal

import pytest
from jobs import (
    ENDLESS,
    Background,
    assert_one_error,
    assert_same_run,
    rows_written,
    run,
    tiny,
    write_config,
)
from mpi4py import MPI

import chfem

SCRIPT = """
import chfem
from mpi4py import MPI
comm = MPI.COMM_WORLD
def fail(*arguments):
    if comm.rank == 1:
        raise LookupError("-".join(["only", "here"]))
    return 0.0
def fail_in_step_2(state):
    if state.step == 2:
        fail()
"""


def assert_one_traceback(finished):
    assert finished.returncode != 0
    assert finished.stderr.count("LookupError: only-here") == 1, finished.stderr


def test_observer_that_fails_on_one_rank_raises_on_all_after_a_checkpoint(tmp_path, python):
    config = write_config(tmp_path, tiny(4))
    call = "chfem.run('tiny.yaml', 'broken', observers=[fail_in_step_2])"
    script = f"try: {call}\nexcept LookupError: print('caught', flush=True); raise"
    finished = python("-c", SCRIPT + script, ranks=2)
    assert_one_traceback(finished)
    assert finished.stdout.count("caught") == 2
    assert "On rank 1" in finished.stderr and "in fail_in_step_2" in finished.stderr
    assert chfem.open_run(tmp_path / "broken").status == "failed"

    seen = []
    run(config, tmp_path / "broken", resume=True, observers=[lambda state: seen.append(state.step)])
    assert seen == [3, 4]
    run(config, tmp_path / "unbroken")
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(
            "for state in chfem.Simulation('tiny.yaml'): fail_in_step_2(state)", id="own loop"
        ),
        pytest.param(
            "try: chfem.run('tiny.yaml', observers=[lambda state: comm.allreduce(fail())])\n"
            "except LookupError: pass",
            id="observer that communicates",
            marks=pytest.mark.slow,
        ),
        pytest.param("chfem.run('tiny.yaml', initial=fail)", id="start", marks=pytest.mark.slow),
    ],
)
def test_script_that_fails_on_one_rank_does_not_hang(tmp_path, python, script):
    write_config(tmp_path, tiny(4))
    assert_one_traceback(python("-c", SCRIPT + script, ranks=2))


def test_rank_that_runs_out_of_memory_in_a_step_ends_the_command(tmp_path, python):
    write_config(tmp_path, tiny(4))
    script = (
        "import chfem.cli, chfem.stepping.stepper as stepper\n"
        "advance = stepper.Stepper.advance\n"
        "stepper.Stepper.advance = lambda self: (bytearray(comm.rank << 60), advance(self))\n"
        "chfem.cli.main()"
    )
    finished = python("-c", SCRIPT + script, "run", "tiny.yaml", ranks=2)
    assert_one_error(finished, 1, "Out of memory")


def test_write_that_fails_on_one_rank_ends_the_command(tmp_path, python):
    write_config(tmp_path, tiny(4))
    script = (
        "import resource, chfem.cli, chfem.job.recorder as recorder\n"
        "record = recorder.Recorder.record\n"
        "def cramped(self, state):\n"
        "    if comm.rank == 1: resource.setrlimit(resource.RLIMIT_FSIZE, (100, -1))\n"
        "    record(self, state)\n"
        "recorder.Recorder.record = cramped\n"
        "chfem.cli.main()"
    )
    finished = python("-c", SCRIPT + script, "run", "tiny.yaml", "-o", "out", ranks=2)
    assert_one_error(finished, 1, "File too large")
    result = chfem.open_run(tmp_path / "out")
    assert result.status == "failed" and len(result.times) == 0


@pytest.mark.slow
def test_killed_rank_takes_the_others_with_it(tmp_path):
    write_config(tmp_path, tiny(ENDLESS))
    with Background(tmp_path, "-m", "chfem", "run", "tiny.yaml", "-o", "out", ranks=2) as job:
        job.wait_for(lambda: rows_written(tmp_path / "out") > 1)
        os.kill(job.ranks()[-1], signal.SIGKILL)
        assert job.wait() not in (0, 75)


def test_more_ranks_than_the_mesh_can_feed_are_refused(tmp_path, command):
    write_config(tmp_path, tiny(2, mesh={"cells": [1, 1]}))
    finished = command("run", "tiny.yaml", "-o", "out", ranks=2)
    assert_one_error(finished, 2, "mesh.cells", "2 cells are too few for 2 ranks")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("cells", "ranks"), [([2, 1], 2), ([3, 1], 3), ([1, 1, 1], 3)])
def test_smallest_meshes_that_are_not_refused_run(tmp_path, command, cells, ranks):
    config = write_config(tmp_path, tiny(2, mesh={"cells": cells}))
    finished = command("run", config, "-o", "out", ranks=ranks)
    assert finished.returncode == 0, finished.stderr
    run(config, tmp_path / "serial")
    assert_same_run(tmp_path / "out", tmp_path / "serial")


@pytest.mark.parametrize(
    "variables",
    [
        ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
        ("PMI_SIZE", "PMI_RANK"),
        ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ],
)
def test_serial_copy_from_a_foreign_launcher_is_refused(tmp_path, monkeypatch, variables):
    run(tiny(1), tmp_path / "starts MPI")
    for name, value in zip(variables, ("4", "2"), strict=True):
        monkeypatch.setenv(name, value)
    with pytest.raises(chfem.InputError, match="started 4 processes, but each is alone"):
        run(tiny(1), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_only_the_first_serial_copy_speaks(tmp_path, command):
    write_config(tmp_path, tiny(1))
    launcher = {"OMPI_COMM_WORLD_SIZE": "2"}
    if MPI.get_vendor()[0] != "Open MPI":
        launcher |= {"PMIX_NAMESPACE": "job", "PMIX_RANK": "0"}  # on which MPICH would abort
    first, second = (
        command("run", "tiny.yaml", environment=launcher | {"OMPI_COMM_WORLD_RANK": rank})
        for rank in "01"
    )
    assert_one_error(first, 2, "own mpirun")
    assert (second.returncode, second.stderr) == (2, "")
