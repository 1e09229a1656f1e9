"""A sweep's folder: the varied keys and a row of figures for each run."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chfem.errors import InputError
from chfem.files.results.manifest import read_manifest, reading

# A spreadsheet computes a cell that starts so, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*(\s*[-+=@－＋＝＠]|[\t\r\n])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Sweep:
    folder: Path
    keys: list[str]
    rows: list[dict[str, str]]  # summary.csv, as text


def to_cell(value: Any) -> Any:
    """What summary.csv holds for a value, so that text stays text in a spreadsheet."""
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def _from_cell(cell: Any) -> Any:
    return cell.removeprefix("'") if isinstance(cell, str) and _FORMULA.match(cell) else cell


def is_sweep(folder: Path) -> bool:
    with reading(folder):
        return (folder / "sweep.json").is_file()


def open_sweep(folder: Path) -> Sweep:
    manifest = read_manifest(folder / "sweep.json")
    summary = folder / "summary.csv"
    rows = []
    if summary.exists():
        with reading(summary), summary.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file, restval=""):
                rows.append({column: _from_cell(cell) for column, cell in row.items()})
    if not rows:
        raise InputError(f"{summary} lists no run yet. Wait for the sweep's first run to end.")
    with reading(summary):
        keys = list(manifest["keys"])
        if missing := {"run", "status", *keys} - rows[0].keys():
            raise ValueError(f"it has no column {min(missing)}")
    return Sweep(folder.absolute(), keys, rows)
