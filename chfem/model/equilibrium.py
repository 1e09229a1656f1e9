"""The phases of several fields: the minima of f − μ·u, at the μ that the conserved means set.

The search is local, from a few seeds per field, so it can miss a phase.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from chfem.model.interface import pairs, thinnest_interface
from chfem.model.landscape import Landscape
from chfem.model.region import scattered
from chfem.model.survey import Array

_MOST_ROUNDS, _MOST_SEEDS = 30, 48


@dataclass(frozen=True)
class Equilibrium:
    phases: Array  # a column for each, the most stable first
    stable: int  # so many of them lie on the common tangent; the others are metastable
    interface_width: float | None  # an estimate of the thinnest, defined as for one field

    @property
    def midpoints(self) -> Array:
        """Of the interfaces between the first few phases."""
        first, second = pairs(self.phases[:, :5])
        return (first + second) / 2


def landmarks(levels: Array, mean: Array | None = None) -> Array:
    """The mean of the samples, and those at which a field is least or greatest."""
    extremes = np.concatenate([levels.argmin(axis=1), levels.argmax(axis=1)])
    return np.column_stack([levels.mean(axis=1) if mean is None else mean, levels[:, extremes]])


def find_equilibrium(
    f: Landscape, conserved: Sequence[bool], kappa: Callable[[Array], Array], marks: Array
) -> Equilibrium:
    """`marks` are the start's landmarks."""
    scales = np.abs(marks).max(axis=1)
    scales[(scales == 0) | ((scales > 1e-4) & (scales < 2))] = 1
    seeds = _seeds(f, marks, scales)
    potentials, phases = _common_tangent(f, np.array(conserved), seeds, scales)
    heights = f.energy(phases) - potentials @ phases
    spread = np.ptp(f.energy(seeds) - potentials @ seeds)
    excess = heights - heights.min(initial=np.inf)
    excess[excess <= 1e-9 * spread] = 0
    phases = phases[:, np.lexsort([*np.round(-phases[::-1] / scales[:, None], 3), excess])]
    width = thinnest_interface(f, kappa, phases, potentials, scales)
    return Equilibrium(phases, int((excess == 0).sum()), width)


def _seeds(f: Landscape, marks: Array, scales: Array) -> Array:
    """The mean comes first."""
    mean, units = marks[:, :1], np.diag(scales)
    # A little askew, or they would keep the energy's symmetries and end on its saddles.
    askew = mean + 1e-3 * scales[:, None] * scattered(len(mean), 1)
    alone = np.where(units == 0, askew, 0.85 * units)
    others = np.hstack([marks, askew + units / 8, askew - units / 8, askew - units])
    # The search takes a time of seeds × fields³, and large families are alike anyway.
    seeds = [others[:, :: 1 + others.shape[1] // _MOST_SEEDS], alone]
    if f.region.bounded.any():
        seeds.append(
            f.region.spread(np.repeat(mean, min(12 * len(mean), _MOST_SEEDS), axis=1), 0.01)
        )
    points = np.hstack(seeds)
    return points[:, f.region.holds(points) & np.isfinite(f.energy(points))]


def _common_tangent(
    f: Landscape, conserved: np.ndarray, seeds: Array, scales: Array
) -> tuple[Array, Array]:
    """The potentials and the minima. Each round lowers the plane under the minima found so far."""

    def minima(starts: Array) -> Array:
        points, arrived = f.descend(starts, potentials, scales)
        return _distinct(points[:, arrived], scales)

    mean = seeds[:, :1]
    potentials = np.where(conserved, f.gradient(mean)[:, 0], 0)
    found = minima(seeds)
    if not conserved.any():
        return potentials, found
    steps = np.diag(scales)[:, conserved]
    beside = mean + steps * np.fmin(1e-6, f.region.room(mean, steps) / 2)
    known, searched_widely = np.hstack([mean, beside, seeds, found]), True
    for _ in range(_MOST_ROUNDS):
        shifted = ((known - mean) / scales[:, None])[conserved]
        before = potentials.copy()
        potentials[conserved] = _supporting_slopes(shifted, f.energy(known)) / scales[conserved]
        change = np.abs((potentials - before) * scales).max()
        settled = change <= 1e-10 * np.ptp(f.energy(seeds))
        if settled and searched_widely:
            break
        searched_widely = settled or not found.size
        found = minima(np.hstack([found, seeds]) if searched_widely else found)
        known = np.hstack([known, found])
    return potentials, found


def _supporting_slopes(points: Array, heights: Array) -> Array:
    """The slopes of the points' lower convex hull above the origin, by the simplex method.

    The first point is the origin, and those after it lie along the axes.
    """
    columns = np.vstack([np.ones(len(heights)), points])
    basis = list(range(len(columns)))
    for _ in range(50 * len(columns)):
        inverse = np.linalg.pinv(columns[:, basis])
        plane = heights[basis] @ inverse
        above = heights - plane @ columns
        above[basis] = 0
        if above.min() >= -1e-14 * np.abs(heights).max():
            break
        shift = inverse @ columns[:, above.argmin()]
        ratios = np.where(shift > 1e-9, np.maximum(inverse[:, 0], 0) / shift, np.inf)
        basis[ratios.argmin()] = int(above.argmin())
    return plane[1:]


def _distinct(points: Array, scales: Array) -> Array:
    sizes = np.maximum(scales, np.abs(points).max(axis=1, initial=0))
    gaps = np.abs(points[:, :, None] - points[:, None, :]) / sizes[:, None, None]
    return points[:, ~np.tril(gaps.max(axis=0) < 1e-3, -1).any(axis=1)]
