"""Exact measures of the two parts into which a level of a P1 field cuts each cell."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class CutCells:
    """For each cell: its measure above the level, below it, and that of the cut."""

    upper: np.ndarray
    lower: np.ndarray
    interface: np.ndarray


def cut_cells(points: np.ndarray, cells: np.ndarray, heights: np.ndarray) -> CutCells:
    """Cut triangles or tetrahedra where the vertices' `heights` pass through zero."""
    corner_count = cells.shape[1]
    upper_corners = (heights > 0)[cells].sum(axis=1)
    upper_share = (upper_corners == corner_count).astype(float)
    interface = np.zeros(len(cells))
    for count in range(1, corner_count):
        chosen = np.flatnonzero(upper_corners == count)
        highest_first = np.argsort(-heights[cells[chosen]], axis=1)
        vertices = np.take_along_axis(cells[chosen], highest_first, axis=1)
        if count == 1:
            share, cut = _cut_off_first_corner(points[vertices], heights[vertices])
        elif count == corner_count - 1:
            vertices = vertices[:, ::-1]
            lower_share, cut = _cut_off_first_corner(points[vertices], heights[vertices])
            share = 1 - lower_share
        else:
            share, cut = _cut_off_first_edge(points[vertices], heights[vertices])
        upper_share[chosen], interface[chosen] = share, cut
    measures = _simplex_measures([points[column] for column in cells.T])
    return CutCells(measures * upper_share, measures * (1 - upper_share), interface)


def _simplex_measures(corners: list[np.ndarray]) -> np.ndarray:
    """Lengths, areas or volumes, from one array of positions for each corner."""
    edges = [corner - corners[0] for corner in corners[1:]]
    if len(edges) == 1:
        return np.linalg.norm(edges[0], axis=1)
    normals = np.cross(edges[0], edges[1])
    if len(edges) == 2:
        return np.linalg.norm(normals, axis=1) / 2
    return np.abs(np.einsum("ij,ij->i", normals, edges[2])) / 6


def _crossing(
    corners: np.ndarray, heights: np.ndarray, start: int, end: int
) -> tuple[np.ndarray, np.ndarray]:
    """How far along an edge the zero lies, as a fraction, and its position."""
    along = heights[:, start] / (heights[:, start] - heights[:, end])
    return along, corners[:, start] + along[:, None] * (corners[:, end] - corners[:, start])


def _cut_off_first_corner(
    corners: np.ndarray, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cell's share around a corner that is alone on its side, and the cut's measure."""
    crossings = [_crossing(corners, heights, 0, end) for end in range(1, heights.shape[1])]
    share = np.prod([along for along, _ in crossings], axis=0)
    return share, _simplex_measures([position for _, position in crossings])


def _cut_off_first_edge(corners: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of a tetrahedron abcd in the wedge around ab, and the cut's area."""
    (ac, on_ac), (ad, on_ad), (bc, on_bc), (bd, on_bd) = (
        _crossing(corners, heights, start, end) for start in (0, 1) for end in (2, 3)
    )
    # The wedge is three tetrahedra, and the cut a flat quadrilateral.
    share = ac * ad + ac * bd * (1 - ad) + bc * bd * (1 - ac)
    return share, np.linalg.norm(np.cross(on_bd - on_ac, on_bc - on_ad), axis=1) / 2
