"""Processes that one srun starts. Their variables are those that Slurm 22.05 was seen to set."""

import errno
import fcntl
import json
import os
import pty
import subprocess
import sys
import termios

import pytest
from conftest import ENVIRONMENT
from jobs import Background, assert_one_error, run, tiny, write_config

import chfem
from chfem.cli.shared import claim_command

SECOND_TASK = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"}
# Runs `chfem run` with a folder for each rank.
OWN_FOLDERS = (
    "import os, sys, chfem.cli\n"
    "rank = os.environ.get('PMI_RANK') or os.environ['OMPI_COMM_WORLD_RANK']\n"
    "sys.argv[1:] = ['run', 'tiny.yaml', '-o', rank, '--set', f'initial.seed={rank}']\n"
    "chfem.cli.main()"
)


@pytest.fixture
def second_task(monkeypatch):
    from mpi4py import MPI  # noqa: F401  (started before it can see the variables)

    for name, value in (SECOND_TASK | {"CHFEM_INDEPENDENT": ""}).items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize(
    ("has_terminal", "task", "size"),
    [(True, "os.getppid()", 1), (True, "os.getpid()", 4), (False, "os.getppid()", 4)],
    ids=["in the shell of srun --pty", "srun --pty chfem", "srun from that shell"],
)
def test_only_an_interactive_shell_is_no_launcher(has_terminal, task, size):
    script = (
        f"import os; os.environ['SLURM_TASK_PID'] = str({task})\n"
        "from chfem.system.launcher import launched_as; print(launched_as()[0])"
    )
    ours, theirs = pty.openpty()
    printed = subprocess.check_output(
        [sys.executable, "-c", script],
        env=ENVIRONMENT | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "40000"},
        start_new_session=True,
        preexec_fn=lambda: has_terminal and fcntl.ioctl(theirs, termios.TIOCSCTTY, 0),
    )
    os.close(ours)
    os.close(theirs)
    assert int(printed) == size


def test_the_refusal_of_serial_copies_names_a_switch_that_works(tmp_path, second_task, monkeypatch):
    with pytest.raises(chfem.InputError, match="set CHFEM_INDEPENDENT=1"):
        run(tiny(1), tmp_path)
    monkeypatch.setenv("CHFEM_INDEPENDENT", "1")
    assert run(tiny(1), tmp_path).status == "finished"


def test_ranks_with_different_commands_are_refused_unless_independent(tmp_path, python):
    write_config(tmp_path, tiny(1))
    assert_one_error(python("-c", OWN_FOLDERS, ranks=2), 2, "different", "CHFEM_INDEPENDENT=1")
    finished = python("-c", OWN_FOLDERS, ranks=2, environment={"CHFEM_INDEPENDENT": "1"})
    assert finished.returncode == 0, finished.stderr
    for rank in (0, 1):
        result = chfem.open_run(tmp_path / str(rank))
        assert (result.info["ranks"], result.config.initial.seed) == (1, rank)


def test_the_second_task_analyzes_its_own_run_and_reports_its_own_error(tmp_path, command):
    run(tiny(3), tmp_path / "out")
    assert command("analyze", "out", environment=SECOND_TASK).returncode == 0
    assert "threshold" in json.loads((tmp_path / "out/analysis.json").read_text())
    assert_one_error(command("example", "absent", environment=SECOND_TASK), 2, "absent")


def test_one_of_the_tasks_with_the_same_command_does_it(tmp_path, python):
    claim = "from chfem.cli.shared import claim_command; print(claim_command(), flush=True)"
    shared = SECOND_TASK | {"CHFEM_CACHE_DIR": str(tmp_path / "cache")}
    hold = f"{claim}; import time; time.sleep(300)"
    with Background(tmp_path, "-c", hold, "a", environment=shared) as first:
        first.wait_for(lambda: "True" in first.log)
        assert python("-c", claim, "a", environment=shared).stdout == "False\n"
        assert python("-c", claim, "b", environment=shared).stdout == "True\n"


def test_without_locks_the_second_task_names_the_switch(second_task, own_cache, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_locks)
    with pytest.raises(chfem.InputError, match="set CHFEM_INDEPENDENT=1"):
        claim_command()
