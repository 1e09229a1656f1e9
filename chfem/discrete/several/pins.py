"""Values and potentials that walls fix."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from chfem.discrete.fields import Array
from chfem.discrete.several.place import Place
from chfem.model import Mixture


class Pins:
    """`setting` is value or potential. Where two walls meet, the later one wins."""

    def __init__(self, place: Place, model: Mixture, setting: str) -> None:
        self._place = place
        self._walls = [
            (i, np.flatnonzero(place.rows[f"area {name}"]), tree)
            for name, wall in model.drives.walls.items()
            for i, tree in getattr(wall, setting).items()
        ]
        self._vertices = {
            i: np.unique(np.concatenate([at for j, at, _ in self._walls if j == i]))
            for i, _, _ in self._walls
        }

    def __iter__(self) -> Iterator[tuple[int, NDArray[np.intp]]]:
        """Each field that is fixed anywhere, with this rank's vertices."""
        return iter(self._vertices.items())

    def __contains__(self, field: int) -> bool:
        return field in self._vertices

    def impose(self, rows: Array) -> None:
        for i, vertices, tree in self._walls:
            rows[i, vertices] = self._place.values(tree, vertices)

    def of(self, field: int) -> NDArray[np.intp]:
        return self._vertices.get(field, np.empty(0, dtype=np.intp))
