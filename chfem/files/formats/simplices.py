"""Facts about arrays of triangles or tetrahedra."""

from itertools import combinations

import numpy as np


def is_flat(points: np.ndarray) -> bool:
    """Whether z is constant, up to the round-off that a rotation leaves."""
    extent = np.ptp(points, axis=0)
    return bool(extent[2] <= 1e-10 * extent.max())


def is_line(points: np.ndarray) -> bool:
    """Whether they all lie on the x axis."""
    return not points[:, 1:].any()


def vertex_set_keys(rows: np.ndarray) -> np.ndarray:
    """One integer a row, equal for rows with the same vertices. Far quicker to sort than rows."""
    base = int(rows.max()) + 1
    keys = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        if (int(keys.max()) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def without_repeats(rows: np.ndarray) -> np.ndarray:
    return rows[np.sort(np.unique(vertex_set_keys(rows), return_index=True)[1])]


def facets_of(cells: np.ndarray) -> np.ndarray:
    corners = cells.shape[1]
    return cells[:, list(combinations(range(corners), corners - 1))].reshape(-1, corners - 1)


def without_volume(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Which cells have a height that is round-off beside their own edges, in any unit."""
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    length = np.abs(edges).max(axis=(1, 2))
    edges /= np.where(length > 0, length, 1)[:, None, None]
    normal = np.cross(edges[:, 0], edges[:, 1])
    if cells.shape[1] == 3:
        height = np.linalg.norm(normal, axis=1)
    else:
        height = np.abs((normal * edges[:, 2]).sum(axis=1))
    round_off = 4 * np.finfo(float).eps * np.abs(points[cells[:, 0]]).max(axis=1)
    return height * length <= 1e-13 * length + round_off


def format_point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"
