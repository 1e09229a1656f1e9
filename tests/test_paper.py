import csv
from pathlib import Path

import pytest

import chfem
from chfem.sweep.study import load_study

CHECKOUT = Path(__file__).parent.parent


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


def test_script_reports_the_runs_that_it_made(python, tmp_path):
    script = CHECKOUT / "scripts/reproduce-paper"
    outcome = python(script, 1, 5, "--largest", 8, "--steps", 2)
    assert outcome.returncode == 0, outcome.stderr
    folder = tmp_path / "results/paper"
    history = chfem.open_run(folder / "runs/square-n8-eps0.0625-tau64-geometric").history
    mean = (history["linear_iterations"][1:] / history["newton_iterations"][1:]).mean()
    assert f"| 8 | 20 | {mean:.3g} (2) | 28 |" in (folder / "report.md").read_text()
    assert (folder / "experiment5.png").stat().st_size > 0
