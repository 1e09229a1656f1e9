"""Images and NumPy arrays, as values on a regular grid indexed [layer, row, column]."""

from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from chfem.errors import InputError
from chfem.files.formats.reading import reading
from chfem.files.formats.simplices import is_flat, is_line
from chfem.files.formats.tiff import LUMA, read_tiff

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(path: Path) -> np.ndarray:
    """Brightness, in no particular unit. The file's content tells its format."""
    with reading(path, "an image"), path.open("rb") as file:
        if file.read(4) in _TIFF_STARTS:
            return read_tiff(path)
        from PIL import Image, ImageOps

        with Image.open(path, formats=("PNG", "JPEG", "BMP")) as image:
            upright = ImageOps.exif_transpose(image)
        if upright.mode.startswith(("I", "F")):  # over 8 bits, which a conversion would clip
            return np.asarray(upright, dtype=np.float64)[None]
        paper = Image.new("RGBA", upright.size, "white")
        colours = np.asarray(Image.alpha_composite(paper, upright.convert("RGBA")))
        return (colours[None, ..., :3] @ LUMA).astype(np.float64)


def read_array(path: Path, for_a_line: bool) -> np.ndarray:
    with reading(path, "a NumPy array of numbers"), path.open("rb") as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{path} holds {array.dtype} values. Save an array of real numbers.")
    if array.ndim not in ((1, 2) if for_a_line else (2, 3)) or array.size == 0:
        wanted = "a 2D array [row, column] or a 3D array [layer, row, column]"
        wanted = "a 1D array, as the mesh is 1D" if for_a_line else wanted
        raise InputError(f"{path} has the shape {array.shape}. Save {wanted}.")
    return array.astype(np.float64).reshape((1,) * (3 - array.ndim) + array.shape)


def sample_grid(path: Path, grid: np.ndarray, points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Interpolate linearly, with the outermost entries on the faces of the box `bounds`."""
    extent = bounds[1] - bounds[0]
    if is_line(bounds) and (rows := grid.shape[0] * grid.shape[1]) > 1:
        raise InputError(f"{path} has {rows} rows, but the mesh is 1D. Save a single row.")
    if len(grid) > 1 and is_flat(bounds):
        raise InputError(f"{path} {_what_the_layers_are(path, grid)}")
    if extent[:2].min() <= 1e-10 * extent.max() and not is_line(bounds):
        raise InputError(
            f"{path} is laid over x and y, but the mesh has no width along one of them. "
            "Turn the mesh into the xy plane."
        )
    x, y, z = np.clip((points - bounds[0]) / np.where(extent > 0, extent, 1), 0, 1).T
    indices = np.array([z, 1 - y, x]) * (np.array(grid.shape)[:, None] - 1)
    return map_coordinates(grid, indices, order=1, mode="nearest")


def _what_the_layers_are(path: Path, grid: np.ndarray) -> str:
    if path.suffix.lower() != ".npy":
        return f"has {len(grid)} pages, which are layers in z, but the mesh is 2D. Save one page."
    if grid.shape[2] <= 4:
        return (
            f"has the shape {grid.shape}, as of a picture with its colour channels last, "
            "and a start is one field. Save array[..., 0], or name the picture itself."
        )
    return f"is 3D, of shape {grid.shape}, but the mesh is 2D. Save a single layer."
