"""A box's mesh as a rule, so that its points and cells need not be stored."""

from dataclasses import dataclass
from itertools import combinations, permutations
from math import prod

import numpy as np


@dataclass(frozen=True)
class Lattice:
    """Equal bricks from the origin on, each cut along its rising diagonal (Kuhn's cut).

    A brick has a simplex for each order in which a path can climb the axes. The points are
    numbered in C order, with x slowest.
    """

    bricks: tuple[int, ...]
    spacing: tuple[float, ...]

    @property
    def dimension(self) -> int:
        return len(self.bricks)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count + 1 for count in self.bricks)

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner, in 3D."""
        sides = np.multiply(self.bricks, self.spacing)
        return np.pad([sides], ((1, 0), (0, 3 - self.dimension)))

    def points(self) -> np.ndarray:
        points = np.zeros((*self.shape, 3))
        for axis, indices in enumerate(np.indices(self.shape, sparse=True)):
            points[..., axis] = indices * self.spacing[axis]
        return points.reshape(-1, 3)

    def cells(self) -> np.ndarray:
        """All of them right-handed."""
        paths = []
        for axes, path in self.paths().items():
            is_mirrored = sum(a > b for a, b in combinations(axes, 2)) % 2
            paths.append([path[1], path[0], *path[2:]] if is_mirrored else path)
        origins = self.origins(np.ones(self.bricks, dtype=bool))
        return (origins[:, None, None] + paths).reshape(-1, self.dimension + 1)

    def paths(self) -> dict[tuple[int, ...], list[int]]:
        """By the order of the axes, a simplex's points, counted from its brick's origin."""
        return {
            axes: np.cumsum([0, *self.strides[list(axes)]]).tolist()
            for axes in permutations(range(self.dimension))
        }

    def origins(self, is_chosen: np.ndarray) -> np.ndarray:
        """The lowest point of each chosen brick."""
        return np.flatnonzero(np.pad(is_chosen, (0, 1)))

    @property
    def strides(self) -> np.ndarray:
        return np.array([prod(self.shape[axis + 1 :]) for axis in range(self.dimension)])
