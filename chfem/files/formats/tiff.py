"""TIFF pictures and stacks of any sample type, read by tifffile."""

import contextlib
import logging
import logging.handlers
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from chfem.errors import InputError

LUMA = np.array([299, 587, 114])  # per mille, after ITU-R BT.601

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _INKS, _YCBCR = 0, 1, 2, 3, 5, 6
_FAX = (2, 3, 4)
_JPEG = (6, 7)
_ORIENTATION_TAG = 274
# For each orientation: whether to swap rows and columns, then to turn over each of them.
_UPRIGHT = {
    **{2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1)},
    **{6: (1, 1, -1), 7: (1, -1, -1), 8: (1, -1, 1)},
}
_NOT_LAYERS = {"C": "channels", "T": "time frames"}
_LOSS = re.compile("page offset|offset to first page|corrupted|failed to read|missing", re.I)


def read_tiff(path: Path) -> np.ndarray:
    """Brightness, [layer, row, column], without thumbnails and coarser copies."""
    import tifffile

    with _refusing_losses(path), tifffile.TiffFile(path) as file:
        series = [part for part in file.series if not part.keyframe.is_reduced] or file.series
        if not series:
            raise ValueError("it has no pages")
        if len(series) > 1 and (file.is_ome or len({part.shape for part in series}) > 1):
            raise InputError(
                f"{path} holds {len(series)} separate pictures, of the shapes "
                f"{', '.join(str(part.shape) for part in series[:4])}. Save only the one you mean."
            )
        return np.concatenate([_layers(path, part) for part in series])


@contextlib.contextmanager
def _refusing_losses(path: Path) -> Iterator[None]:
    """tifffile only logs that pages are missing, and goes on without them."""
    logger, log = logging.getLogger("tifffile"), logging.handlers.BufferingHandler(10**6)
    logger.addHandler(log)
    propagated, logger.propagate = logger.propagate, False
    try:
        yield
    finally:
        logger.removeHandler(log)
        logger.propagate = propagated
    for message in (record.getMessage() for record in log.buffer):
        if _LOSS.search(message) and "TiffTag" not in message:
            raise _cut_off(path, re.sub(r"<.*?> ", "", message))


def _cut_off(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is cut off, or lacks a part ({cause}). Write or copy it again.")


def _layers(path: Path, series: Any) -> np.ndarray:
    page = series.keyframe
    sizes = dict(zip(series.axes, series.shape, strict=True))
    for axis, name in _NOT_LAYERS.items():
        if sizes.get(axis, 1) > 1:
            raise InputError(
                f"{path} has {sizes[axis]} {name} (its axes are {series.axes}, of the shape "
                f"{series.shape}), and a start is one field. Save only the one you mean, or "
                "label them as slices in z."
            )
    for part in filter(None, series.pages):
        if max(np.add(part.dataoffsets, part.databytecounts)) > part.parent.filehandle.size:
            raise _cut_off(path, "its pixels end too soon")

    values = _fax_pages(path, series) if page.compression in _FAX else series.asarray()
    if values.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers. Save real ones.")
    planes, _, rows, columns, samples = page.shaped
    pages = np.moveaxis(values.reshape(-1, *page.shaped), 1, -1)
    layers = _brightness(path, page, pages.reshape(-1, rows, columns, planes * samples))
    if sum(size > 1 for size in series.shape) > 3 + (planes * samples > 1):
        raise InputError(f"{path} has the shape {series.shape}. Save at most three axes.")
    swap, down, across = _UPRIGHT.get(page.tags.valueof(_ORIENTATION_TAG, 1), (0, 1, 1))
    return (layers.swapaxes(1, 2) if swap else layers)[:, ::down, ::across]


def _fax_pages(path: Path, series: Any) -> np.ndarray:
    """Only the newest imagecodecs know fax codes. Pillow always has."""
    from PIL import Image

    pages = []
    with Image.open(path, formats=["TIFF"]) as image:
        for page in filter(None, series.pages):
            image.seek(page.index)
            pages.append(np.asarray(image))
    # Pillow gives what is seen, so undo what `_layers` will do.
    page = series.keyframe
    swap, down, across = _UPRIGHT.get(page.tags.valueof(_ORIENTATION_TAG, 1), (0, 1, 1))
    stored = np.array(pages)[:, ::down, ::across] ^ (page.photometric == _WHITE_IS_ZERO)
    return stored.swapaxes(1, 2) if swap else stored


def _brightness(path: Path, page: Any, samples: np.ndarray) -> np.ndarray:
    """On a white background. The last axis holds each pixel's samples."""
    kind = page.photometric
    if kind == _YCBCR and page.compression in _JPEG:
        kind = _RGB  # as it was decoded
    is_signed = samples.dtype.kind == "i"
    full = 1 if samples.dtype.kind == "f" else 2 ** int(np.max(page.bitspersample) - is_signed) - 1
    first = samples[..., 0].astype(np.float64)
    if kind == _BLACK_IS_ZERO:
        light, used = first, 1
    elif kind == _WHITE_IS_ZERO:  # a distant white would round the values away
        light, used = full * (samples.shape[-1] > 1) - first, 1
    elif kind == _PALETTE and page.colormap is not None:
        light, used = (LUMA @ page.colormap)[samples[..., 0].astype(int)] * (full / 65535e3), 1
    elif kind == _RGB:
        light, used = samples[..., :3].astype(np.float64) @ LUMA / 1000, 3
    elif kind == _INKS and samples.shape[-1] >= 4:
        paper = 1 - samples[..., :4] / full
        light, used = full * paper[..., 3] * (paper[..., :3] @ LUMA) / 1000, 4
    elif kind == _YCBCR:
        light, used = first, 3
    else:
        name = getattr(kind, "name", kind)
        raise InputError(f"{path} has its colours as {name}. Save it as grey or as RGB.")

    extra = [*page.extrasamples, 0][0]  # 1: the colours are already multiplied by the opacity
    if samples.shape[-1] == used + 1 and extra in (1, 2):
        opacity = samples[..., used] / full
        return light * (opacity if extra == 2 else 1) + full * (1 - opacity)
    if samples.shape[-1] > used + (used > 1):  # colours may be padded with a fourth
        raise InputError(
            f"{path} has {samples.shape[-1]} channels in each pixel, and a start is one field. "
            "Save only the one you mean."
        )
    return light
