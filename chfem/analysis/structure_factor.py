"""The radially averaged power spectrum of phi on a box."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from chfem.files.resampling import on_grid
from chfem.files.results import LatticeSnapshot, Result, Snapshot

ON_THE_GRID = 1e-9  # as a fraction of the box's side
MOST_BRICKS = 2**21  # of the lattice on which an adaptive run is sampled


@dataclass(frozen=True)
class StructureFactor:
    wave_numbers: np.ndarray  # the mean |k| of each shell's modes
    values: np.ndarray
    peak_wavelength: float
    mean_wavelength: float


def sampling_bricks(result: Result) -> list[int] | None:
    """For an adaptive box, the one lattice of all snapshots: the finest that is not too large."""
    mesh = result.config.mesh
    if not (result.adaptation and mesh.cells):
        return None
    levels = range(mesh.refine, mesh.refine + result.adaptation["depth"] + 1)
    base, *finer = ([count * 2**level for count in mesh.cells] for level in levels)
    return max([base, *(bricks for bricks in finer if math.prod(bricks) <= MOST_BRICKS)])


def structure_factor(
    snapshot: Snapshot, periodic_axes: Sequence[int], bricks: Sequence[int] | None = None
) -> StructureFactor:
    """S(k), scaled so that its integral over k, over (2 pi)^d, is the variance of phi.

    A mesh that is not uniform needs the `bricks` of a lattice to be sampled on.
    """
    coefficients, sides = _sampled(snapshot, bricks) if bricks else _on_the_grid(snapshot)
    is_uniform = np.ptp(snapshot.phi if bricks else coefficients) == 0
    coefficients = coefficients - coefficients.mean()
    periods, frequencies, copies = [], [], []
    for axis, side in enumerate(sides):
        count = coefficients.shape[axis] - 1
        if axis in periodic_axes:
            coefficients = fft.fft(np.delete(coefficients, -1, axis), axis=axis) / count
            periods.append(side)
            frequencies.append(fft.fftfreq(count, side / count))
            copies.append(np.ones(count))
        else:
            # A wall is a mirror: the period doubles, and each cosine is two of its modes.
            coefficients = fft.dct(coefficients, type=1, axis=axis) / (2 * count)
            periods.append(2 * side)
            frequencies.append(np.arange(count + 1) / (2 * side))
            copies.append(np.array([1, *[2] * (count - 1), 1]))

    # The first mode is the mean of phi.
    k = 2 * np.pi * np.sqrt(np.ravel(sum(np.ix_(*(row**2 for row in frequencies)))))[1:]
    mode_counts = np.ravel(math.prod(np.ix_(*copies)))[1:]
    power = mode_counts * np.abs(coefficients.ravel()[1:]) ** 2
    _, shell = np.unique(np.rint(k * max(periods) / (2 * np.pi)), return_inverse=True)
    shell_counts = np.bincount(shell, mode_counts)
    wave_numbers = np.bincount(shell, mode_counts * k) / shell_counts
    shell_power = np.bincount(shell, power)
    values = math.prod(periods) * shell_power / shell_counts
    if is_uniform or not values.any():
        return StructureFactor(wave_numbers, np.zeros_like(values), math.nan, math.nan)
    in_peak = (shell_power >= shell_power.max() / 2)[shell]
    return StructureFactor(
        wave_numbers,
        values,
        peak_wavelength=float(2 * np.pi / np.average(k[in_peak], weights=power[in_peak])),
        mean_wavelength=float(2 * np.pi / np.average(wave_numbers, weights=values)),
    )


def _sampled(snapshot: Snapshot, bricks: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    low, high = snapshot.bounds[:, : snapshot.dimension]
    axes = [np.linspace(low[axis], high[axis], count + 1) for axis, count in enumerate(bricks)]
    return on_grid(snapshot.points, snapshot.cells, snapshot.phi, axes), high - low


def _on_the_grid(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """phi at the bricks' corners, without a crossed mesh's centres, and the box's sides."""
    if isinstance(snapshot, LatticeSnapshot):
        return snapshot.phi_on_lattice, snapshot.bounds[1, : snapshot.dimension]
    points = snapshot.points[:, : snapshot.dimension]
    sides = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0)) / sides
    # The box's edges through the origin have a point at each brick and no others.
    counts = np.array(
        [
            np.count_nonzero((np.delete(scaled, axis, axis=1) < ON_THE_GRID).all(axis=1)) - 1
            for axis in range(snapshot.dimension)
        ]
    )
    indices = np.rint(scaled * counts).astype(int)
    is_corner = (np.abs(scaled - indices / counts) < ON_THE_GRID).all(axis=1)
    grid = np.full(counts + 1, np.nan)
    grid[tuple(indices[is_corner].T)] = snapshot.phi[is_corner]
    return grid, sides
