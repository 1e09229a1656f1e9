"""The values of the fields that lie within a set of affine bounds. Points are columns."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chfem.errors import SettingError
from chfem.model.survey import Array

Bounds = tuple[tuple[float, ...], ...]


def scattered(*shape: int) -> Array:
    """Fixed numbers from 0 to 1, in no order. numpy.random is slower to import than this to run."""
    return (np.sin(np.arange(1.0, np.prod(shape) + 1) ** 2) * 4096 % 1).reshape(shape)


class Region:
    def __init__(self, bounds: Bounds, fields: int) -> None:
        table = np.array(bounds).reshape(-1, fields + 1)
        self._offsets, self._normals = table[:, :1], table[:, 1:]

    def margins(self, points: Array) -> Array:
        """A row for each bound. All are positive inside."""
        return self._offsets + self._normals @ points

    def holds(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray((self.margins(points) > 0).all(axis=0))

    def room(self, points: Array, steps: Array) -> Array:
        """The multiple of each step that leads to the nearest bound."""
        approach = -self._normals @ steps
        with np.errstate(all="ignore"):
            multiples = np.where(approach > 0, self.margins(points) / approach, np.inf)
        return multiples.min(axis=0, initial=np.inf)

    def braking(self, points: Array, slopes: Array) -> Array:
        """For each point, a curvature that stops a step down these slopes short of the bounds."""
        pushes = self._normals @ slopes / np.square(self._normals).sum(axis=1, keepdims=True)
        margins = self.margins(points)
        # Much nearer than 1e-7, the curvature would drown that of the other fields in round-off.
        weights = np.maximum(pushes, 0) / margins * (1 + 1e-7 / margins)
        return np.einsum("bp,bi,bj->pij", weights, self._normals, self._normals)

    @cached_property
    def closed(self) -> NDArray[np.bool_]:
        """For each field, whether it has a bound on both sides."""
        return np.asarray((self._normals > 0).any(axis=0) & (self._normals < 0).any(axis=0))

    @cached_property
    def bounded(self) -> NDArray[np.bool_]:
        """For each field, whether it has any bound."""
        return np.asarray(self._normals.any(axis=0))

    @cached_property
    def centre(self) -> Array:
        """A point well inside: that of the simplex, if it will do."""
        count = self._normals.shape[1]
        for margin in np.geomspace(0.5 / (count + 1), 1e-30, 30):
            point = np.full((count, 1), 1 / (count + 1))
            for _ in range(50):  # Agmon's relaxation: step over the bound that is broken most
                margins = self.margins(point)[:, 0]
                if (margins >= margin).all():
                    return point[:, 0]
                normal = self._normals[margins.argmin()]
                point[:, 0] += normal * (1.5 * margin - margins.min()) / (normal @ normal)
        cause = "is not defined for any values of the fields; check the arguments of log and sqrt"
        raise SettingError("model.free_energy", cause)

    def spread(self, points: Array, nearest: float = 1e-6) -> Array:
        """The points, with each field moved anywhere towards its bounds, and often near to one."""
        points = points.copy()
        fields = np.flatnonzero(self.bounded)
        shares = np.sin(np.pi / 2 * scattered(2, len(fields), points.shape[1])) ** 2
        shares = np.clip(1.1 * shares - 0.05, nearest, 1 - nearest)
        shares[0] = np.clip(shares[0], 0.05, 0.95)
        for sweep in shares:
            for field, share in zip(fields, sweep, strict=True):
                step = np.eye(len(points))[:, [field]]
                down, up = (np.nan_to_num(self.room(points, s), posinf=0) for s in (-step, step))
                points[field] += share * (up + down) - down
        return points[:, self.holds(points)]
