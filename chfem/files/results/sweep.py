"""A sweep's folder: the varied keys and a row of figures for each run."""

import csv
from dataclasses import dataclass
from pathlib import Path

from chfem.errors import InputError
from chfem.files.results.manifest import read_manifest, reading


@dataclass(frozen=True)
class Sweep:
    folder: Path
    keys: list[str]
    rows: list[dict[str, str]]  # summary.csv, as text


def is_sweep(folder: Path) -> bool:
    with reading(folder):
        return (folder / "sweep.json").is_file()


def open_sweep(folder: Path) -> Sweep:
    manifest = read_manifest(folder / "sweep.json")
    summary = folder / "summary.csv"
    rows = []
    if summary.exists():
        with reading(summary), summary.open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file, restval=""))
    if not rows:
        raise InputError(f"{summary} lists no run yet. Wait for the sweep's first run to end.")
    with reading(summary):
        keys = list(manifest["keys"])
        if missing := {"run", "status", *keys} - rows[0].keys():
            raise ValueError(f"it has no column {min(missing)}")
    return Sweep(folder.absolute(), keys, rows)
