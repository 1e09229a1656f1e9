"""Measure every snapshot of a run, and write the tables beside it."""

import csv
import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from chfem.analysis.coarsening import FEWEST_SNAPSHOTS, Coarsening, fit_between, fit_late_stage
from chfem.analysis.domains import Domains, find_domains
from chfem.analysis.structure_factor import StructureFactor, structure_factor
from chfem.errors import InputError
from chfem.files.results import Result, open_run
from chfem.files.results.manifest import NEWEST_FORMAT, writing

# The phases count as separated once phi spans this much of the gap between the wells.
SEPARATED_SPAN = 0.9


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found. `str` gives a summary."""

    folder: Path
    threshold: float
    coarsening: Coarsening | None
    table: dict[str, np.ndarray] = field(repr=False)  # the columns of analysis.csv
    files: list[Path] = field(repr=False)

    def __str__(self) -> str:
        last = {name: column[-1] for name, column in self.table.items()}
        length = last["characteristic_length"]
        rows = {
            "phase fractions": "{upper_fraction:.4g} upper, {lower_fraction:.4g} lower",
            "domains": "{upper_domains} upper, {lower_domains} lower",
            "interface": "{interface:.4g}",
            "characteristic length": f"{length:.4g}" if np.isfinite(length) else "none",
        }
        if np.isfinite(last.get("peak_wavelength", math.nan)):
            rows["peak wavelength"] = "{peak_wavelength:.4g}"
        return "\n".join(
            [
                f"At t = {last['time']:.6g}, with the phases split at phi = {self.threshold:.6g}:",
                *(f"  {name:23}{text.format(**last)}" for name, text in rows.items()),
                _describe(self.coarsening),
                f"Wrote {', '.join(file.name for file in self.files)} in {self.folder}",
            ]
        )


@dataclass(frozen=True)
class _Measured:
    time: float
    span: float  # of phi
    domains: dict[str, Domains]
    spectrum: StructureFactor | None


def analyze(
    folder: str | PathLike[str],
    *,
    threshold: float | None = None,
    window: tuple[float, float] | None = None,
) -> Analysis:
    """Write the statistics of a run's snapshots into its folder.

    `threshold` is the phi that divides the phases, by default midway between the wells.
    `window` is the first and last time of the coarsening fit, by default the late stage.
    """
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"The threshold is {threshold}. Give a value of phi between the phases.")
    result = open_run(folder)
    if not len(result.times):
        raise InputError(f"{result.folder} has no snapshot yet. Wait for the run to write one.")
    threshold = result.threshold if threshold is None else float(threshold)
    dimension = result.snapshot(0).dimension
    measured = _measure(result, threshold)
    rows = [_row(snapshot) for snapshot in measured]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}

    times, lengths = table["time"], table["characteristic_length"]
    if window is None:
        low, high = result.wells or (0, 0)
        separated = np.array([each.span for each in measured]) >= SEPARATED_SPAN * (high - low)
        region_width = _volume(measured[0]) ** (1 / dimension)
        coarsening = fit_late_stage(times, lengths, separated, region_width)
    elif not (coarsening := fit_between(times, lengths, *window)):
        raise InputError(
            f"The window from t = {window[0]:g} to {window[1]:g} holds fewer than "
            f"{FEWEST_SNAPSHOTS} snapshots with an interface after t = 0. Widen it: the "
            f"snapshots go from {times[0]:g} to {times[-1]:g}."
        )

    with writing(result.folder):
        files = [
            _write_csv(result.folder / "analysis.csv", table, (row.values() for row in rows)),
            *_write_details(result.folder, measured, dimension),
            _write_fit(result.folder / "analysis.json", threshold, coarsening),
        ]
    return Analysis(result.folder, threshold, coarsening, table, files)


def _measure(result: Result, threshold: float) -> list[_Measured]:
    mesh = result.config.mesh
    periodic_axes = ["xyz".index(axis) for axis in mesh.periodic]
    return [
        _Measured(
            snapshot.time,
            float(np.ptp(snapshot.phi)),
            find_domains(snapshot, threshold, periodic_axes),
            structure_factor(snapshot, periodic_axes) if mesh.file is None else None,
        )
        for snapshot in map(result.snapshot, range(len(result.times)))
    ]


def _volume(snapshot: _Measured) -> float:
    return float(sum(domains.sizes.sum() for domains in snapshot.domains.values()))


def _row(snapshot: _Measured) -> dict[str, float]:
    volume = _volume(snapshot)
    interface = float(snapshot.domains["upper"].interfaces.sum())
    sizes = {phase: domains.sizes for phase, domains in snapshot.domains.items()}
    row = {"time": snapshot.time}
    row |= {f"{phase}_fraction": sizes[phase].sum() / volume for phase in sizes}
    row["interface"] = interface
    row["characteristic_length"] = volume / interface if interface else math.nan
    for phase, each in sizes.items():
        row[f"{phase}_domains"] = len(each)
        row[f"{phase}_mean_size"] = each.mean() if len(each) else math.nan
        row[f"{phase}_largest_size"] = each.max() if len(each) else math.nan
    if snapshot.spectrum:
        row["peak_wavelength"] = snapshot.spectrum.peak_wavelength
        row["mean_wavelength"] = snapshot.spectrum.mean_wavelength
    return row


def _write_details(folder: Path, measured: list[_Measured], dimension: int) -> list[Path]:
    """The tables with many rows for each snapshot."""
    unit_ball = math.pi if dimension == 2 else 4 * math.pi / 3
    domain_rows = (
        (snapshot.time, phase, size, interface, (size / unit_ball) ** (1 / dimension))
        for snapshot in measured
        for phase, domains in snapshot.domains.items()
        for size, interface in zip(domains.sizes, domains.interfaces, strict=True)
    )
    header = ["time", "phase", "size", "interface", "radius"]
    files = [_write_csv(folder / "domains.csv", header, domain_rows)]
    shell_rows = [
        (snapshot.time, *shell)
        for snapshot in measured
        if snapshot.spectrum
        for shell in zip(snapshot.spectrum.wave_numbers, snapshot.spectrum.values, strict=True)
    ]
    if shell_rows:
        header = ["time", "wave_number", "structure_factor"]
        files.append(_write_csv(folder / "structure_factor.csv", header, shell_rows))
    return files


def _write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
    return path


def _write_fit(path: Path, threshold: float, coarsening: Coarsening | None) -> Path:
    fit = asdict(coarsening) if coarsening else None
    contents = {"format": NEWEST_FORMAT, "threshold": threshold, "coarsening": fit}
    path.write_text(json.dumps(contents, indent=2) + "\n", encoding="utf-8")
    return path


def _describe(fit: Coarsening | None) -> str:
    if fit is None:
        return (
            f"No coarsening exponent: it takes {FEWEST_SNAPSHOTS} snapshots of separated phases "
            "whose domains are small beside the region."
        )
    text = (
        f"Coarsening exponent {fit.exponent:.3f} ± {fit.standard_error:.3f}, from "
        f"{fit.snapshots} snapshots between t = {fit.start:.6g} and {fit.end:.6g}."
    )
    if fit.window == "early":
        text += "\nThis includes the early stage: run for longer, or on a larger region."
    return text
