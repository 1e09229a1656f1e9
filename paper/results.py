"""The runs that a folder holds, beside the paper's figures."""

import csv
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from chfem.files.results import Result, open_run
from chfem.sweep.summary import Row, figures
from paper.plan import MULTIGRIDS, Run, published_runs

SOLVER_NAMES = {"geometric": "geometric", "hypre": "BoomerAMG", "lu": "LU"}


@dataclass(frozen=True)
class Measured:
    result: Result
    figures: Row

    @property
    def is_complete(self) -> bool:
        return self.result.status == "finished"


@dataclass(frozen=True)
class Results:
    folder: Path

    def of(self, run: Run, solver: str) -> Measured | None:
        """The run with this solver, if it has taken a step."""
        path = self.folder / "runs" / replace(run, solver=solver).name
        if not (path / "run.json").exists():
            return None
        result = open_run(path)
        row = figures(result)
        return Measured(result, row) if row.get("steps") else None

    def comparisons(self, experiment: int) -> list[tuple[Run, dict[str, Measured]]]:
        """For each mesh on which MINRES has run the experiment's problem, the runs by solver."""
        found = []
        for n in (8, 16, 32, 64, 128):
            run = replace(settings(experiment)[0], n=n)
            runs = {
                solver: measured for solver in SOLVER_NAMES if (measured := self.of(run, solver))
            }
            if runs.keys() & set(MULTIGRIDS):
                found.append((run, runs))
        return found


def settings(experiment: int) -> list[Run]:
    """The experiment's runs, with one solver for all."""
    return [run for run in published_runs(experiment) if run.solver != "lu"]


def published(experiment: int, run: Run) -> dict[str, str]:
    """The paper's row for this run. It has tables for experiments 1, 3 and 7."""
    return _published().get((experiment, run.n, run.epsilon, f"0.002/{run.divisor}"), {})


@cache
def _published() -> dict[tuple[int, int, float, str], dict[str, str]]:
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        return {
            (int(row["experiment"]), int(row["n"]), float(row["epsilon"]), row["step_size"]): row
            for row in csv.DictReader(file)
        }
