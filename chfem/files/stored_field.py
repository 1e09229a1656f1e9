"""A field that has coordinates of its own: on a file's cells, on a grid, or in a run's folder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from chfem.errors import InputError
from chfem.files.cutting import simplices_of
from chfem.files.formats.contents import RawGrid, RawMesh
from chfem.files.formats.simplices import is_line
from chfem.files.interpolation import LinearField, on_lattice

_BOX_MISMATCH = 0.1  # a coarse mesh of a round shape has a smaller box


@dataclass(frozen=True)
class StoredField:
    values: np.ndarray
    box: np.ndarray  # the lower and the upper corner
    interpolate: Callable[[np.ndarray, np.ndarray], np.ndarray]  # such values, at any points
    mismatch: float = _BOX_MISMATCH  # by which a mesh's box may differ, of its longest side


def field_of_run(folder: Path, name: str) -> StoredField:
    from chfem.files.results import LatticeSnapshot, open_run

    result = open_run(folder)
    names = [field.name for field in result.fields]
    if name not in names and len(names) > 1:
        raise InputError(
            f"{folder} has the fields {', '.join(names)}, and none called {name}. Under `fields`, "
            "give the field the name of the one that it starts from."
        )
    last = result.snapshot(-1)
    last = last.with_phi(last.fields[name if name in names else names[0]])
    if isinstance(last, LatticeSnapshot):
        return StoredField(last.phi, last.bounds, partial(on_lattice, last.lattice))
    return _on_simplices(last.points, last.cells, last.phi)


def field_in(path: Path, contents: RawMesh | RawGrid, name: str) -> StoredField:
    if isinstance(contents, RawGrid):
        return _on_grid(path, contents, name)
    return _on_mesh(path, contents, name)


def _on_simplices(vertices: np.ndarray, cells: np.ndarray, values: np.ndarray) -> StoredField:
    box = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    return StoredField(values, box, lambda given, at: LinearField(vertices, cells, given)(at))


def _chosen(path: Path, at_points: list[str], in_cells: list[str], wanted: str) -> str:
    """The wanted name, or the only field; for phi, also c. Point data count first."""
    at_points, in_cells = (
        [name for name in dict.fromkeys(names) if not name.startswith(("vtk", "gmsh:"))]
        for names in (at_points, in_cells)
    )
    preferred = ("phi", "c") if wanted == "phi" else (wanted,)
    for scalars in (at_points, in_cells):
        for name in filter(scalars.__contains__, preferred):
            return name
    names = at_points or in_cells
    if names and {*names[1:]} - {"vertex", "pressure"} in ({"mu"}, {f"mu_{names[0]}"}):
        return names[0]  # a snapshot of one field
    if len(names) != 1:
        raise InputError(
            f"{path} has {'the scalars ' + ', '.join(names) if names else 'no scalar'}. "
            f"Save the field as point data named {' or '.join(preferred)}."
        )
    return names[0]


def _on_mesh(path: Path, mesh: RawMesh, wanted: str) -> StoredField:
    mesh.require_points(path)
    count = len(mesh.points)
    scalars = {name: values for name, values in mesh.point_data.items() if values.size == count}
    dimension = max((block.dimension for block in mesh.blocks), default=0)
    in_cells = [entry for entry in mesh.cell_data if entry[1].dimension == dimension]
    chosen = _chosen(path, list(scalars), [name for name, _, _ in in_cells], wanted)
    if chosen not in scalars:  # each point takes the mean of its cells
        sums, shares = np.zeros(count), np.zeros(count)
        for block, values in (entry[1:] for entry in in_cells if entry[0] == chosen):
            np.add.at(sums, block.corners, values[:, None])
            np.add.at(shares, block.corners, 1)
        scalars[chosen] = np.where(shares > 0, sums / np.maximum(shares, 1), np.nan)
    mesh.point_data = {chosen: scalars[chosen].ravel().astype(np.float64)}
    if dimension == 1 and mesh.points.shape[1:] == (3,) and is_line(mesh.points):
        cells = np.vstack([block.corners for block in mesh.blocks if block.dimension == 1])
    else:
        cells = simplices_of(mesh, path)
    used, renumbered = np.unique(cells, return_inverse=True)
    _require_size(path, mesh.points[used])
    values = mesh.point_data[chosen][used]
    return _on_simplices(mesh.points[used], renumbered.reshape(cells.shape), values)


def _on_grid(path: Path, grid: RawGrid, wanted: str) -> StoredField:
    """Linear along each axis, between the points or the cells' centres."""
    box = np.array([[axis.min(), axis.max()] for axis in grid.axes]).T
    _require_size(path, box)
    centres = [(axis[1:] + axis[:-1]) / 2 if len(axis) > 1 else axis for axis in grid.axes]
    at_points, in_cells = (
        {name: values for name, values in data.items() if values.size == prod(map(len, axes))}
        for data, axes in ((grid.point_data, grid.axes), (grid.cell_data, centres))
    )
    name = _chosen(path, list(at_points), list(in_cells), wanted)
    axes, values = (grid.axes, at_points[name]) if name in at_points else (centres, in_cells[name])

    def interpolate(given: np.ndarray, points: np.ndarray) -> np.ndarray:
        indices = [
            np.interp(place, np.sort(axis), np.argsort(axis))
            for place, axis in zip(points.T, axes, strict=True)
        ]
        return map_coordinates(given, indices[::-1], order=1, mode="nearest")

    # Periodic codes leave out the last layer of points.
    step = max(np.abs(np.diff(axis)).max(initial=0) for axis in grid.axes)
    mismatch = np.clip(1.01 * step / np.ptp(box, axis=0).max(), 0.02, _BOX_MISMATCH)
    shape = [len(axis) for axis in axes[::-1]]
    return StoredField(values.astype(np.float64).reshape(shape), box, interpolate, mismatch)


def _require_size(path: Path, points: np.ndarray) -> None:
    if not (np.isfinite(points).all() and np.ptp(points, axis=0).max() > 0):
        raise InputError(f"{path}: its points all coincide, or are not finite. Export it again.")
