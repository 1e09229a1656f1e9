"""A starting field from an image, an array, a file with a mesh or an earlier run."""

from pathlib import Path

import numpy as np

from chfem.errors import InputError, SettingError
from chfem.files.formats.raster import read_array, read_image, sample_grid
from chfem.files.formats.reading import require_file
from chfem.files.formats.simplices import format_point, is_flat, is_line
from chfem.files.interpolation import OutsideMesh
from chfem.files.stored_field import StoredField, field_in, field_of_run

Range = tuple[float, float]

_IMAGES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")


def sample_field(
    path: Path,
    points: np.ndarray,
    bounds: np.ndarray,
    value_range: Range | None,
    default_range: Range | None,
    scale: float | None = None,
    name: str = "phi",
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

    A field on a mesh is not stretched: its domain must be this one, as it is or times the
    mesh's `scale`. A point far outside it is an error, the only one that depends on `points`.
    Of a file's or a run's several fields, that called `name` is taken.
    """
    if not path.is_dir():
        require_file(path)
        if path.suffix.lower() in _IMAGES:
            if not (value_range := value_range or default_range):
                cause = "is missing. An image spans the wells, but this free energy has no finite"
                raise SettingError(
                    "initial.range", f"{cause} pair; give the values of black and white."
                )
            return sample_grid(path, _mapped(path, read_image(path), value_range), points, bounds)
        if path.suffix.lower() == ".npy":
            array = read_array(path, is_line(bounds))
            return sample_grid(path, _mapped(path, array, value_range), points, bounds)
    field = _read(path, name)
    values = _mapped(path, field.values, value_range)
    factor, lift = _placing(path, field, bounds, scale)
    try:
        return field.interpolate(values, (points - lift) / factor)
    except OutsideMesh as error:
        raise InputError(
            f"{path} covers another domain: it has no cell near the mesh's point "
            f"{format_point(error.point * factor + lift)}. Use a mesh of the same shape."
        ) from None


def _read(path: Path, name: str) -> StoredField:
    if path.is_dir() or path.name == "fields.pvd":
        return field_of_run(path if path.is_dir() else path.parent, name)
    from chfem.files.formats.kinds import FIELD_READERS  # here, as it is slow to import

    if path.suffix.lower() not in FIELD_READERS:
        raise InputError(
            f"{path} is not a kind of file that a run can start from. Use an earlier run's "
            f"folder or its fields.pvd, or one of {', '.join((*_IMAGES, '.npy', *FIELD_READERS))}."
        )
    return field_in(path, FIELD_READERS[path.suffix.lower()](path), name)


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


def _placing(
    path: Path, field: StoredField, bounds: np.ndarray, scale: float | None
) -> tuple[float, np.ndarray]:
    """The factor and then the shift that put the file's box on the mesh's."""
    box = field.box

    def lift(factor: float) -> np.ndarray:  # a flat mesh loses its z on reading
        return (bounds[0] - factor * box[0]) * [0, 0, is_flat(box) and is_flat(bounds)]

    gaps = {f: np.abs(f * box + lift(f) - bounds).max() for f in (1.0, scale or 1.0)}
    factor = min(gaps, key=gaps.__getitem__)
    if not gaps[factor] <= field.mismatch * np.ptp(bounds, axis=0).max():
        raise InputError(
            f"{path} covers another domain: {' to '.join(map(format_point, box))}, where the mesh "
            f"spans {' to '.join(map(format_point, bounds))}. Use the same shape and units."
        )
    return factor, lift(factor)
