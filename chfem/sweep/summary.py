"""summary.csv: a row of figures for each run."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from chfem.files.atomic import replace_text
from chfem.files.results import Result
from chfem.files.results.sweep import to_cell

Row = dict[str, Any]

_COLUMNS = (
    *("status", "unknowns", "steps", "mean_iterations", "median_iterations", "max_iterations"),
    *("mean_newton_iterations", "seconds_per_step", "final_energy", "message"),
)


def figures(result: Result) -> Row:
    """Linear iterations are counted per Newton iteration, in each step that took one."""
    row = {"status": result.status, "message": result.info.get("message")}
    if result.status == "failed":
        return row
    steps = {name: column[1:] for name, column in result.history.items()}
    row |= {"unknowns": result.info["unknowns"], "steps": len(steps["step"])}
    if row["steps"]:
        row["mean_newton_iterations"] = float(steps["newton_iterations"].mean())
        row["seconds_per_step"] = float(steps["seconds"].mean())
        row["final_energy"] = float(steps["energy"][-1])
        row |= {f"final_{name}": float(steps[name][-1]) for name in result.integrals}
    solved = steps["newton_iterations"] > 0
    if solved.any():
        counts = steps["linear_iterations"][solved] / steps["newton_iterations"][solved]
        row["mean_iterations"] = float(counts.mean())
        row["median_iterations"] = float(np.median(counts))
        row["max_iterations"] = float(counts.max())
    return row


def write_summary(path: Path, keys: list[str], rows: Iterable[Row]) -> None:
    """The last values of any integrals follow the columns that every sweep has."""
    text, rows = io.StringIO(), list(rows)
    columns = dict.fromkeys(["run", *keys, *_COLUMNS, *(name for row in rows for name in row)])
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({column: to_cell(value) for column, value in row.items()} for row in rows)
    replace_text(path, text.getvalue())
