"""The cost of a time step: chfem's presets beside Newton + LU, for the same discrete solution."""

import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import chfem_runs
from benchmarks.chfem_runs import EPSILON, STEP, Bench, paper_config, solver_name
from benchmarks.processes import run_module
from benchmarks.programs.protocol import Record
from benchmarks.store import Store
from benchmarks.tables import mesh_name, print_table
from chfem.files.results import Result, Snapshot

TIGHT_TOLERANCE = 1e-10


def on_lattice(snapshot: Snapshot, cells: Sequence[int]) -> np.ndarray:
    """φ with one axis per coordinate, which does not depend on how a program numbers vertices."""
    values = np.full([count + 1 for count in cells], np.nan)
    values[tuple(np.rint(snapshot.points[:, : len(cells)] * cells).astype(int).T)] = snapshot.phi
    return values


def tight_solve(bench: Bench, cells: list[int], steps: int, baseline_steps: int) -> np.ndarray:
    """φ at the start, after the baseline's last step, and after chfem's."""
    config = paper_config(cells, max(steps, baseline_steps), preset="schur")
    config["solver"]["tolerance"] = TIGHT_TOLERANCE
    times = [0.0, baseline_steps * STEP, steps * STEP]
    config["output"] = {"times": sorted(set(times[1:]))}

    def fields(result: Result) -> Record:
        nearest = [int(np.abs(result.times - time).argmin()) for time in times]
        return {"phi": [on_lattice(result.snapshot(i), cells).tolist() for i in nearest]}

    # Not a timing, so --fresh and --set leave it alone.
    record = Store(bench.store.folder).get(
        f"tight-{len(cells)}d", config, lambda: chfem_runs.run(config, inspect=fields)
    )
    return np.array(record["phi"])


def run_baseline(start: np.ndarray, steps: int) -> tuple[np.ndarray, Record]:
    with tempfile.TemporaryDirectory() as folder:
        first, last = Path(folder) / "start.npy", Path(folder) / "last.npy"
        np.save(first, start)
        settings = {"start": str(first), "last": str(last), "epsilon": EPSILON, "step": STEP}
        record = run_module("programs.baseline", settings | {"steps": steps})
        return np.load(last), record


def measure_baseline(start: np.ndarray, tight: np.ndarray, steps: int) -> Record:
    run_baseline(np.zeros([3] * start.ndim), 0)  # fills the form cache
    last, record = run_baseline(start, steps)
    # The first step holds the symbolic factorization, which a short run must not be charged for.
    later = record["rows"][1:]
    return record | {
        "steps": steps,
        "seconds_per_step": statistics.fmean(row["seconds"] for row in later),
        "newton_per_step": statistics.fmean(row["newton_iterations"] for row in later),
        "error": float(np.abs(last - tight).max()),
    }


def compare(
    bench: Bench,
    cells: list[int],
    solvers: Sequence[tuple[str, str]],
    steps: int,
    baseline_steps: int,
) -> None:
    start, tight_for_baseline, tight = tight_solve(bench, cells, steps, baseline_steps)
    product = bench.store.get(
        f"product-{len(cells)}d",
        {"cells": cells},
        lambda: run_module("programs.stiffness", {"cells": cells}),
    )["seconds"]
    baseline = bench.store.get(
        f"baseline-{len(cells)}d",
        paper_config(cells, baseline_steps),
        lambda: measure_baseline(start, tight_for_baseline, baseline_steps),
    )

    def error(result: Result) -> Record:
        return {"error": float(np.abs(on_lattice(result.snapshot(-1), cells) - tight).max())}

    records = {"baseline: Newton + MUMPS": baseline}
    for preset, multigrid in solvers:
        config = paper_config(cells, steps, preset=preset, multigrid=multigrid)
        record = bench.measure("steps", config, inspect=error)
        records[solver_name(record)] = record

    rows = [
        {
            "solver": name,
            "steps timed": record["steps"],
            "start-up (s)": record["startup"],
            "set-up (s)": record["setup"],
            "step (ms)": 1e3 * record["seconds_per_step"],
            "Newton per step": record["newton_per_step"],
            "Krylov per step": record.get("krylov_per_step"),
            "peak memory (MB)": record["peak_memory_bytes"] / 1e6,
            "error": f"{record['error']:.1e}",
            "step in products with K": record["seconds_per_step"] / product,
            "times the baseline's speed": baseline["seconds_per_step"] / record["seconds_per_step"],
        }
        for name, record in records.items()
    ]
    problem = "The paper's problem" if len(cells) == 2 else "A random start"
    print_table(
        f"{problem} at {mesh_name(cells)}",
        rows,
        f"ε = {EPSILON}, τ = {STEP:g}, one rank, forms already compiled. A step includes its "
        "diagnostics; the baseline's mean leaves out its first step, which holds the symbolic "
        "factorization. The error is the greatest difference in φ, after that row's last step, "
        f"from a solve to {TIGHT_TOLERANCE:g}. One product with K takes {1e3 * product:.3f} ms.",
    )
