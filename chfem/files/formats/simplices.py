"""Pick the triangles or tetrahedra out of a file's contents, and check them."""

from itertools import combinations
from pathlib import Path

import numpy as np

from chfem.errors import InputError
from chfem.files.formats.reading import RawMesh, missing_point

_SIMPLEX_NAMES = ("triangle", "tetra", "vtk_lagrange_triangle", "vtk_lagrange_tetra")


def simplices_of(mesh: RawMesh, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The points, with three coordinates each, and the cells of the highest dimension."""
    blocks = [block for block in mesh.blocks if len(block)]
    dimension = max((block.dim for block in blocks), default=0)
    if dimension < 2:
        raise InputError(
            f"{path} has no triangles or tetrahedra{', only lines' if dimension else ''}. "
            "Mesh it in 2D or 3D. Once there is a physical group, Gmsh saves only what is in one: "
            'add Physical Surface("domain") = Surface{:}; or the same for Volume.'
        )
    blocks = [block for block in blocks if block.dim == dimension]
    for block in blocks:
        if not block.type.lower().startswith(_SIMPLEX_NAMES):
            raise InputError(
                f"{path} has {block.type} cells, and chfem needs linear triangles or tetrahedra. "
                "In Gmsh, remove every Recombine and set Mesh.RecombineAll = 0, "
                "Mesh.SubdivisionAlgorithm = 0 and Mesh.ElementOrder = 1."
            )
        if block.data.shape[1:] != (dimension + 1,):
            raise InputError(
                f"{path} has {block.type} cells of {block.data.shape[-1]} points, and chfem needs "
                "linear triangles or tetrahedra. In Gmsh, set Mesh.ElementOrder = 1."
            )
    cells = np.vstack([block.data for block in blocks]).astype(np.int64)
    points = np.asarray(mesh.points, dtype=np.float64)
    if points.shape[1:] not in ((2,), (3,)):
        raise InputError(f"{path}: its points need two or three coordinates. Export it again.")
    if cells.min() < 0 or cells.max() >= len(points):
        raise missing_point(path)
    if not np.isfinite(points).all(axis=1)[cells].all():
        raise InputError(f"{path}: a point's coordinates are not finite. Mesh it again.")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), cells


def is_flat(points: np.ndarray) -> bool:
    """Whether z is constant, up to the round-off that a rotation leaves."""
    extent = np.ptp(points, axis=0)
    return bool(extent[2] <= 1e-10 * extent.max())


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
