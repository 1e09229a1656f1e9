"""An estimate of the thinnest interface between the phases of several fields."""

from collections.abc import Callable

import numpy as np

from chfem.model.landscape import Landscape
from chfem.model.survey import Array

_MOST_PHASES = 12
_SHARES = np.linspace(0, 1, 21)  # of the way from one phase to the other
_BENDS = np.linspace(0, 0.5, 6)  # the middle's distance from the straight way, over its length


def pairs(phases: Array) -> tuple[Array, Array]:
    first, second = np.triu_indices(phases.shape[1], 1)
    return phases[:, first], phases[:, second]


def thinnest_interface(
    f: Landscape, kappa: Callable[[Array], Array], phases: Array, potentials: Array, scales: Array
) -> float | None:
    """The jump over the steepest slope, where κ/2 u'² equals the height of the barrier.

    An interface takes the way of least energy. That is sought among the straight way and a few
    arcs, along which the fields without a κ sit in their minimum.
    """
    first, second = pairs(phases[:, :_MOST_PHASES])
    if not first.size:
        return None
    jumps, middles = second - first, (first + second) / 2
    metric = kappa(middles)

    def dot(u: Array, v: Array) -> Array:
        return np.einsum("ip...,pij,jp...->p...", u, metric, v)

    slopes = f.gradient(middles) - potentials[:, None]
    aside = -np.einsum("pij,jp->ip", np.linalg.pinv(np.nan_to_num(metric)), slopes)
    aside -= jumps * dot(aside, jumps) / dot(jumps, jumps)
    aside *= np.sqrt(dot(jumps, jumps) / dot(aside, aside))
    # With one field, nothing but round-off is left.
    aside = np.where(np.abs(dot(aside, jumps)) < 1e-3 * dot(jumps, jumps), aside, 0)
    ways = (first[..., None] + jumps[..., None] * _SHARES)[:, :, None]
    ways = ways + aside[..., None, None] * np.outer(_BENDS, 4 * _SHARES * (1 - _SHARES))
    points = ways.reshape(len(phases), -1)
    if (slack := ~metric.any(axis=(0, 1))).any():
        points, _ = f.descend(points, potentials, scales * slack)
    heights = (f.energy(points) - potentials @ points).reshape(ways.shape[1:])
    heights = heights - heights[..., :1] * (1 - _SHARES) - heights[..., -1:] * _SHARES
    steps, halfway = np.diff(ways), (heights[..., 1:] + heights[..., :-1]) / 2
    energies = np.sqrt(np.maximum(halfway, 0) * dot(steps, steps)).sum(axis=-1)
    best = np.nan_to_num(energies, nan=np.inf).argmin(axis=1)
    barriers = heights.max(axis=-1)[np.arange(len(best)), best]
    widths = np.sqrt(dot(jumps, jumps) / (2 * barriers))
    widths = widths[np.isfinite(widths) & (widths > 0)]
    return float(widths.min()) if widths.size else None
