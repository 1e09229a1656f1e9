"""Measure every snapshot of a run, and write the tables beside it."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from chfem.analysis import tables
from chfem.analysis.coarsening import FEWEST_SNAPSHOTS, Coarsening, fit_between, fit_late_stage
from chfem.analysis.domains import find_domains
from chfem.analysis.structure_factor import sampling_bricks, structure_factor
from chfem.errors import InputError
from chfem.files.results import Result, Snapshot, open_run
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
    thresholds: dict[str, float] = field(default_factory=dict)  # in a run with `fields`
    _measured: Sequence[tables.Fields] = field(default=(), repr=False)

    def largest_domain(self, phase: str) -> dict[str, np.ndarray]:
        """The columns of domains.csv for the (first) field's largest `upper` or `lower` domain.

        Each has an entry for every snapshot, which is NaN where the phase is absent.
        """
        if phase not in ("upper", "lower"):
            raise InputError(f"There is no phase {phase!r}. Give 'upper' or 'lower'.")
        firsts = (next(iter(fields.values())) for fields in self._measured)
        each = [tables.domain_columns(first.domains[phase]) for first in firsts]
        return {"time": self.table["time"]} | {
            name: np.array([next(iter(columns[name]), math.nan) for columns in each])
            for name in each[0]
        }

    def __str__(self) -> str:
        last = {name: column[-1] for name, column in self.table.items()}
        return "\n".join(
            [
                *(self._each_field(last) if self.thresholds else self._one_field(last)),
                _describe(self.coarsening),
                f"Wrote {', '.join(file.name for file in self.files)} in {self.folder}",
            ]
        )

    def _one_field(self, last: dict[str, float]) -> list[str]:
        length = last["characteristic_length"]
        rows = {
            "phase fractions": "{upper_fraction:.4g} upper, {lower_fraction:.4g} lower",
            "domains": "{upper_domains} upper, {lower_domains} lower",
            "interface": "{interface:.4g}",
            "characteristic length": f"{length:.4g}" if np.isfinite(length) else "none",
        }
        if np.isfinite(last.get("peak_wavelength", math.nan)):
            rows["peak wavelength"] = "{peak_wavelength:.4g}"
        return [
            f"At t = {last['time']:.6g}, with the phases split at phi = {self.threshold:.6g}:",
            *(f"  {name:23}{text.format(**last)}" for name, text in rows.items()),
        ]

    def _each_field(self, last: dict[str, float]) -> list[str]:
        columns = ("upper_fraction", "upper_domains", "interface")
        width = max(map(len, ["field", *self.thresholds]))
        titles = "".join(f"{title.replace('_', ' '):>16}" for title in ("threshold", *columns))
        lines = [f"At t = {last['time']:.6g}:", f"  {'field':{width}}{titles}"]
        for name, threshold in self.thresholds.items():
            figures = (threshold, *(last[f"{column}_{name}"] for column in columns))
            lines.append(f"  {name:{width}}" + "".join(f"{each:16.5g}" for each in figures))
        if "grains" in last:
            size = f", with a mean size of {last['grain_size']:.4g}" if last["grains"] else ""
            lines.append(f"Grains: {last['grains']}{size}.")
        return lines


def analyze(
    folder: str | PathLike[str],
    *,
    threshold: float | None = None,
    window: tuple[float, float] | None = None,
) -> Analysis:
    """Write the statistics of a run's snapshots into its folder.

    `threshold` is the phi that divides the phases, by default midway between the wells. Of
    several fields, it is that of the first, and of all grains if the first is one of them.
    `window` is the first and last time of the coarsening fit, by default the late stage.
    """
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"The threshold is {threshold}. Give a value of phi between the phases.")
    result = open_run(folder)
    if not len(result.times):
        raise InputError(f"{result.folder} has no snapshot yet. Wait for the run to write one.")
    threshold = result.threshold if threshold is None else float(threshold)
    dimension, named = result.snapshot(0).body_dimension, result.has_named_fields
    first, levels = result.fields[0].name, result.levels
    grains = [name for name in levels if levels[name].is_grain]
    leading = grains if first in grains else [first]
    thresholds = {name: threshold if name in leading else levels[name].middle for name in levels}
    measured = _measure(result, thresholds)
    rows = [
        {"time": time}
        | tables.field_columns(fields[first])
        | (tables.named_columns(fields, grains, dimension) if named else {})
        for time, fields in zip(result.times.tolist(), measured, strict=True)
    ]
    table = {name: np.array([row[name] for row in rows]) for name in rows[0]}

    length = "grain_length" if first in grains else "characteristic_length"
    times, lengths = table["time"], table[length]
    if window is None:
        reached = levels[first].low, levels[first].high
        low, high = (result.wells or (0, 0)) if result.is_binary else reached
        spans = np.array([max(fields[name].span for name in leading) for fields in measured])
        region_width = measured[0][first].volume ** (1 / dimension)
        separated = spans >= SEPARATED_SPAN * (high - low)
        coarsening = fit_late_stage(times, lengths, separated, region_width)
    elif not (coarsening := fit_between(times, lengths, *window)):
        raise InputError(
            f"The window from t = {window[0]:g} to {window[1]:g} holds fewer than "
            f"{FEWEST_SNAPSHOTS} snapshots with an interface after t = 0. Widen it: the "
            f"snapshots go from {times[0]:g} to {times[-1]:g}."
        )

    folder, fit = result.folder, asdict(coarsening) if coarsening else None
    summary: dict[str, object] = {
        "format": NEWEST_FORMAT,
        "threshold": threshold,
        "coarsening": fit,
    }
    summary |= {"thresholds": thresholds, "length": length} if named else {}
    with writing(folder):
        files = [
            tables.write_csv(folder / "analysis.csv", table, (row.values() for row in rows)),
            tables.write_domains(folder / "domains.csv", times, measured, named),
        ]
        if measured[0][first].spectrum:
            path = folder / "structure_factor.csv"
            files.append(tables.write_spectra(path, times, measured, named))
        files.append(folder / "analysis.json")
        files[-1].write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return Analysis(
        folder, threshold, coarsening, table, files, thresholds if named else {}, measured
    )


def _measure(result: Result, thresholds: dict[str, float]) -> list[tables.Fields]:
    mesh = result.config.mesh
    periodic_axes = ["xyz".index(axis) for axis in mesh.periodic]
    has_plane_waves = mesh.file is None and mesh.symmetry is None
    bricks = sampling_bricks(result)

    def measure(snapshot: Snapshot, name: str) -> tables.Measured:
        signed = snapshot.with_phi(snapshot.fields[name])
        cut = snapshot.with_phi(result.levels[name].measured(signed.phi))
        return tables.Measured(
            float(np.ptp(cut.phi)),
            find_domains(cut, thresholds[name], periodic_axes),
            structure_factor(signed, periodic_axes, bricks) if has_plane_waves else None,
        )

    return [
        {name: measure(snapshot, name) for name in thresholds}
        for snapshot in map(result.snapshot, range(len(result.times)))
    ]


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
