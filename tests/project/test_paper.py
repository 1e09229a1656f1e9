import csv
from pathlib import Path

import numpy as np
import pytest
from problems import Outcome, paper_problem

import chfem
from chfem.sweep.study import load_study

CHECKOUT = Path(__file__).parents[2]


@pytest.mark.parametrize("experiment", [1, 3, 7])
def test_study_has_the_runs_of_the_published_table(experiment):
    with (CHECKOUT / "paper/published.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["experiment"] == str(experiment)]
    published = {
        (int(row["dimension"]), int(row["n"]), float(row["epsilon"]), row["step_size"])
        for row in rows
    }
    study = load_study(CHECKOUT / f"configs/paper/experiment{experiment}.yaml")
    assert published == {
        (len(mesh.cells), 2**mesh.refine, model.epsilon, f"0.002/{round(0.002 / time.step)}")
        for mesh, model, time in (
            (c.config.mesh, c.config.model, c.config.time) for c in study.cases
        )
    }


@pytest.mark.parametrize(("case", "published", "margin"), [(0, 20, 0.2), (1, 28, 0.5)])
def test_first_row_of_experiment_1_is_near_the_published_one(case, published, margin):
    run = Outcome(load_study(CHECKOUT / "configs/paper/experiment1.yaml").cases[case].config)
    assert run.step[-1] == 1280
    mean = (run.linear_iterations[1:] / run.newton_iterations[1:]).mean()
    assert mean == pytest.approx(published, rel=margin)
    assert np.median(run.newton_iterations) == 1


def test_extrapolated_guess_gives_the_same_field_in_fewer_newton_iterations():
    settings = paper_problem(steps=30, solver={"preset": "lu", "newton": "paper"})
    last, extrapolated = (Outcome(settings, {"solver.guess": g}) for g in ("last", "extrapolated"))
    assert extrapolated.phi == pytest.approx(last.phi, abs=1e-6)
    assert (last.newton_iterations[-1], extrapolated.newton_iterations[-1]) == (2, 1)


def test_script_reports_the_runs_that_it_made(python, tmp_path):
    script = CHECKOUT / "scripts/reproduce-paper"
    outcome = python(script, 1, 5, "--largest", 8, "--steps", 2)
    assert outcome.returncode == 0, outcome.stderr
    folder = tmp_path / "results/paper"
    for edges in (8, 4):  # the two readings of the paper's first mesh
        history = chfem.open_run(folder / f"runs/square-n{edges}-eps0.0625-tau64-geometric").history
        mean = (history["linear_iterations"][1:] / history["newton_iterations"][1:]).mean()
        assert f"| 8 | 20 | {mean:.3g} (2) | 28 |" in (folder / "report.md").read_text()
    assert (folder / "experiment5.png").stat().st_size > 0
