"""VTK's unstructured grids: a .vtu file, or a .pvtu file that lists several.

meshio is given one piece at a time, with its arrays inline. Left to itself it keeps only the
last piece's cells, mixes up raw appended arrays and refuses the version that DOLFINx writes.
A file with cells or a compression that it lacks goes to VTK, which is slower to start.
"""

import base64
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import meshio
import numpy as np

from chfem.errors import InputError
from chfem.files.formats.contents import RawMesh, joined
from chfem.files.formats.reading import reading, require_file, without_byte_order_mark
from chfem.files.formats.through_meshio import as_raw, read_copy
from chfem.files.formats.through_vtk import read_with_vtk


def read_vtu(path: Path) -> RawMesh:
    with reading(path, "a VTK unstructured grid"):
        files = [path]
        if path.suffix.lower() == ".pvtu":
            listed = ElementTree.parse(path).iter("Piece")
            files = [path.parent / piece.attrib["Source"] for piece in listed]
        pieces = [piece for file in files for piece in _read_pieces(file)]
        if not pieces:
            raise InputError(f"{path} holds no cells. Export it as an unstructured grid.")
        return pieces[0] if len(pieces) == 1 else joined(path, pieces)


def _read_pieces(path: Path) -> list[RawMesh]:
    require_file(path)
    with reading(path, "a VTK unstructured grid"):
        root = _with_inline_arrays(without_byte_order_mark(path.read_bytes()))
        pieces = root.findall("UnstructuredGrid/Piece")
        found = [_read_piece(root, piece) for piece in pieces if int(piece.attrib["NumberOfCells"])]
        if any(piece is None for piece in found):
            whole = read_with_vtk(path)
            return [whole if isinstance(whole, RawMesh) else whole.as_mesh()]
        return [piece for piece in found if piece is not None]


def _read_piece(root: Element, piece: Element) -> RawMesh | None:
    """None if it is beyond meshio."""
    if root.get("compressor") == "vtkLZ4DataCompressor":
        return None
    for section in piece:
        section[:] = [a for a in section if a.get("type") not in (None, "String", "Bit")]
    single = Element("VTKFile", root.attrib | {"version": "1.0"})
    ElementTree.SubElement(single, "UnstructuredGrid").append(piece)
    if piece.find("Cells/*[@Name='face_offsets']") is not None:
        return None
    try:
        mesh = read_copy(meshio.vtu.read, ElementTree.tostring(single), ".vtu")
    except (KeyError, meshio.ReadError):
        return None
    is_plain = not any(block.type.startswith("poly") for block in mesh.cells)
    is_whole = sum(map(len, mesh.cells)) == int(piece.attrib["NumberOfCells"])
    return as_raw(mesh) if is_plain and is_whole else None


def _with_inline_arrays(content: bytes) -> Element:
    head, appended, tail = content.partition(b"<AppendedData")
    if not appended:
        return ElementTree.fromstring(content)
    root = ElementTree.fromstring(head + b"</VTKFile>")
    if b"</AppendedData>" not in tail:
        raise ValueError("it is cut off in its appended data")
    attributes, _, data = tail[: tail.rindex(b"</AppendedData>")].partition(b"_")
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    arrays = root.findall(".//*[@format='appended']")
    starts = sorted({int(array.attrib["offset"]) for array in arrays})
    ends = dict(zip(starts, [*starts[1:], len(data)], strict=True))
    for array in arrays:
        start = int(array.attrib["offset"])
        block = data[start : ends[start]]
        if b"raw" in attributes:
            # A compressed array's header holds three counts, then the size of each part.
            words = 3 + int(np.frombuffer(block, word, 1)[0]) if root.get("compressor") else 0
            header, body = block[: words * word.itemsize], block[words * word.itemsize :]
            block = base64.b64encode(header) + base64.b64encode(body)
        array.set("format", "binary")
        array.text = block.decode()
    return root
