"""chfem, measured from outside through its command line."""

import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.processes import launch
from benchmarks.programs.protocol import Record
from benchmarks.store import Store
from chfem.files.results import Result, open_run

EPSILON, STEP = 0.0625, 0.002 / 64
STARTS: dict[int, Record] = {
    2: {"expression": "0.5*(1 - cos(2*pi*x))*(1 - cos(2*pi*y)) - 1"},
    3: {"noise": 0.05, "seed": 1},
}


def run(
    config: Record | Path,
    overrides: Sequence[str] = (),
    ranks: int = 1,
    inspect: Callable[[Result], Record] = lambda result: {},
) -> Record:
    """Run into a folder that lasts until `inspect` has taken what it needs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not isinstance(config, Path):
            (folder / "case.yaml").write_text(json.dumps(config))
            config = folder / "case.yaml"
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        arguments = [str(config), "-o", str(folder / "run"), "--quiet"]
        arguments += [f"--set={override}" for override in overrides]
        record = launch([*launcher, sys.executable, "-m", "chfem", "run", *arguments])
        result = open_run(folder / "run")
        timings, history = result.info["timings"], result.history
        return {
            **record,
            **result.info,
            "startup": record["wall"] - timings["total"] + timings["startup"],
            "setup": timings["setup"],
            "seconds_per_step": float(history["seconds"][1:].mean()),
            "newton_per_step": float(history["newton_iterations"][1:].mean()),
            "krylov_per_step": float(history["linear_iterations"][1:].mean()),
            "snapshots": len(result.times),
            **inspect(result),
        }


def paper_config(cells: Sequence[int], steps: int, **solver: object) -> Record:
    """The paper's problem in 2D, and a random start in 3D. The cells are squares or cubes."""
    return {
        "mesh": {"cells": list(cells), "size": [count / min(cells) for count in cells]},
        "model": {"epsilon": EPSILON},
        "initial": STARTS[len(cells)],
        "time": {"step": STEP, "end": steps * STEP},
        "solver": solver,
    }


@cache
def fill_form_cache(dimension: int) -> None:
    """Compiling happens once on a machine, so it is kept out of the set-up time."""
    run(paper_config([4] * dimension, 1, preset="schur"))


@dataclass(frozen=True)
class Bench:
    """What all parts of the benchmark share."""

    store: Store
    machine: Record
    overrides: tuple[str, ...]

    def measure(
        self,
        label: str,
        config: Record,
        ranks: int = 1,
        inspect: Callable[[Result], Record] = lambda result: {},
    ) -> Record:
        cells = config["mesh"]["cells"]

        def measure() -> Record:
            fill_form_cache(len(cells))
            return run(config, self.overrides, ranks, inspect)

        name = "-".join([label, "x".join(map(str, cells)), *map(str, config["solver"].values())])
        settings = {"config": config, "overrides": self.overrides, "ranks": ranks}
        return self.store.get(name + f"-{ranks}ranks" * (ranks > 1), settings, measure)


def solver_name(record: Record) -> str:
    solver = record["solver"]
    return ", ".join(filter(None, [f"`{solver['preset']}`", solver["multigrid"]]))
