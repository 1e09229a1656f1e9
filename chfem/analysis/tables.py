"""The rows of the tables that `analyze` writes."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chfem.analysis.structure_factor import StructureFactor
from chfem.analysis.tally import Domains


@dataclass(frozen=True)
class Measured:
    """One field in one snapshot."""

    span: float  # of its values
    domains: dict[str, Domains]
    spectrum: StructureFactor | None

    @property
    def volume(self) -> float:
        return float(sum(domains.sizes.sum() for domains in self.domains.values()))


Fields = Mapping[str, Measured]


def field_columns(field: Measured) -> dict[str, float]:
    interface = float(field.domains["upper"].interfaces.sum())
    sizes = {phase: domains.sizes for phase, domains in field.domains.items()}
    row = {f"{phase}_fraction": sizes[phase].sum() / field.volume for phase in sizes}
    row["interface"] = interface
    row["characteristic_length"] = field.volume / interface if interface else math.nan
    for phase, each in sizes.items():
        row[f"{phase}_domains"] = len(each)
        row[f"{phase}_mean_size"] = each.mean() if len(each) else math.nan
        row[f"{phase}_largest_size"] = each.max() if len(each) else math.nan
    if field.spectrum:
        row["peak_wavelength"] = field.spectrum.peak_wavelength
        row["mean_wavelength"] = field.spectrum.mean_wavelength
    return row


def named_columns(fields: Fields, grains: Sequence[str], dimension: int) -> dict[str, float]:
    """What a run with `fields` adds to a row of analysis.csv."""
    row: dict[str, float] = {}
    if grains:
        sizes = np.concatenate([fields[name].domains["upper"].sizes for name in grains])
        mean = sizes.mean() if len(sizes) else math.nan
        row = {"grains": len(sizes), "grain_size": mean, "grain_length": mean ** (1 / dimension)}
    for name, field in fields.items():
        row |= {f"{column}_{name}": value for column, value in field_columns(field).items()}
    return row


def domain_columns(domains: Domains, field: str | None = None) -> dict[str, np.ndarray]:
    """Those of domains.csv that follow the time and the phase."""
    columns = {"size": domains.sizes, "interface": domains.interfaces, "radius": domains.radii}
    if field:
        columns["field"] = np.full(len(domains.sizes), field)
    columns["circularity"] = domains.circularities
    for name, vectors in (("centre", domains.centres), ("velocity", domains.velocities)):
        if vectors is not None:
            columns |= {f"{name}_{axis}": each for axis, each in zip("xyz", vectors.T, strict=True)}
    return columns


def write_domains(
    path: Path, times: Iterable[float], snapshots: Sequence[Fields], named: bool
) -> Path:
    parts = [
        (time, phase, domain_columns(domains, name if named else None))
        for time, fields in zip(times, snapshots, strict=True)
        for name, field in fields.items()
        for phase, domains in field.domains.items()
    ]
    rows = (
        (time, phase, *row)
        for time, phase, columns in parts
        for row in zip(*columns.values(), strict=True)
    )
    return write_csv(path, ["time", "phase", *parts[0][2]], rows)


def write_spectra(
    path: Path, times: Iterable[float], snapshots: Sequence[Fields], named: bool
) -> Path:
    """All fields have the same shells."""
    rows: list[tuple[float, ...]] = []
    for time, fields in zip(times, snapshots, strict=True):
        spectra = [field.spectrum for field in fields.values() if field.spectrum]
        columns = [each.values for each in [spectra[0], *spectra * named]]
        rows += [(time, *shell) for shell in zip(spectra[0].wave_numbers, *columns, strict=True)]
    more = [f"structure_factor_{name}" for name in snapshots[0]] * named
    return write_csv(path, ["time", "wave_number", "structure_factor", *more], rows)


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
    return path
