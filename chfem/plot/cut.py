"""A plane through a solid, on which its cells and its flow can be seen."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from chfem.files.lattice import Lattice
from chfem.files.results import LatticeSnapshot, Snapshot

ON_THE_PLANE = 1e-9  # as a fraction of the mesh's width

# By the number of corners above the plane, which come first: the cut edges, in order around it.
_POLYGONS = {
    1: [(0, 1), (0, 2), (0, 3)],
    2: [(0, 2), (0, 3), (1, 3), (1, 2)],
    3: [(0, 3), (1, 3), (2, 3)],
}


class Section(Snapshot):
    """The polygons that a plane cuts from tetrahedra, as triangles in its own coordinates."""

    sides: np.ndarray  # (sides, 2) of the polygons, without the diagonals that split them


def edges_of(snapshot: Snapshot) -> np.ndarray:
    """The two ends of each edge of the mesh, of shape (edges, 2, 3)."""
    if isinstance(snapshot, Section):
        pairs = snapshot.sides
    else:
        pairs = snapshot.cells[:, list(combinations(range(snapshot.dimension + 1), 2))]
    count, (low, high) = len(snapshot.points), np.sort(pairs.reshape(-1, 2).astype(np.int64)).T
    return np.asarray(
        snapshot.points[np.transpose(np.divmod(np.unique(low * count + high), count))]
    )


@dataclass(frozen=True)
class Cut:
    normal: int
    place: float

    @classmethod
    def through(cls, snapshot: Snapshot) -> "Cut":
        """Along the main flow, across the shortest side, and through the middle's vertices."""
        axes, sides = [1, 2, 0], np.ptp(snapshot.bounds, axis=0)
        if snapshot.velocity is not None and snapshot.velocity.any():
            axes.remove(int(np.abs(snapshot.velocity).max(axis=0).argmax()))
        normal = min(axes, key=lambda axis: round(sides[axis] / sides.max(), 2))
        if isinstance(snapshot, LatticeSnapshot):
            lattice = snapshot.lattice
            return cls(normal, lattice.bricks[normal] // 2 * lattice.spacing[normal])
        # A plane through a cell's second lowest corner meets more of it than an edge, if the
        # third is level with it or the first below.
        first, second, third, top = np.sort(snapshot.points[:, normal][snapshot.cells]).T
        places = second[(second < top) & ((first < second) | (second == third))]
        places = places if len(places) else (first + top) / 2
        return cls(
            normal, float(places[np.abs(places - snapshot.bounds[:, normal].mean()).argmin()])
        )

    def __str__(self) -> str:
        return f"{'xyz'[self.normal]} = {self.place:.4g}"

    @property
    def axes(self) -> list[int]:
        """Those across the picture and up it."""
        return [axis for axis in range(3) if axis != self.normal]

    def section(self, snapshot: Snapshot) -> Snapshot:
        """A flat snapshot, whose x and y are the `axes`."""
        found: Snapshot
        if isinstance(snapshot, LatticeSnapshot):
            bricks, spacing = snapshot.lattice.bricks, snapshot.lattice.spacing
            layer, shape = round(self.place / spacing[self.normal]), snapshot.lattice.shape
            data = {
                name: each.reshape(*shape, -1).take(layer, self.normal).reshape(-1, *each.shape[1:])
                for name, each in snapshot.point_data.items()
            }
            flat = Lattice(
                tuple(bricks[a] for a in self.axes), tuple(spacing[a] for a in self.axes)
            )
            found = LatticeSnapshot(snapshot.time, flat, *list(data.values())[:2])
        else:
            found, data = self._of_cells(snapshot)
        found.fields = {name: data[name] for name in snapshot.fields}
        if snapshot.velocity is not None:
            found.velocity = data["velocity"][:, [*self.axes, self.normal]]
        return found

    def _of_cells(self, snapshot: Snapshot) -> tuple[Section, dict[str, np.ndarray]]:
        heights = snapshot.points[:, self.normal] - self.place
        heights[np.abs(heights) < ON_THE_PLANE * np.ptp(heights)] = 0
        above = (heights > 0)[snapshot.cells].sum(axis=1)
        triangles, sides = [], []
        for count, polygon in _POLYGONS.items():
            cells = snapshot.cells[above == count].astype(np.int64)
            cells = np.take_along_axis(cells, np.argsort(-heights[cells]), axis=1)
            upper, lower = cells[:, polygon].transpose(2, 0, 1)
            # A point is named by its edge, or by the vertex itself if that lies on the plane.
            ring = np.where(heights[lower] == 0, lower, upper) * len(heights) + lower
            triangles += [ring[:, [0, k - 1, k]] for k in range(2, len(polygon))]
            onward = np.roll(ring, 1, axis=1)
            sides.append(np.stack([ring, onward], axis=2)[ring != onward])
        corners, names = np.vstack(triangles), np.unique(np.vstack(triangles))
        corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
        upper, lower = np.divmod(names, len(heights))
        along = heights[lower] / np.where(upper == lower, 1, heights[lower] - heights[upper])
        data = {
            name: each[lower] + (along * (each[upper] - each[lower]).T).T
            for name, each in (snapshot.point_data | {"": snapshot.points}).items()
        }
        points = np.pad(data.pop("")[:, self.axes], ((0, 0), (0, 1)))
        phi, mu, *_ = data.values()
        section = Section(snapshot.time, points, np.searchsorted(names, corners), phi, mu)
        section.sides = np.searchsorted(names, np.vstack(sides))
        return section, data
