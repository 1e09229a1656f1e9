"""XDMF's references, and its arrays in text, HDF5 or plain binary."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from chfem.errors import InputError
from chfem.files.formats.reading import reading

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.root = ElementTree.parse(path).getroot()
        # Pointers to other grids' parts are many, and each means the mesh: `part` follows them.
        for parent in list(self.root.iter()):
            for index, child in enumerate(parent):
                if child.tag.endswith("}include") and child.get("href"):
                    if child.get("xpointer"):
                        raise ValueError("it includes a part of another file, by an xpointer")
                    parent[index] = ElementTree.parse(path.parent / child.attrib["href"]).getroot()

    def part(self, grid: Element, tag: str) -> Element | None:
        """A grid's Topology or Geometry: its own, or the one that it includes."""
        found = grid.find(tag)
        for child in grid:
            pointer = re.fullmatch(r"xpointer\((.*)/([^/]*)\)", child.get("xpointer", "").strip())
            if found is None and pointer and (tag in pointer[2] or pointer[2] == "*"):
                found = self._find(f"{pointer[1]}/{tag}")
            if found is None and child.get("xpointer", "").startswith("element("):
                found = self.root.find(f".//{tag}")
        return None if found is None else self.followed(found)

    def followed(self, element: Element) -> Element:
        for _ in range(10):
            reference = element.get("Reference")
            if reference is None:
                return element
            place = (element.text or "" if reference == "XML" else reference).strip()
            if (target := self._find(place)) is None:
                raise ValueError(f"its Reference to {place} leads nowhere")
            element = target
        raise ValueError("its References go round in a circle")

    def arrays(self, parent: Element) -> list[np.ndarray]:
        items = parent.findall("DataItem")
        if not items:
            raise ValueError(f"its {parent.tag} has no DataItem")
        return [self._array(self.followed(item)) for item in items]

    def _find(self, place: str) -> Element | None:
        return self.root.find(re.sub(r"^/Xdmf/", "./", place) if place[:2] != "//" else f".{place}")

    def _array(self, item: Element) -> np.ndarray:
        kind = item.get("ItemType") or item.get("Type", "Uniform")
        if kind.lower() == "hyperslab":
            selection, whole = self.arrays(item)
            rows = selection.astype(np.int64).reshape(3, -1).T
            values = whole[tuple(slice(a, a + step * count, step) for a, step, count in rows)]
        elif kind.lower() == "uniform":
            values = self._stored(item)
        else:
            raise ValueError(f"the reader does not follow a DataItem of the ItemType {kind}")
        shape = [int(length) for length in item.get("Dimensions", "").split()]
        if shape and np.prod(shape) == values.size and values.ndim <= len(shape):
            return values.reshape(shape)
        if shape and item.get("Format", "XML") != "HDF" and np.prod(shape) != values.size:
            raise ValueError(f"a DataItem states {np.prod(shape)} values and has {values.size}")
        return values

    def _stored(self, item: Element) -> np.ndarray:
        text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
        if form == "XML":  # whatever its Precision, which would round the digits that are there
            return np.array(text.split(), dtype=np.float64)
        name, _, place = text.rpartition(":") if form.startswith("HDF") else (text, "", "")
        folders = (self.path.resolve().parent, self.path.parent)
        companion = next((f / name for f in folders if (f / name).is_file()), None)
        if companion is None:
            missing = self.path.parent / name
            raise InputError(
                f"{self.path} keeps its data in {missing}, which is missing. Copy both."
            )
        with reading(companion, f"the data of {self.path.name}"):
            if form.startswith("HDF"):
                import h5py

                with h5py.File(companion, "r") as file:
                    return np.asarray(file[place])
            if form != "BINARY" or item.get("Compression", "Raw") != "Raw":
                raise ValueError(
                    f"the reader lacks the Format {form} {item.get('Compression', '')}"
                )
            kind = (item.get("NumberType") or item.get("DataType", "Float")).lower()
            order = {"big": ">", "little": "<"}.get(item.get("Endian", "").lower(), "=")
            size = 1 if kind.endswith("char") else item.get("Precision", "4")
            count = np.prod([int(length) for length in item.attrib["Dimensions"].split()])
            with companion.open("rb") as stream:
                stream.seek(int(item.get("Seek", "0")))
                return np.fromfile(stream, f"{order}{_KINDS[kind]}{size}", count)
