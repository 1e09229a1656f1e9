import csv
import json
import os
import signal
import statistics
import time

import numpy as np
import pytest
from mpi4py import MPI

import chfem
from chfem.files.results.lock import FolderLock
from chfem.files.results.sweep import open_sweep
from chfem.sweep.folder import SweepFolder
from chfem.sweep.job import SweepJob
from chfem.sweep.study import load_study
from chfem.sweep.summary import write_summary

BASE = """\
mesh: {cells: [8, 8]}
model: {epsilon: 0.25}
initial: {expression: 0.5*cos(pi*x)}
time: {step: 0.01, end: 0.04}
"""
TWO_RUNS = "cross:\n  model.epsilon: [0.2, 0.3]\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)

    def write(text):
        (tmp_path / "study.yaml").write_text("base: base.yaml\n" + text)
        return tmp_path / "study.yaml"

    return write


def sweep(path, *overrides, overwrite=False, steps=None):
    plan, folder = load_study(path, overrides, steps), path.parent / "out"
    return SweepJob(plan, folder, MPI.COMM_WORLD, time.monotonic(), overwrite, True).execute()


def summary(folder):
    return open_sweep(folder / "out").rows


def cells(folder, column):
    with (folder / "summary.csv").open(newline="") as file:
        return [row[column] for row in csv.DictReader(file)]


def histories(folder):
    """They hold wall times, so a run that was repeated has another."""
    return {path.parent.name: path.read_text() for path in folder.glob("out/runs/*/history.csv")}


def signal_at(step, monkeypatch):
    def show(progress, moment):
        if moment.state.step == step:
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr("chfem.job.progress.Progress.show", show)


def test_a_sweep_varies_a_definition(study, tmp_path):
    model = "{definitions: {h: 0, g: h + 1}, free_energy: g*c^2, kappa: 1}"
    start = f"set:\n  model: {model}\n  initial.expression: 1\n"
    sweep(study(start + "cross:\n  model.definitions.h: [c^2/2, 2*c^2]\n"))
    runs = map(chfem.open_run, (path.parent for path in tmp_path.glob("out/**/run.json")))
    assert sorted(run.history["energy"][0] for run in runs) == pytest.approx([1.5, 3])


def test_crossed_lists_multiply_and_paired_lists_go_in_step(study):
    pair = "pair:\n  mesh.cells: [[4, 4], [8, 8]]\n  time.step: [0.1/4, 0.1/8]\n"
    plan = load_study(study("set: {time.end: 0.1}\n" + TWO_RUNS + pair))
    assert plan.keys == ["model.epsilon", "mesh.cells", "time.step"]
    assert [tuple(case.values.values()) for case in plan.cases] == [
        ("0.2", "4x4", "0.025"),
        ("0.2", "8x8", "0.0125"),
        ("0.3", "4x4", "0.025"),
        ("0.3", "8x8", "0.0125"),
    ]
    last = plan.cases[-1].config
    assert (last.model.epsilon, last.mesh.cells, last.time.end) == (0.3, (8, 8), 0.1)
    assert plan.cases[-1].name == "epsilon-0.3_cells-8x8_step-0.0125"


def test_groups_of_paired_lists_are_crossed(study):
    groups = "pair:\n- {time.step: [1, 2], time.end: [3, 4]}\n- {initial.seed: [1, 2, 3]}\n"
    assert len(load_study(study(groups)).cases) == 6


def test_formulas_that_differ_only_in_signs_get_their_own_folders(study):
    cases = load_study(study("cross: {initial.expression: [x*y, x/2, x*2]}")).cases
    assert len({case.name for case in cases}) == 3
    assert all("/" not in case.name and "*" not in case.name for case in cases)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "nothing varies"),
        ("format: 2\n" + TWO_RUNS, "line 2: format.*newer"),
        ("cros: {time.step: [1]}", "line 2: cros.*Did you mean cross"),
        ("mesh: {cells: [4, 4]}", "line 2: mesh is not part of a study.*set:"),
        ("cross: [1, 2]", "line 2: cross: expected dotted keys"),
        ("cross:\n  time.step: 0.1", "line 3: time.step: expected a list"),
        ("cross:\n  time.step: []", "line 3: time.step: expected a list"),
        ("cross:\n  model.epsilom: [1]", "line 3: model.epsilom.*Did you mean epsilon"),
        ("cross:\n  time.step:\n  - 0.01\n  - -1", "line 5: time.step: must be greater"),
        ("cross:\n  time.step: [0.01, 1/100]", "time.step = 0.01 comes twice"),
        ("pair:\n  time.step: [1, 2]\n  time.end: [3]", "line 4: paired lists need one length"),
        ("set: {model.epsilon: 1}\n" + TWO_RUNS, "line 2: model.epsilon would have no effect"),
        (TWO_RUNS + "pair: {model.epsilon: [1]}", "line 3: model.epsilon would have no effect"),
        (f"cross: {{initial.seed: {[1] * 101}, time.end: {[1] * 100}}}", "limit of 10,000"),
        ("cross:\n  initial.expression: [x, 1/x]", "line 3: initial.expression"),
        ("cross:\n  initial: [{file: absent.npy}]", "absent.npy"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_study_is_refused_before_anything_is_written(study, tmp_path, text, message):
    with pytest.raises(chfem.InputError, match=message):
        sweep(study(text))
    assert not (tmp_path / "out").exists()


def test_summary_holds_the_figures_of_a_run_made_alone(study, tmp_path):
    assert sweep(study("cross: {time.step: [0.01, 0.005]}"), "model.epsilon=0.1") == "finished"
    config = chfem.load_config(tmp_path / "base.yaml", ["model.epsilon=0.1", "time.step=0.005"])
    with chfem.Simulation(config) as simulation:
        states = list(simulation)[1:]
    counts = [state.linear_iterations / state.newton_iterations for state in states]
    assert max(state.newton_iterations for state in states) > 1

    row = summary(tmp_path)[1]
    assert (row["time.step"], row["unknowns"], row["steps"]) == ("0.005", "162", "8")
    assert float(row["mean_iterations"]) == pytest.approx(statistics.mean(counts))
    assert float(row["median_iterations"]) == pytest.approx(statistics.median(counts))
    assert float(row["max_iterations"]) == pytest.approx(max(counts))
    assert float(row["final_energy"]) == pytest.approx(states[-1].energy)
    assert float(row["seconds_per_step"]) > 0


def test_longer_list_runs_only_what_is_new(study, tmp_path):
    sweep(study(TWO_RUNS))
    before = histories(tmp_path)
    sweep(study("cross: {model.epsilon: [0.4, 0.3, 0.2]}"), "checkpoint.every=5")
    assert before.items() < histories(tmp_path).items()
    assert [row["model.epsilon"] for row in summary(tmp_path)] == ["0.4", "0.3", "0.2"]


def test_run_with_other_settings_is_refused_or_replaced_but_never_reused(study, tmp_path):
    sweep(study(TWO_RUNS))
    before = histories(tmp_path)
    (tmp_path / "base.yaml").write_text(BASE.replace("step: 0.01", "step: 0.02"))
    with pytest.raises(chfem.InputError, match="time.step was 0.01 and is 0.02 now.*--overwrite"):
        sweep(study(TWO_RUNS))
    assert histories(tmp_path) == before
    sweep(study(TWO_RUNS), overwrite=True)
    assert [row["steps"] for row in summary(tmp_path)] == ["2", "2"]


def test_input_file_may_move_but_not_change(study, tmp_path):
    values = np.linspace(-0.5, 0.5, 81).reshape(9, 9)
    for name in ("a.npy", "b.npy"):
        np.save(tmp_path / name, values)
    sweep(study("set: {initial: {file: a.npy}}\n" + TWO_RUNS))
    before = histories(tmp_path)
    path = study("set: {initial: {file: b.npy}}\n" + TWO_RUNS)
    sweep(path)
    assert histories(tmp_path) == before
    np.save(tmp_path / "b.npy", values / 2)
    with pytest.raises(chfem.InputError, match="initial.file is not the file that it read"):
        sweep(path)


@pytest.mark.parametrize(("step", "status"), [(2, "stopped"), (4, "finished")])
def test_signal_stops_the_sweep_and_it_continues(study, tmp_path, monkeypatch, step, status):
    with monkeypatch.context() as patch:
        signal_at(step, patch)
        assert sweep(study(TWO_RUNS)) == "stopped"
    assert [(row["status"], row["steps"]) for row in summary(tmp_path)] == [(status, str(step))]
    begun = histories(tmp_path)["epsilon-0.2"]

    assert sweep(study(TWO_RUNS)) == "finished"
    assert [row["steps"] for row in summary(tmp_path)] == ["4", "4"]
    assert histories(tmp_path)["epsilon-0.2"].startswith(begun)


def test_step_limit_tries_every_run_and_keeps_the_work(study, tmp_path):
    for steps, outcome, taken in [(2, "paused", "2"), (1, "paused", "2"), (None, "finished", "4")]:
        before = histories(tmp_path)
        assert sweep(study(TWO_RUNS), steps=steps) == outcome
        assert [row["steps"] for row in summary(tmp_path)] == [taken, taken]
        assert all(histories(tmp_path)[name].startswith(text) for name, text in before.items())


def test_wall_time_counts_from_the_start_of_the_sweep(study, tmp_path):
    plan = load_study(study(TWO_RUNS), ["checkpoint.wall_time=1000"])
    job = SweepJob(plan, tmp_path / "out", MPI.COMM_WORLD, time.monotonic() - 990, quiet=True)
    assert job.execute() == "stopped"


def test_killed_sweep_goes_on_from_its_checkpoint(study, tmp_path, python):
    study("set: {checkpoint.every: 1e-9}\n" + TWO_RUNS)
    killer = (
        "import os, chfem.cli, chfem.job.progress as progress\n"
        "progress.Progress.show = lambda _, now: now.state.step == 3 and os.kill(os.getpid(), 9)\n"
        "chfem.cli.main()"
    )
    assert python("-c", killer, "sweep", "study.yaml", "-o", "out").returncode == -9
    saved = histories(tmp_path)["epsilon-0.2"].splitlines()[:4]
    assert sweep(tmp_path / "study.yaml") == "finished"
    rows = histories(tmp_path)["epsilon-0.2"].splitlines()
    assert rows[:4] == saved
    assert [row.split(",")[0] for row in rows[1:]] == ["0", "1", "2", "3", "4"]


def test_second_job_on_a_folder_is_refused(study, tmp_path):
    path = study(TWO_RUNS)
    first = SweepFolder(tmp_path / "out", load_study(path))
    first.open(overwrite=False)
    with pytest.raises(chfem.InputError, match="in use by another job"):
        sweep(path)
    first.close()
    assert sweep(path) == "finished"


def test_run_that_another_job_holds_is_not_replaced(study, tmp_path):
    sweep(study(TWO_RUNS))
    before = histories(tmp_path)["epsilon-0.2"]
    lock = FolderLock(tmp_path / "out/runs/epsilon-0.2")
    lock.acquire()
    with pytest.raises(chfem.RunError, match="1 of 2 runs failed"):
        sweep(study(TWO_RUNS), "time.end=0.02", overwrite=True)
    lock.release()
    assert histories(tmp_path)["epsilon-0.2"] == before


def test_formulas_stay_text_in_a_spreadsheet(study, tmp_path):
    np.save(tmp_path / "=1+1.npy", np.linspace(-0.5, 0.5, 16).reshape(4, 4))
    sweep(study("cross:\n  initial.expression: [-x/2, -0.25]\n"), "time.end=0.01")
    assert cells(tmp_path / "out", "initial.expression") == ["'-x/2", "-0.25"]
    assert [row["initial.expression"] for row in summary(tmp_path)] == ["-x/2", "-0.25"]
    sweep(study("cross:\n  initial.file: [=1+1.npy]\n"), "time.end=0.01", "initial.expression=null")
    assert cells(tmp_path / "out", "initial.file") == ["'=1+1.npy"]


def test_every_cell_of_a_summary_reads_back(tmp_path):
    formulas = ["+x", "@a", " =1", "\t1", "-1/2", "-inf", "'=1", "-1\n=2"]
    plain = ["-1e-05", "-3", "+.5", "'a", "x-1", ""]
    (tmp_path / "sweep.json").write_text('{"format": 1, "keys": []}')
    rows = [{"message": text, "final_energy": -0.5} for text in formulas + plain]
    write_summary(tmp_path / "summary.csv", [], rows)
    assert cells(tmp_path, "message") == [f"'{text}" for text in formulas] + plain
    assert set(cells(tmp_path, "final_energy")) == {"-0.5"}
    assert [row["message"] for row in open_sweep(tmp_path).rows] == formulas + plain
    (tmp_path / "summary.csv").write_text("run,status\n-x/2,finished\n")  # as release 1 wrote it
    assert open_sweep(tmp_path).rows[0]["run"] == "-x/2"


def test_summary_that_is_not_a_sweeps_is_left_alone(study, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.csv").write_text("mine")
    with pytest.raises(chfem.InputError, match="summary.csv is in the way"):
        sweep(study(TWO_RUNS), overwrite=True)
    assert (tmp_path / "out/summary.csv").read_text() == "mine"


def test_two_ranks_go_past_a_failed_run_and_report_it_once(study, tmp_path, command):
    study("cross: {solver.petsc.ksp_type: [no_such_method, minres]}")
    outcome = command("sweep", "study.yaml", ranks=2)
    assert outcome.returncode == 1
    assert outcome.stderr.count("error: 1 of 2 runs failed: ksp_type-no_such_method") == 1
    with (tmp_path / "results/study/summary.csv").open() as file:
        failed, finished = csv.DictReader(file)
    assert (failed["status"], failed["final_energy"]) == ("failed", "")
    assert "no_such_method" in failed["message"]
    assert finished["status"] == "finished"
    info = json.loads((tmp_path / "results/study/runs" / finished["run"] / "run.json").read_text())
    assert info["ranks"] == 2
