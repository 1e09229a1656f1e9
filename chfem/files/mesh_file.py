"""A user's mesh file as checked arrays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chfem.errors import InputError
from chfem.files.formats import simplices
from chfem.files.formats.geo import read_geo
from chfem.files.formats.msh import read_msh
from chfem.files.formats.reading import RawMesh, missing_point, require_file
from chfem.files.formats.vtu import read_vtu
from chfem.files.formats.xdmf import read_xdmf

_READERS = {
    ".msh": read_msh,
    ".geo": read_geo,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".vtu": read_vtu,
    ".pvtu": read_vtu,
}


@dataclass(frozen=True)
class MeshFile:
    """Linear triangles or tetrahedra, each listed once, on points that are all in use."""

    points: np.ndarray
    """float64, (N, 2) for triangles at constant z, else (N, 3)."""
    cells: np.ndarray
    """int64, (C, 3) or (C, 4): rows of `points`."""
    walls: dict[str, np.ndarray]
    """Each group's boundary facets, int64, (F, 2) or (F, 3). Groups may overlap."""


def read_mesh_file(path: Path) -> MeshFile:
    """Read a Gmsh, XDMF or VTU mesh, or mesh a .geo file.

    A group without a name goes by its number. Facets inside the domain belong to no wall.
    """
    require_file(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path} is not a kind of mesh that chfem reads ({', '.join(_READERS)}). "
            "Convert it with Gmsh or `meshio convert`."
        )
    raw = reader(path)
    points, cells = simplices.simplices_of(raw, path)
    cells = simplices.without_repeats(cells)
    used = np.unique(cells)
    _require_sound_cells(path, points, cells, len(used))
    walls = _walls(path, raw, points, cells)
    points = points[used]
    if cells.shape[1] == 3 and simplices.is_flat(points):
        points = np.ascontiguousarray(points[:, :2])
    renumbered = np.zeros(used[-1] + 1, dtype=np.int64)
    renumbered[used] = np.arange(len(used))
    return MeshFile(points, renumbered[cells], {name: renumbered[walls[name]] for name in walls})


def _require_sound_cells(path: Path, points: np.ndarray, cells: np.ndarray, used: int) -> None:
    collapsed = cells[simplices.without_volume(points, cells)]
    if len(collapsed):
        raise InputError(
            f"{path}: zero {'area' if cells.shape[1] == 3 else 'volume'} in {len(collapsed)} of "
            f"{len(cells)} cells, first near {_centre(points, collapsed[0])}. "
            "Repair the geometry there and mesh it again."
        )
    if len(cells) > 1 and used == cells.size:
        raise InputError(
            f"{path}: no two cells share a point, so nothing could flow between them. Merge equal "
            "points, with Gmsh's Coherence Mesh; or ParaView's Clean to Grid."
        )


def _walls(
    path: Path, raw: RawMesh, points: np.ndarray, cells: np.ndarray
) -> dict[str, np.ndarray]:
    corners = cells.shape[1] - 1
    groups = {}
    for (dimension, name), blocks in raw.groups.items():
        linear = [block for block in blocks if block.shape[1:] == (corners,)]
        if dimension == corners - 1 and linear:
            groups[name] = np.vstack(linear).astype(np.int64)
            if groups[name].min() < 0 or groups[name].max() >= len(points):
                raise missing_point(path)

    facets = simplices.facets_of(cells)
    keys = simplices.vertex_set_keys(np.vstack([facets, *groups.values()]))
    distinct, counts = np.unique(keys[: len(facets)], return_counts=True)
    if counts.max() > 2:
        crowded = facets[np.argmax(keys == distinct[counts.argmax()])]
        raise InputError(
            f"{path}: {counts.max()} cells share one side near {_centre(points, crowded)}, so "
            "the mesh overlaps itself or branches there. Repair the geometry and mesh it again."
        )

    boundary = distinct[counts == 1]
    walls, start = {}, len(facets)
    for name, group in groups.items():
        outer = group[np.isin(keys[start : start + len(group)], boundary)]
        if len(outer):
            walls[name] = simplices.without_repeats(outer)
        start += len(group)
    return walls


def _centre(points: np.ndarray, vertices: np.ndarray) -> str:
    return simplices.format_point(points[vertices].mean(axis=0))
