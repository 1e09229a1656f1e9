"""A signal or the wall-time limit stops a run between two steps, ready to resume."""

import os
import signal
import time

import pytest
from jobs import (
    ENDLESS,
    Background,
    assert_same_run,
    assert_whole,
    rows_written,
    run,
    signal_at,
    tiny,
    write_config,
)

import chfem

RUN = ("-m", "chfem", "run", "tiny.yaml", "-o", "broken")


def assert_resumes(folder):
    settings = tiny(rows_written(folder / "broken") + 2)
    run(settings, folder / "broken", resume=True)
    run(settings, folder / "unbroken")
    assert_same_run(folder / "broken", folder / "unbroken")


def assert_no_step_is_lost(folder, reason):
    result = chfem.open_run(folder / "broken")
    assert result.status == "stopped" and reason in result.info["message"]
    last = result.history["step"][-1]
    assert (folder / f"broken/checkpoint/step_{last:010d}").is_dir()
    assert result.times[-1] == result.history["time"][-1]
    assert_resumes(folder)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGUSR1", "SIGUSR2"])
def test_signal_stops_the_run_and_the_callers_handler_returns(tmp_path, name):
    number = signal.Signals[name]
    before = signal.getsignal(number)
    result = run(tiny(), tmp_path / "broken", observers=[signal_at(2, number)])
    assert result.info["steps"] == 2
    assert signal.getsignal(number) == (before or signal.SIG_DFL)
    assert_no_step_is_lost(tmp_path, name)


def test_signal_in_the_last_step_leaves_a_finished_run(tmp_path):
    assert run(tiny(2), tmp_path, observers=[signal_at(2)]).status == "finished"


def test_second_ctrl_c_ends_a_run_that_is_stuck(tmp_path):
    def keep_pressing(state):
        for _ in range(50):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.1)

    with pytest.raises(KeyboardInterrupt):
        run(tiny(), tmp_path / "broken", observers=[keep_pressing])
    assert_resumes(tmp_path)


def test_sigterm_gives_status_75_however_often_it_comes(tmp_path):
    write_config(tmp_path, tiny(ENDLESS))
    with Background(tmp_path, *RUN) as job:
        job.wait_for(lambda: rows_written(tmp_path / "broken") > 2)
        while job.process.poll() is None:
            job.process.terminate()
            time.sleep(0.01)
        assert job.wait() == 75
    assert "Continue with --resume" in job.log
    assert_no_step_is_lost(tmp_path, "SIGTERM")


def test_signal_while_the_solver_loads_is_not_lost(tmp_path, python):
    write_config(tmp_path, tiny())
    script = (
        "import os, signal, sys, chfem.cli\n"
        "sys.addaudithook(lambda event, arguments: event == 'import' and "
        "arguments[0] == 'petsc4py' and os.kill(os.getpid(), signal.SIGUSR1))\n"
        "chfem.cli.main()"
    )
    assert python("-c", script, *RUN[2:]).returncode == 75
    assert_no_step_is_lost(tmp_path, "SIGUSR1")


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("SIGTERM", "one rank"),
        pytest.param("SIGUSR1", "mpirun", marks=pytest.mark.slow),
        pytest.param("SIGUSR1", "one rank", marks=pytest.mark.slow),
    ],
)
def test_signal_stops_all_ranks_at_one_step(tmp_path, name, target):
    write_config(tmp_path, tiny(ENDLESS))
    with Background(tmp_path, *RUN, ranks=2) as job:
        job.wait_for(lambda: rows_written(tmp_path / "broken") > 2)
        os.kill(job.process.pid if target == "mpirun" else job.ranks()[-1], signal.Signals[name])
        assert job.wait() == 75, job.log
    assert job.log.count("Continue with --resume") == 1
    assert_no_step_is_lost(tmp_path, name)


@pytest.mark.parametrize("name", ["SIGTERM", pytest.param("SIGINT", marks=pytest.mark.slow)])
def test_ending_mpirun_leaves_a_run_that_resumes(tmp_path, name):
    # Open MPI's launcher has a status of its own, and soon kills ranks that are still saving.
    write_config(tmp_path, tiny(ENDLESS))
    with Background(tmp_path, *RUN, ranks=2) as job:
        job.wait_for(lambda: rows_written(tmp_path / "broken") > 2)
        job.process.send_signal(signal.Signals[name])
        status = job.wait()
    print(f"\n{name}: mpirun gave {status}, the run {chfem.open_run(tmp_path / 'broken').status}")
    assert "Traceback" not in job.log
    assert_whole(tmp_path / "broken")
    assert_resumes(tmp_path)


@pytest.mark.parametrize(
    ("ranks", "limit"), [(1, 1), pytest.param(2, "00:00:08", marks=pytest.mark.slow)]
)
def test_wall_time_limit_gives_status_75_and_loses_no_step(tmp_path, command, ranks, limit):
    write_config(tmp_path, tiny(ENDLESS, checkpoint={"wall_time": limit}))
    assert command(*RUN[2:], ranks=ranks).returncode == 75
    assert_no_step_is_lost(tmp_path, "wall-time limit")


def test_run_stops_before_a_step_that_would_pass_the_limit(tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    settings = tiny(100, checkpoint={"wall_time": "01:00:00"})
    result = run(settings, tmp_path, observers=[lambda state: now.append(now.pop() + 500)])
    assert result.status == "stopped"
    assert 1800 < now[0] <= 3600 - 500


def test_jobs_that_are_all_too_short_still_reach_the_end(tmp_path):
    settings = tiny(3, checkpoint={"wall_time": 1e-3})
    statuses = [run(settings, tmp_path / "broken", resume=True).status for _ in range(4)]
    assert statuses == ["stopped"] * 3 + ["finished"]
    run(tiny(3), tmp_path / "unbroken")
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")
