"""chfem, measured from outside through its command line."""

import json
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.processes import CHECKOUT, best_of, launch
from benchmarks.programs.protocol import Record
from benchmarks.store import Store, source_digest
from chfem.config import load_config
from chfem.files.results import Result, open_run

Inspect = Callable[[Result], Record]

EPSILON, STEP = 0.0625, 0.002 / 64
STARTS: dict[int, Record] = {
    2: {"expression": "0.5*(1 - cos(2*pi*x))*(1 - cos(2*pi*y)) - 1"},
    3: {"noise": 0.05, "seed": 1},
}


def run(
    config: Record | Path,
    overrides: Sequence[str] = (),
    ranks: int = 1,
    inspect: Inspect = lambda result: {},
    root: Path = CHECKOUT,
) -> Record:
    """Run the chfem in `root`, into a folder that lasts until `inspect` has taken what it needs."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not isinstance(config, Path):
            (folder / "case.yaml").write_text(json.dumps(config))
            config = folder / "case.yaml"
        record = launch(command(config, folder / "run", overrides), ranks, root)
        result = open_run(folder / "run")
        timings, history = result.info["timings"], result.history
        wasted = result.info["solver"].get("rejected_linear_iterations")  # not in release 1
        krylov = max(1, int(history["linear_iterations"].sum()))
        return {
            **record,
            **result.info,
            "startup": record["wall"] - timings["total"] + timings["startup"],
            "setup": timings["setup"],
            "stepping": timings["steps"],
            "seconds_per_step": float(history["seconds"][1:].mean()),
            "newton_per_step": float(history["newton_iterations"][1:].mean()),
            "krylov_per_step": float(history["linear_iterations"][1:].mean()),
            "failed_share": None if wasted is None else f"{wasted / krylov:.1%}",
            "snapshots": len(result.times),
            **inspect(result),
        }


def command(config: Path, folder: Path, overrides: Sequence[str]) -> list[str | Path]:
    # -P keeps a chfem in the working folder from hiding the one that is asked for.
    start: list[str | Path] = [sys.executable, "-P", "-m", "chfem", "run", config, "-o", folder]
    return [*start, "--quiet", *(f"--set={override}" for override in overrides)]


def fill_caches(config: Record | Path, overrides: Sequence[str], root: Path) -> None:
    """Compiling happens once on a machine, so a moment on a small mesh comes before the timing."""
    mesh = load_config(config, overrides).mesh
    small = [f"mesh.refine={min(mesh.refine, 1)}", *["mesh.adapt=1"] * bool(mesh.adapt)]
    if mesh.cells:
        small.append(f"mesh.cells={[64 if len(mesh.cells) == 2 else 16] * len(mesh.cells)}")
    run(config, [*overrides, *small, f"time.end={3 * STEP}"], root=root)


def energies_at(times: Sequence[float]) -> Inspect:
    def rows(result: Result) -> Record:
        energies = np.interp(times, result.history["time"], result.history["energy"])
        return {"rows": [{"time": t, "energy": e} for t, e in zip(times, energies, strict=True)]}

    return rows


def paper_config(cells: Sequence[int], steps: int, **solver: object) -> Record:
    """The paper's problem in 2D, and a random start in 3D. The cells are squares or cubes."""
    return {
        "mesh": {"cells": list(cells), "size": [count / min(cells) for count in cells]},
        "model": {"epsilon": EPSILON},
        "initial": STARTS[len(cells)],
        "time": {"step": STEP, "end": steps * STEP},
        "solver": solver,
    }


@dataclass(frozen=True)
class Bench:
    """What all parts of the benchmark share."""

    store: Store
    machine: Record
    overrides: tuple[str, ...]

    def time(
        self,
        name: str,
        config: Record | Path,
        overrides: Sequence[str] = (),
        ranks: int = 1,
        inspect: Inspect = lambda result: {},
        root: Path = CHECKOUT,
    ) -> Record:
        """The user's own overrides are for today's code alone."""
        overrides = [*overrides, *(self.overrides if root == CHECKOUT else ())]

        def measure() -> Record:
            fill_caches(config, overrides, root)
            return best_of(lambda: run(config, overrides, ranks, inspect, root))

        settings = {
            "config": config.read_text() if isinstance(config, Path) else config,
            "overrides": overrides,
            "ranks": ranks,
            "source": source_digest(root / "chfem"),
        }
        return self.store.get(name + f"-{ranks}ranks" * (ranks > 1), settings, measure)

    def measure(self, label: str, config: Record, ranks: int = 1, **options: Any) -> Record:
        """Time a `paper_config`."""
        mesh = "x".join(map(str, config["mesh"]["cells"]))
        name = "-".join([label, mesh, *map(str, config["solver"].values())])
        return self.time(name, config, ranks=ranks, **options)


def solver_name(record: Record) -> str:
    solver = record["solver"]
    return ", ".join(filter(None, [f"`{solver['preset']}`", solver["multigrid"]]))
