"""The command line, as a user or a batch script meets it."""

import fcntl
import json
import os
import pty
import re
import signal
import subprocess
import termios
from contextlib import suppress
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from conftest import ENVIRONMENT, python_command
from jobs import ENDLESS, PATIENCE, assert_one_error, run, tiny, write_config

import chfem
from chfem.cli import commands
from chfem.job import progress

# Runs the command, and then prints the names of the packages that it loaded.
LOADED = (
    "import atexit, sys, chfem.cli\n"
    "atexit.register(lambda: print(*{name.partition('.')[0] for name in sys.modules}))\n"
    "chfem.cli.main()"
)
SOLVER = {"petsc4py", "mpi4py", "dolfinx"}
RENDERERS = {"pyvista", "vtk", "vtkmodules", "matplotlib"}


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    """A command's output, from this process."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(commands, arguments, catch_exceptions=False).output


def test_help_lists_the_commands_and_loads_no_solver(python):
    finished = python("-c", LOADED, "--help")
    assert finished.returncode == 0
    for name in ("run", "check", "sweep", "plot", "analyze", "example", "doctor"):
        assert f"\n  {name} " in finished.stdout
    assert not (SOLVER | RENDERERS) & set(finished.stdout.split())


def test_version_is_the_packages(invoke):
    assert invoke("--version") == f"chfem {chfem.__version__}\n"


def test_config_error_loads_no_solver(tmp_path, python):
    write_config(tmp_path, tiny(time={"stpe": 1}))
    finished = python("-c", LOADED, "run", "tiny.yaml")
    assert_one_error(finished, 2, "tiny.yaml, line 1", "Did you mean step?")
    assert "pydantic" in finished.stdout and not SOLVER & set(finished.stdout.split())


def test_run_writes_plain_lines_to_a_log_and_loads_no_renderer(tmp_path, python):
    write_config(tmp_path, tiny(100), "é & co.yaml")
    finished = python("-c", LOADED, "run", "é & co.yaml", "--set", "time.end=5/512")
    assert finished.returncode == 0
    lines = finished.stderr.splitlines()
    assert lines[0].startswith("é & co: 162 unknowns on 1 rank, solver minres with ")
    assert lines[-2].startswith("100%  step 5 ") and lines[-1].endswith("results/é & co")
    assert "\x1b" not in finished.stderr
    assert chfem.open_run(tmp_path / "results/é & co").info["steps"] == 5
    assert "petsc4py" in finished.stdout and not RENDERERS & set(finished.stdout.split())


def test_second_run_on_a_box_loads_only_what_it_uses(tmp_path, python):
    settings = tiny(1, solver={"preset": "schur"})
    run(settings, tmp_path / "fills the cache")
    write_config(tmp_path, settings)
    finished = python("-c", LOADED, "run", "tiny.yaml")
    assert finished.returncode == 0, finished.stderr
    unused = {"dolfinx", "ufl", "scipy", "rich", "email", "packaging"}
    assert not unused & set(finished.stdout.split())


def test_lines_in_a_log_spread_out(tmp_path, monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now[0]))
    settings = tiny(120, output={"every": None})
    chfem.run(settings, tmp_path, observers=[lambda state: now.append(now.pop() + 2)])
    steps = [int(step) for step in re.findall(r"step (\d+) .* left", capsys.readouterr().err)]
    assert 8 <= len(steps) <= 25
    assert steps[-1] - steps[-2] > 3 * (steps[1] - steps[0])


def test_quiet_run_prints_nothing(tmp_path, capfd):
    run(tiny(2), tmp_path)
    assert capfd.readouterr() == ("", "")


def start(folder, **options):
    return subprocess.Popen(
        python_command("-m", "chfem", "run", "tiny.yaml", "-o", "out"),
        cwd=folder,
        env=ENVIRONMENT | {"TERM": "xterm", "COLUMNS": "120"},
        stdin=subprocess.DEVNULL,
        **options,
    )


def test_terminal_gets_a_bar_with_warnings_on_their_own_lines(tmp_path):
    write_config(tmp_path, tiny(3, solver={"petsc": {"ksp_rtoll": 1}}))
    ours, theirs = pty.openpty()
    process, shown = start(tmp_path, stdout=theirs, stderr=theirs), b""
    os.close(theirs)
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            shown += chunk
    assert process.wait(PATIENCE) == 0
    lines = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()).splitlines()
    assert any("━" in line and "100%" in line for line in lines)
    assert any(line.startswith("warning: solver.petsc.ksp_rtoll") for line in lines)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back


def test_closing_the_terminal_stops_the_run_at_a_checkpoint(tmp_path):
    write_config(tmp_path, tiny(ENDLESS))
    ours, theirs = pty.openpty()

    def take_terminal():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
        fcntl.ioctl(theirs, termios.TIOCSCTTY)

    options = {"start_new_session": True, "preexec_fn": take_terminal}
    process = start(tmp_path, stdout=theirs, stderr=theirs, **options)
    os.close(theirs)
    with os.fdopen(ours, "rb", buffering=0) as terminal:
        shown = b""
        while b" left" not in shown:
            shown += terminal.read(4096)
    assert process.wait(PATIENCE) == 75
    assert "SIGHUP" in chfem.open_run(tmp_path / "out").info["message"]


def test_run_outlives_the_reader_of_its_log(tmp_path):
    write_config(tmp_path, tiny(2))
    process = start(tmp_path, stderr=subprocess.PIPE)
    process.stderr.close()
    assert process.wait(PATIENCE) == 0
    assert chfem.open_run(tmp_path / "out").status == "finished"


def test_two_ranks_say_everything_once(tmp_path, command):
    write_config(tmp_path, tiny(2, mesh={"cells": [4, 4]}, solver={"petsc": {"ksp_rtoll": 1}}))
    finished = command("run", "tiny.yaml", ranks=2)
    assert finished.returncode == 0
    for phrase in ("on 2 ranks", "cannot resolve", "misspelt", "100%", "The results are in"):
        assert finished.stderr.count(phrase) == 1


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "tiny.yaml", "--set", "solver.petsc.ksp_type=minress"], "minress"),
        pytest.param(["run", "tiny.yaml", "--resum"], "--resume", marks=pytest.mark.slow),
        pytest.param(
            ["check", "tiny.yaml", "--set", "initial.expression=1/x"],
            "not finite",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_two_ranks_report_bad_input_once(tmp_path, command, arguments, phrase):
    write_config(tmp_path, tiny(2))
    finished = command(*arguments, ranks=2)
    assert_one_error(finished, 2, phrase)
    assert "MPI_Abort" not in finished.stderr
    assert not (tmp_path / "results").exists()


def test_check_prints_a_config_that_loads_and_writes_nothing(tmp_path, invoke):
    config = write_config(tmp_path, tiny(8))
    report = invoke("check", "tiny.yaml", "--set", "mesh.cells=[10, 20]")
    assert list(tmp_path.iterdir()) == [config]
    for finding in ("unknowns +462", "cells +400", "steps +8", "wells +-1 and 1", "memory +about"):
        assert re.search(f"^# {finding}", report, flags=re.MULTILINE)
    (tmp_path / "checked.yaml").write_text(report)
    assert chfem.load_config(tmp_path / "checked.yaml").mesh.cells == (10, 20)


def test_check_warns_of_a_mesh_that_is_too_large(tmp_path, invoke, caplog):
    write_config(tmp_path, tiny(mesh={"cells": [20_000] * 3}))
    invoke("check", "tiny.yaml")
    assert "GB of memory: too little" in caplog.text


def test_every_listed_example_is_written_with_the_files_that_it_needs(
    tmp_path, invoke, monkeypatch
):
    from chfem.sweep.study import load_study

    names = [line.split()[0] for line in invoke("example").splitlines()]
    assert "spinodal" in names
    for name in names:
        (tmp_path / name).mkdir(parents=True)
        monkeypatch.chdir(tmp_path / name)
        *_, verb, file = invoke("example", name).split()
        {"run": chfem.load_config, "sweep": load_study}[verb](tmp_path / name / file)


def test_example_replaces_no_file_and_suggests_a_name(tmp_path, invoke):
    (tmp_path / "spinodal.yaml").write_text("mine")
    with pytest.raises(chfem.InputError, match="differs from the example"):
        invoke("example", "spinodal")
    assert (tmp_path / "spinodal.yaml").read_text() == "mine"
    with pytest.raises(chfem.InputError, match=r"Did you mean spinodal\?"):
        invoke("example", "spinodel")


def test_analyze_takes_a_threshold_and_a_window(tmp_path, invoke):
    run(tiny(9), tmp_path / "out")
    invoke("analyze", "out", "--threshold", "0.1", "--window", "0.001", "1")
    analysis = json.loads((tmp_path / "out/analysis.json").read_text())
    assert (analysis["threshold"], analysis["coarsening"]["window"]) == (0.1, "given")


def test_doctor_reports_the_installation(command):
    import dolfinx

    finished = command("doctor")
    assert finished.returncode == 0, finished.stderr
    findings = dict(line.split(maxsplit=1) for line in finished.stdout.splitlines())
    assert findings["dolfinx"] == dolfinx.__version__
    assert {"petsc", "mpi", "hypre", "compiler", "cache", "rendering"} <= set(findings)


def test_run_without_dolfinx_points_to_the_doctor(tmp_path, python):
    write_config(tmp_path, tiny(2, solver={"operators": "assembled"}))
    script = "import sys; sys.modules['dolfinx'] = None\n" + LOADED
    assert_one_error(python("-c", script, "run", "tiny.yaml"), 1, "dolfinx", "chfem doctor")
