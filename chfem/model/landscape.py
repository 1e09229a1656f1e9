"""A free energy of several fields with its derivatives, in NumPy. Points are columns."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from chfem.config.arithmetic import Formulas
from chfem.config.tree import Tree
from chfem.model.derivative import differentiate, directional
from chfem.model.region import Region
from chfem.model.survey import Array

_MOST_STEPS = 50


class Landscape:
    def __init__(self, f: Tree, names: Sequence[str], region: Region) -> None:
        self._names, self.region = names, region
        slopes = [differentiate(f, name) for name in names]
        self._tangents = {name: f"d {name}" for name in names}
        self._f, self._slopes = Formulas([f]), Formulas(slopes)
        self._curvatures = Formulas([directional(slope, self._tangents) for slope in slopes])

    def energy(self, points: Array) -> Array:
        return self._f(dict(zip(self._names, points, strict=True)))[0]

    def gradient(self, points: Array) -> Array:
        return self._slopes(dict(zip(self._names, points, strict=True)))

    def hessian(self, points: Array, others: Mapping[str, Array] | None = None) -> Array:
        """A matrix for each point. `others` are any further variables of f."""
        directions = np.eye(len(points))[:, :, None]
        arguments = {**(others or {}), **dict(zip(self._names, points, strict=True))}
        arguments |= zip(self._tangents.values(), directions, strict=True)
        return self._curvatures(arguments).transpose(2, 0, 1)

    def descend(
        self, seeds: Array, potentials: Array, scales: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Where the seeds end up on f − potentials·u, and which have reached a minimum.

        `scales` are the fields' typical sizes. One whose scale is 0 is held.
        """
        points, free = seeds.copy(), np.flatnonzero(scales)
        sizes = scales[free, None]
        heights = self.energy(points) - potentials @ points
        reach, remaining = np.full_like(heights, 0.25), np.full_like(heights, np.inf)
        convex = np.zeros(len(heights), dtype=bool)
        for _ in range(_MOST_STEPS):
            moving = np.flatnonzero((remaining > 1e-7) & (reach > 1e-8) & (reach < 1e7))
            if not moving.size:
                break
            here = points[:, moving]
            slopes = (self.gradient(here) - potentials[:, None]) * (scales > 0)[:, None]
            curvatures = self.hessian(here) + self.region.braking(here, slopes)
            slopes = sizes * slopes[free]
            curvatures = sizes * curvatures[:, free][:, :, free] * sizes.T
            values, vectors = np.linalg.eigh(np.nan_to_num(curvatures, posinf=0, neginf=0))
            convex[moving] = values[:, 0] > 0
            # Newton's step, but downhill also where f is concave.
            along = np.einsum("pij,ip->pj", vectors, slopes) / (np.abs(values) + 1e-100)
            steps = np.zeros_like(here)
            steps[free] = -sizes * np.einsum("pij,pj->ip", vectors, along)
            length = remaining[moving] = np.abs(steps[free] / sizes).max(axis=0)
            share = np.fmin(reach[moving] / length, 0.9 * self.region.room(here, steps))
            trial = here + np.fmin(share, 1) * steps
            lower = self.energy(trial) - potentials @ trial
            better = (lower <= heights[moving]) & np.isfinite(lower)
            points[:, moving[better]], heights[moving[better]] = trial[:, better], lower[better]
            reach[moving] = np.fmin(reach[moving], length) * np.where(better, 2, 0.25)
        return points, convex & (remaining < 1e-5)
