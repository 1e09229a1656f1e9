"""Evaluate a piecewise linear field on lines, triangles or tetrahedra at any points."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from chfem.files.lattice import Lattice

_POINTS_AT_ONCE = 50_000
_SEARCHES_AT_ONCE = 1_000
_ROUND_OFF = 1e-12


class OutsideMesh(Exception):
    def __init__(self, point: np.ndarray) -> None:
        super().__init__(point)
        self.point = point


class LinearField:
    """A field given at a mesh's vertices. Each point's value depends on that point alone.

    A point off the mesh takes the value at the nearest place on it, as two meshes of one curved
    shape never coincide. It may be off by 2% of the mesh's size or half that cell's radius.
    """

    def __init__(self, vertices: np.ndarray, cells: np.ndarray, values: np.ndarray) -> None:
        self._origin = vertices.min(axis=0)
        self._size = np.ptp(vertices, axis=0).max()
        self._vertices = (vertices - self._origin) / self._size
        self._cells = cells
        self._values = values

    def __call__(self, points: np.ndarray) -> np.ndarray:
        scaled = (points - self._origin) / self._size
        gap, vertex = _tree(self._vertices).query(scaled, distance_upper_bound=_ROUND_OFF)
        on_vertex = np.isfinite(gap)
        values = np.full(len(points), np.nan)
        values[on_vertex] = self._values[vertex[on_vertex]]
        for rows in _batches(np.flatnonzero(~on_vertex), _POINTS_AT_ONCE):
            values[rows] = self._in_nearby_cell(scaled[rows])
            for missed in _batches(rows[np.isnan(values[rows])], _SEARCHES_AT_ONCE):
                values[missed] = self._in_nearest_cell(scaled[missed])
        return values

    @cached_property
    def _centres(self) -> KDTree:
        return _tree(np.mean([self._vertices[corner] for corner in self._cells.T], axis=0))

    @cached_property
    def _radii(self) -> np.ndarray:
        centres = self._centres.data
        return np.max([_norm(self._vertices[corner] - centres) for corner in self._cells.T], axis=0)

    @cached_property
    def _size_classes(self) -> list[tuple[np.ndarray, KDTree, float]]:
        """Cells of like radius, so that a graded mesh's large cells do not widen every search."""
        exponents = np.frexp(self._radii)[1]
        classes = [np.flatnonzero(exponents == exponent) for exponent in np.unique(exponents)]
        return [(c, _tree(self._centres.data[c]), self._radii[c].max()) for c in classes]

    def _in_nearby_cell(self, points: np.ndarray) -> np.ndarray:
        """Try the cells with the closest centres, which settles most points. NaN for the rest."""
        values = np.full(len(points), np.nan)
        pending = np.arange(len(points))
        for first, last in ((1, 2), (3, 8), (9, 32)):
            ranks = list(range(first, min(last, len(self._cells)) + 1))
            if not ranks:
                break
            candidates = self._centres.query(points[pending], ranks)[1]
            for column in range(len(ranks)):
                cell = candidates[:, column]
                weights, gap = _project(points[pending], self._vertices[self._cells[cell]])
                hit = (weights.min(axis=1) >= -_ROUND_OFF) & (gap <= 0.1 * self._radii[cell])
                values[pending[hit]] = self._combine(cell[hit], weights[hit])
                pending, candidates = pending[~hit], candidates[~hit]
        return values

    def _in_nearest_cell(self, points: np.ndarray) -> np.ndarray:
        """Search every cell that could be closer than the one with the closest centre."""
        guess = self._centres.query(points)[1]
        bound = _closest(points, self._vertices[self._cells[guess]])[1]
        reach = np.minimum(bound, _allowed_gap(self._radii.max()))
        asking, offered = [np.arange(len(points))], [guess]
        for members, tree, radius in self._size_classes:
            found = tree.query_ball_point(points, reach + radius, return_sorted=True)
            asking.append(np.repeat(asking[0], [len(cells) for cells in found]))
            offered.append(members[np.concatenate(found).astype(np.int64)])
        point, cell = np.concatenate(asking), np.concatenate(offered)
        weights, gap = _closest(points[point], self._vertices[self._cells[cell]])
        order = np.lexsort((cell, gap, point))
        best = order[np.searchsorted(point[order], asking[0])]
        outside = gap[best] > _allowed_gap(self._radii[cell[best]])
        if outside.any():
            raise OutsideMesh(self._origin + self._size * points[outside.argmax()])
        return self._combine(cell[best], weights[best])

    def _combine(self, cell: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (self._values[self._cells[cell]] * weights).sum(axis=1)


def on_lattice(lattice: Lattice, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As `LinearField`, with no search and no cells. A flat lattice ignores z."""
    result, size = np.empty(len(points)), lattice.bounds.max()
    allowed = size * _allowed_gap(np.linalg.norm(lattice.spacing, keepdims=True) / 2 / size)
    for rows in _batches(np.arange(len(points)), _POINTS_AT_ONCE):
        asked = points[rows, : lattice.dimension] / lattice.spacing
        places = np.clip(asked, 0, lattice.bricks)
        outside = np.linalg.norm((asked - places) * lattice.spacing, axis=1) > allowed
        if outside.any():
            raise OutsideMesh(points[rows[outside.argmax()]])
        brick = np.minimum(places.astype(np.int64), np.subtract(lattice.bricks, 1))
        # The path of a point's simplex climbs first where the point has come furthest.
        axes = np.argsort(brick - places, axis=1)
        along = np.take_along_axis(places - brick, axes, axis=1)
        path = np.column_stack([brick @ lattice.strides, lattice.strides[axes]]).cumsum(axis=1)
        result[rows] = (values[path] * -np.diff(along, prepend=1, append=0)).sum(axis=1)
    return result


def _allowed_gap(radius: np.ndarray) -> np.ndarray:
    return np.maximum(0.02, radius / 2)


def _tree(points: np.ndarray) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)  # much quicker to build


def _batches(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1] + a[:, 2] * b[:, 2]


def _norm(a: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(a, a))


def _project(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric weights of each point's projection on its simplex's span, and the gap to it."""
    offset = points - corners[:, 0]
    edges = [corners[:, k] - corners[:, 0] for k in range(1, corners.shape[1])]
    # Each dual vector is normal to all edges but its own.
    duals = edges
    if len(edges) > 1:
        a, b, c = edges if len(edges) == 3 else (*edges, np.cross(edges[0], edges[1]))
        duals = [np.cross(u, v) for u, v in ((b, c), (c, a), (a, b))[: len(edges)]]
    with np.errstate(divide="ignore", invalid="ignore"):  # a collapsed cell holds no point
        along = [_dot(offset, d) / _dot(edge, d) for edge, d in zip(edges, duals, strict=True)]
        for weight, edge in zip(along, edges, strict=True):
            offset = offset - weight[:, None] * edge
        return np.column_stack([np.ones(len(points)) - sum(along), *along]), _norm(offset)


def _closest(points: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric weights of the place in each simplex nearest to its point, and the gap to it."""
    weights, gap = _project(points, corners)
    beyond = ~(weights >= 0)
    gap[beyond.any(axis=1)] = np.inf
    for corner in np.flatnonzero(beyond.any(axis=0)):
        rows = np.flatnonzero(beyond[:, corner])
        face_weights, face_gap = _closest(points[rows], np.delete(corners[rows], corner, axis=1))
        closer = face_gap < gap[rows]
        gap[rows[closer]] = face_gap[closer]
        weights[rows[closer]] = np.insert(face_weights[closer], corner, 0, axis=1)
    return weights, gap
