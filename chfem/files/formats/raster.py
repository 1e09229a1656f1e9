"""Images and NumPy arrays, as values on a regular grid indexed [layer, row, column]."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageSequence
from scipy.ndimage import map_coordinates

from chfem.errors import InputError
from chfem.files.formats.reading import reading
from chfem.files.formats.simplices import is_flat

_LUMA_PER_MILLE = np.array([299, 587, 114], dtype=np.int32)  # ITU-R BT.601
_PHOTOMETRIC_TAG, _WHITE_IS_ZERO = 262, 0


def read_image(path: Path) -> np.ndarray:
    """Brightness, in no particular unit. The pages of a TIFF file are its layers."""
    with (
        reading(path, "an image"),
        Image.open(path, formats=("PNG", "JPEG", "TIFF", "BMP")) as image,
    ):
        pages = ImageSequence.Iterator(image) if image.format == "TIFF" else [image]
        layers = [_brightness(page) for page in pages]
    if len({layer.shape for layer in layers}) > 1:
        raise InputError(f"{path} has pages of different sizes. Save only the one you mean.")
    return np.stack(layers)


def _brightness(page: Image.Image) -> np.ndarray:
    upright = ImageOps.exif_transpose(page)
    if upright.mode.startswith(("I", "F")):  # over 8 bits, which a conversion would clip
        inverted = getattr(page, "tag_v2", {}).get(_PHOTOMETRIC_TAG) == _WHITE_IS_ZERO
        return np.asarray(upright, dtype=np.float64) * (-1 if inverted else 1)
    paper = Image.new("RGBA", upright.size, "white")
    colours = np.asarray(Image.alpha_composite(paper, upright.convert("RGBA")))
    return (colours[..., :3] @ _LUMA_PER_MILLE).astype(np.float64)


def read_array(path: Path) -> np.ndarray:
    with reading(path, "a NumPy array of numbers"), path.open("rb") as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{path} holds {array.dtype} values. Save an array of real numbers.")
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(
            f"{path} has the shape {array.shape}. Save a 2D array [row, column] or a 3D array "
            "[layer, row, column]."
        )
    return array.astype(np.float64).reshape(-1, *array.shape[-2:])


def sample_grid(path: Path, grid: np.ndarray, points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Interpolate linearly, with the outermost entries on the faces of the box `bounds`."""
    extent = bounds[1] - bounds[0]
    if len(grid) > 1 and is_flat(bounds):
        raise InputError(
            f"{path} is 3D, of shape {grid.shape}, but the mesh is 2D. Save a single layer."
        )
    if extent[:2].min() <= 1e-10 * extent.max():
        raise InputError(
            f"{path} is laid over x and y, but the mesh has no width along one of them. "
            "Turn the mesh into the xy plane."
        )
    x, y, z = np.clip((points - bounds[0]) / np.where(extent > 0, extent, 1), 0, 1).T
    indices = np.array([z, 1 - y, x]) * (np.array(grid.shape)[:, None] - 1)
    return map_coordinates(grid, indices, order=1, mode="nearest")
