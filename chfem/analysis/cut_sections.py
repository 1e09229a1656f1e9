"""As cut_cells.py, for lines, and for triangles that sweep out a body of revolution."""

import numpy as np

from chfem.analysis.cut_cells import CutCells
from chfem.forms.symmetry import corner_weights


def cut_sections(
    points: np.ndarray, cells: np.ndarray, heights: np.ndarray, symmetry: str | None
) -> CutCells:
    """A cut line or triangle has one corner alone on its side, with a small simplex around it."""
    is_upper = heights[cells] > 0
    is_alone_upper = is_upper.sum(axis=1) == 1
    order = np.argsort(is_upper != is_alone_upper[:, None], axis=1, kind="stable")
    cells = np.take_along_axis(cells, order, axis=1)
    corners = points[cells, :2]
    whole = _integrals(corners, symmetry)
    upper, lower = whole * is_upper.all(axis=1)[:, None], whole * ~is_upper.any(axis=1)[:, None]
    interface = np.zeros(len(cells))

    cut = np.flatnonzero(is_upper.any(axis=1) & ~is_upper.all(axis=1))
    alone, others = np.split(heights[cells[cut], None], [1], axis=1)
    along, apex = alone / (alone - others), corners[cut, :1]
    zeros = (1 - along) * apex + along * corners[cut, 1:]
    small = _integrals(np.concatenate([apex, zeros], axis=1), symmetry)
    # What falls to a zero is shared by the ends of its edge.
    small[:, 0] += (small[:, 1:] * (1 - along[..., 0])).sum(axis=1)
    small[:, 1:] *= along[..., 0]
    rest = np.maximum(whole[cut] - small, 0)
    upper[cut], lower[cut] = np.where(is_alone_upper[cut, None], [small, rest], [rest, small])
    interface[cut] = _integrals(zeros, symmetry).sum(axis=1)
    as_given = np.argsort(order, axis=1)
    upper, lower = (np.take_along_axis(part, as_given, axis=1).T for part in (upper, lower))
    return CutCells(upper, lower, interface)


def _integrals(corners: np.ndarray, symmetry: str | None) -> np.ndarray:
    """Of each corner's basis function, over what these points, lines or triangles sweep out."""
    edges, sizes = corners[:, 1:] - corners[:, :1], np.ones(len(corners))
    if edges.shape[1] == 1:
        sizes = np.linalg.norm(edges[:, 0], axis=1)
    elif edges.shape[1] == 2:
        sizes = np.abs(np.linalg.det(edges)) / 2
    return sizes[:, None] * corner_weights(symmetry, corners[..., 0]) / corners.shape[1]
