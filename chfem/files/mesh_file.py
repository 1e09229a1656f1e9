"""A user's mesh file as checked arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from chfem.errors import InputError
from chfem.files.cutting import facets_in, simplices_of
from chfem.files.formats import simplices
from chfem.files.formats.contents import RawGrid, RawMesh
from chfem.files.formats.kinds import MESH_READERS, suffix_of
from chfem.files.formats.reading import require_file
from chfem.files.periodic_sides import advice_on_periods, align_sides, match_sides

_SHAPES_FOR_GMSH = (".step", ".stp", ".iges", ".igs", ".brep")
_PERIODIC = "the mesh is periodic there, by mesh.periodic, and so has no wall."


@dataclass(frozen=True)
class MeshFile:
    """Linear triangles or tetrahedra, each listed once, on points that are all in use."""

    points: np.ndarray
    """float64, (N, 2) for triangles at constant z, else (N, 3)."""
    cells: np.ndarray
    """int64, (C, 3) or (C, 4): rows of `points`."""
    walls: dict[str, np.ndarray]
    """Each group's boundary facets, int64, (F, 2) or (F, 3). Groups may overlap."""
    no_walls: dict[str, str]
    """Other names that a user may take for walls, and why they are none."""
    warnings: list[str]


def read_mesh_file(
    path: Path, scale: float | None = None, periodic: Sequence[str] = ()
) -> MeshFile:
    """A group without a name goes by its number. The `periodic` sides match exactly."""
    raw = _read(path)
    cells = simplices.without_repeats(simplices_of(raw, path))
    used = np.unique(cells)
    _require_sound_cells(path, raw.points, cells, len(used))
    renumbered = np.full(len(raw.points), len(used))  # unused points lie on no facet
    renumbered[used] = np.arange(len(used))
    points, cells = raw.points[used], renumbered[cells]
    if cells.shape[1] == 3 and simplices.is_flat(points):
        points = np.ascontiguousarray(points[:, :2])
    boundary, neighbours = _facets(path, points, cells)

    warnings = raw.notes
    if raw.periods is not None and not periodic:
        advice = advice_on_periods(points, cells, raw.periods)
        warnings.append(f"{path} has periodic sides, but they run as walls. {advice}")
    points *= scale or 1
    on_seam = np.zeros(len(boundary), dtype=bool)
    a_cell_at = np.empty(len(points), dtype=np.int64)
    a_cell_at[cells] = np.arange(len(cells))[:, None]
    for axis in map("xyz".index, periodic):
        sides = match_sides(points, cells, axis)
        align_sides(points, axis, *sides)
        neighbours = np.hstack([neighbours, a_cell_at[np.array(sides)]])
        for side in sides:
            on_seam |= np.isin(boundary, side).all(axis=1)
    warnings += _warn_of_parts(path, len(cells), neighbours)

    walls, no_walls = _walls(raw, renumbered, boundary, on_seam)
    no_walls = {
        name: no_walls[name] for name in no_walls if not re.fullmatch("[xyz]m(in|ax)", name)
    }
    no_walls |= {axis + end: _PERIODIC for axis in periodic for end in ("min", "max")}
    return MeshFile(points, cells, walls, no_walls, warnings)


def _read(path: Path) -> RawMesh:
    require_file(path)
    suffix = suffix_of(path)
    if suffix in _SHAPES_FOR_GMSH:
        raise InputError(
            f"{path} is a shape, not a mesh. To mesh it, name a .geo file beside it that says: "
            f'Merge "{path.name}";'
        )
    if suffix not in MESH_READERS:
        raise InputError(
            f"{path} is not a kind of mesh that chfem reads. Export it as one of "
            f"{', '.join(MESH_READERS)}."
        )
    found = MESH_READERS[suffix](path)
    return found.as_mesh() if isinstance(found, RawGrid) else found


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


def _facets(path: Path, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The facets on the boundary, and the two cells at each of the others, (2, facets)."""
    facets = simplices.facets_of(cells)
    keys = simplices.vertex_set_keys(facets)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    if counts.max() > 2:
        crowded = facets[order[starts[counts.argmax()]]]
        raise InputError(
            f"{path}: {counts.max()} cells share one side near {_centre(points, crowded)}, so "
            "the mesh overlaps itself or branches there. Repair the geometry and mesh it again."
        )
    inner = starts[counts == 2]
    return facets[order[starts[counts == 1]]], order[np.array([inner, inner + 1])] // cells.shape[1]


def _warn_of_parts(path: Path, count: int, neighbours: np.ndarray) -> list[str]:
    links = coo_array((np.ones(neighbours.shape[1], dtype=bool), tuple(neighbours)), (count, count))
    parts = connected_components(links, directed=False, return_labels=False)
    if parts == 1:
        return []
    return [
        f"{path} has {parts} separate parts, which share no side of a cell. If they are meant to "
        "touch or overlap, join them before meshing. In a Gmsh script, put this line after the "
        "shapes and before any Physical group: Coherence;"
    ]


def _walls(
    raw: RawMesh, renumbered: np.ndarray, boundary: np.ndarray, on_seam: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    dimension = boundary.shape[1] - 1
    listed: dict[str, list[np.ndarray]] = {}
    no_walls = {}
    for name, block in raw.groups:
        if block.dimension == dimension:
            listed.setdefault(name, []).append(renumbered[facets_in(block, raw.points)])
        else:
            kinds = ("points", "curves", "surfaces", "volumes")
            no_walls[name] = (
                f"the mesh has this as a group of {kinds[block.dimension]}, but walls are "
                f"{kinds[dimension]}."
            )
    groups = {name: np.vstack(parts) for name, parts in listed.items()}
    for name, members in raw.point_sets.items():
        if len(spanned := boundary[np.isin(boundary, renumbered[members]).all(axis=1)]):
            groups.setdefault(name, spanned)
        else:
            no_walls[name] = "the mesh has this as a set of points that span none of its boundary."
    if not groups or not len(boundary):
        return {}, no_walls | dict.fromkeys(groups, "the mesh is a closed surface, without walls.")

    keys = simplices.vertex_set_keys(np.vstack([boundary, *groups.values()]))
    outer, *members_keys = np.split(keys, np.cumsum([*map(len, [boundary, *groups.values()])])[:-1])
    walls = {}
    for (name, group), own in zip(groups.items(), members_keys, strict=True):
        if len(wall := group[np.isin(own, outer[~on_seam])]):
            walls[name] = simplices.without_repeats(wall)
        elif np.isin(own, outer).any():
            no_walls[name] = _PERIODIC
        else:
            no_walls[name] = "the mesh has this group inside the domain, not on its boundary."
    return walls, no_walls


def _centre(points: np.ndarray, vertices: np.ndarray) -> str:
    return simplices.format_point(points[vertices].mean(axis=0))
