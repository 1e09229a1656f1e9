"""A starting field from an image, an array, a VTU file or an earlier run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from chfem.errors import InputError, SettingError
from chfem.files.formats.raster import read_array, read_image, sample_grid
from chfem.files.formats.reading import require_file
from chfem.files.formats.simplices import format_point, is_flat, simplices_of
from chfem.files.formats.vtu import read_vtu
from chfem.files.interpolation import LinearField, OutsideMesh, on_lattice

Range = tuple[float, float]

_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
_GRIDS = (".vtu", ".pvtu")
_BOX_MISMATCH = 0.1  # of the longest side; a coarse mesh of a round shape has a smaller box


def sample_field(
    path: Path,
    points: np.ndarray,
    bounds: np.ndarray,
    value_range: Range | None,
    default_range: Range | None,
) -> np.ndarray:
    """The file's field at `points`, (n, 3), of a domain whose bounding box is `bounds`, (2, 3).

    Images and arrays are stretched over the box and interpolated linearly. Columns run along x,
    and the first row is the top, at the largest y. The outermost entries lie on the box's faces,
    so n + 1 of them match n cells exactly. A 3D array or a TIFF stack is indexed [layer, row,
    column], with layers rising in z. A single layer is repeated along z.

    An image's darkest pixel becomes the first number of `value_range`, or else of
    `default_range`, and its lightest pixel the second, whether or not they are black and white.
    Brightness is 0.299 R + 0.587 G + 0.114 B of the stored values, on a white background.

    Other files keep their values, unless `value_range` is given: then their least and greatest
    values are mapped onto it.

    A field on a mesh is not stretched: its domain must be this one. A point far outside it is
    an error, the only one that depends on `points`.
    """
    suffix = path.suffix.lower()
    if path.is_dir():
        return _sample_run(path, path, value_range, points, bounds)
    require_file(path)
    if suffix in _IMAGES:
        if not (value_range or default_range):
            cause = "is missing. An image spans the wells, but this free energy has no finite pair"
            raise SettingError("initial.range", f"{cause}; give the values of black and white.")
        grid = _mapped(path, read_image(path), value_range or default_range)
        return sample_grid(path, grid, points, bounds)
    if suffix == ".npy":
        return sample_grid(path, _mapped(path, read_array(path), value_range), points, bounds)
    if suffix in _GRIDS:
        vertices, cells, values = _vtu_field(path)
    elif path.name == "fields.pvd":
        return _sample_run(path, path.parent, value_range, points, bounds)
    else:
        raise InputError(
            f"{path} is not a kind of file that a run can start from. Use an earlier run's "
            f"folder or its fields.pvd, or one of {', '.join((*_IMAGES, '.npy', *_GRIDS))}."
        )
    return _sample_mesh(path, vertices, cells, _mapped(path, values, value_range), points, bounds)


def _mapped(path: Path, values: np.ndarray, onto: Range | None) -> np.ndarray:
    if faulty := np.count_nonzero(~np.isfinite(values)):
        raise InputError(
            f"{path}: {faulty} of its {values.size} values are not finite (NaN or infinity). "
            "Replace them with numbers."
        )
    if onto is None:
        return values
    if values.min() == values.max():
        raise InputError(
            f"{path} is the same everywhere, so it has no dark and light to map onto "
            f"{onto[0]:g} and {onto[1]:g}. For a uniform start, use initial.expression."
        )
    fraction = (values - values.min()) / np.ptp(values)
    return (1 - fraction) * onto[0] + fraction * onto[1]


def _sample_run(
    path: Path, folder: Path, value_range: Range | None, points: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    from chfem.files.results import LatticeSnapshot, open_run

    last = open_run(folder).snapshot(-1)
    values = _mapped(path, last.phi, value_range)
    if not isinstance(last, LatticeSnapshot):
        return _sample_mesh(path, last.points, last.cells, values, points, bounds)
    box = last.bounds
    if last.is_flat and is_flat(bounds):
        box[:, 2] = bounds[0, 2]
    return _sample(path, partial(on_lattice, last.lattice, values), box, points, bounds)


def _vtu_field(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    mesh = read_vtu(path)
    vertices, cells = simplices_of(mesh, path)
    scalars = {
        name: values.ravel()
        for name, values in mesh.point_data.items()
        if values.size == len(vertices) and not name.startswith("vtk")
    }
    names = ["phi"] if "phi" in scalars else ["c"] if "c" in scalars else list(scalars)
    if len(names) != 1:
        raise InputError(
            f"{path} has {'the scalars ' + ', '.join(names) if names else 'no scalar'} as point "
            "data. Save the field as point data named phi or c."
        )
    used, renumbered = np.unique(cells, return_inverse=True)
    values = scalars[names[0]][used].astype(np.float64)
    return vertices[used], renumbered.reshape(cells.shape), values


def _sample_mesh(
    path: Path,
    vertices: np.ndarray,
    cells: np.ndarray,
    values: np.ndarray,
    points: np.ndarray,
    bounds: np.ndarray,
) -> np.ndarray:
    if is_flat(vertices) and is_flat(bounds):  # a flat mesh loses its z on reading
        vertices = np.column_stack([vertices[:, :2], np.full(len(vertices), bounds[0, 2])])
    box = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    return _sample(path, LinearField(vertices, cells, values), box, points, bounds)


def _sample(
    path: Path,
    field: Callable[[np.ndarray], np.ndarray],
    box: np.ndarray,
    points: np.ndarray,
    bounds: np.ndarray,
) -> np.ndarray:
    if np.abs(box - bounds).max() > _BOX_MISMATCH * np.ptp(bounds, axis=0).max():
        raise InputError(
            f"{path} covers another domain: {' to '.join(map(format_point, box))}, where the mesh "
            f"spans {' to '.join(map(format_point, bounds))}. Use the same shape and units."
        )
    try:
        return field(points)
    except OutsideMesh as error:
        raise InputError(
            f"{path} covers another domain: it has no cell near the mesh's point "
            f"{format_point(error.point)}. Use a mesh of the same shape."
        ) from None
