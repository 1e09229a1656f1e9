"""P1 fields on a grid. Each cell fills the grid points inside it, so grading costs nothing."""

from collections.abc import Sequence
from math import prod

import numpy as np

_CANDIDATES_AT_ONCE = 200_000
_ROUND_OFF = 1e-9


def on_grid(
    points: np.ndarray, cells: np.ndarray, values: np.ndarray, axes: Sequence[np.ndarray]
) -> np.ndarray:
    """`values` where the rising `axes`, one for each dimension, cross. NaN outside the mesh."""
    grid = np.full((*map(len, axes), *values.shape[1:]), np.nan)
    points = points[:, : len(axes)]
    firsts, counts = _boxes(points, cells, axes)
    kinds = np.ravel_multi_index(tuple(counts), counts.max(axis=1) + 1)
    for kind in np.unique(kinds[counts.all(axis=0)]):
        alike = np.flatnonzero(kinds == kind)
        shape = counts[:, alike[0]]
        for own in np.array_split(alike, -(-len(alike) * prod(shape) // _CANDIDATES_AT_ONCE)):
            indices = [
                first[own, None] + np.arange(n) for first, n in zip(firsts, shape, strict=True)
            ]
            places = [axis[each] for axis, each in zip(axes, indices, strict=True)]
            weights = _barycentric(points[cells[own]], places)
            is_inside = weights.min(axis=0) >= -_ROUND_OFF
            cell, *offsets = np.nonzero(is_inside)
            found = np.einsum("cn,nc...->n...", weights[:, is_inside], values[cells[own][cell]])
            grid[tuple(firsts[:, own[cell]] + offsets)] = found
    return grid


def _boxes(
    points: np.ndarray, cells: np.ndarray, axes: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """For each axis and cell, the first grid line that meets the cell, and how many do."""
    firsts, ends = [], []
    for axis, along in zip(axes, points.T, strict=True):
        margin = _ROUND_OFF * np.ptp(along)
        firsts.append(np.searchsorted(axis, along - margin)[cells.T].min(axis=0))
        ends.append(np.searchsorted(axis, along + margin)[cells.T].max(axis=0))
    return np.array(firsts), np.subtract(ends, firsts)


def _barycentric(corners: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """In each cell's own small grid, indexed [corner, cell, x, y, z]."""
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    slopes = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2).T
    weights = np.eye(len(slopes))[:, :1]
    for axis, along in enumerate(places):
        rise = slopes[:, axis, :, None] * (along - corners[:, 0, axis, None])
        weights = weights[..., None] + np.expand_dims(rise, tuple(range(2, 2 + axis)))
    return weights
