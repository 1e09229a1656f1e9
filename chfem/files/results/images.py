"""The snapshots of `output.format: vti`: a .pvti file, and the slabs that it lists."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from chfem.files.lattice import Lattice
from chfem.files.results.manifest import reading

_MOST_BYTES_OF_XML = 10_000  # for each field
_DATA_BEGIN = b'<AppendedData encoding="raw">\n_'

Shapes = Mapping[str, tuple[int, ...]]  # by an array's name, the shape of its value at a point


def read_images(path: Path, shapes: Shapes) -> tuple[Lattice, dict[str, np.ndarray]]:
    """The lattice, and the named arrays in the order of its points."""
    with reading(path):
        image = _find(ElementTree.parse(path).getroot(), "PImageData")
        bricks = tuple(last for _, last in _extent(image.attrib["WholeExtent"]))
        spacing = tuple(map(float, image.attrib["Spacing"].split()))
        lattice = Lattice(bricks, spacing[: len(bricks)])
        fields = {name: np.empty(lattice.shape + shape) for name, shape in shapes.items()}
        is_filled = np.zeros(lattice.shape, dtype=bool)
        for piece in image.iter("Piece"):
            extent = _extent(piece.attrib["Extent"])
            slab = tuple(slice(first, last + 1) for first, last in extent)
            parts = {name: field[slab] for name, field in fields.items()}
            _read_slab(path.parent / piece.attrib["Source"], extent, parts)
            is_filled[slab] = True
        if not is_filled.all():
            raise ValueError("its pieces do not fill the box")
    return lattice, {name: field.reshape(-1, *shapes[name]) for name, field in fields.items()}


def _read_slab(path: Path, extent: list[tuple[int, int]], parts: dict[str, np.ndarray]) -> None:
    with reading(path), path.open("rb") as file:
        xml, begin, _ = file.read(_MOST_BYTES_OF_XML * len(parts)).partition(_DATA_BEGIN)
        root = ElementTree.fromstring(xml + b"</VTKFile>")
        if _extent(_find(root, "ImageData/Piece").attrib["Extent"]) != extent:
            raise ValueError("it holds another part of the box than its .pvti file says")
        order = ">" if root.get("byte_order") == "BigEndian" else "<"
        for name, part in parts.items():
            offset = int(_find(root, f".//DataArray[@Name='{name}']").attrib["offset"])
            file.seek(len(xml + begin) + offset)
            length = np.fromfile(file, f"{order}u8", 1)
            values = np.fromfile(file, f"{order}f8", part.size)
            if length.tolist() != [part.nbytes] or len(values) != part.size:
                raise ValueError(f"it does not hold the {part.size} values of {name}")
            # In the file a vector's components run fastest, and then x.
            as_stored = part.swapaxes(0, len(extent) - 1)
            as_stored[...] = values.reshape(as_stored.shape)


def _extent(text: str) -> list[tuple[int, int]]:
    """The first and last point along each axis. A flat box has no third."""
    x0, x1, y0, y1, z0, z1 = map(int, text.split())
    return [(x0, x1), (y0, y1), (z0, z1)][: 3 if z1 else 2]


def _find(parent: Element, place: str) -> Element:
    if (element := parent.find(place)) is None:
        raise ValueError(f"it has no {place.removeprefix('.//')}")
    return element
