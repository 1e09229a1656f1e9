"""VTK's unstructured grids: a .vtu file, or a .pvtu file that lists several.

meshio is given one piece at a time, with its arrays inline. Left to itself it keeps only the
last piece's cells, mixes up raw appended arrays and refuses the version that DOLFINx writes.
"""

import base64
import tempfile
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import meshio
import numpy as np
from scipy.spatial import KDTree

from chfem.errors import InputError
from chfem.files.formats.reading import RawMesh, missing_point, reading, require_file


def read_vtu(path: Path) -> RawMesh:
    with reading(path, "a VTK unstructured grid"):
        files = [path]
        if path.suffix.lower() == ".pvtu":
            listed = ElementTree.parse(path).iter("Piece")
            files = [path.parent / piece.attrib["Source"] for piece in listed]
        pieces = [piece for file in files for piece in _read_pieces(file)]
        if not pieces:
            raise InputError(f"{path} holds no cells. Export it as an unstructured grid.")
        return _join(path, pieces)


def _read_pieces(path: Path) -> list[meshio.Mesh]:
    require_file(path)
    pieces = []
    with reading(path, "a VTK unstructured grid"), tempfile.TemporaryDirectory() as folder:
        root = _with_inline_arrays(path.read_bytes())
        for piece in root.findall("UnstructuredGrid/Piece"):
            cell_count = int(piece.attrib["NumberOfCells"])
            if cell_count == 0:
                continue
            single = Element("VTKFile", root.attrib | {"version": "1.0"})
            ElementTree.SubElement(single, "UnstructuredGrid").append(piece)
            ElementTree.ElementTree(single).write(Path(folder, "piece.vtu"))
            pieces.append(meshio.vtu.read(Path(folder, "piece.vtu")))
            if sum(map(len, pieces[-1].cells)) != cell_count:
                raise InputError(
                    f"{path} has cells of a kind that cannot be read, such as voxels or strips. "
                    "Convert them, for example with ParaView's Tetrahedralize filter."
                )
    return pieces


def _with_inline_arrays(content: bytes) -> Element:
    head, appended, tail = content.partition(b"<AppendedData")
    if not appended:
        return ElementTree.fromstring(content)
    root = ElementTree.fromstring(head + b"</VTKFile>")
    attributes, _, data = tail[: tail.rindex(b"</AppendedData>")].partition(b"_")
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    arrays = root.findall(".//DataArray[@format='appended']")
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


def _first_copies(points: np.ndarray) -> np.ndarray:
    """Where each point first appears. In DOLFINx's files, copies differ by round-off."""
    pairs = KDTree(points).query_pairs(1e-13 * np.abs(points).max(), output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return first


def _join(path: Path, pieces: list[meshio.Mesh]) -> RawMesh:
    points = np.vstack([piece.points for piece in pieces])
    kept = renumbered = np.arange(len(points))
    if len(pieces) > 1:  # pieces repeat the points on their borders
        kept, renumbered = np.unique(_first_copies(points), return_inverse=True)
    mesh = RawMesh(points[kept])
    for name in pieces[0].point_data:
        mesh.point_data[name] = np.concatenate([piece.point_data[name] for piece in pieces])[kept]
    start = 0
    for piece in pieces:
        for index, block in enumerate(piece.cells):
            if block.type.startswith("polyhedron"):
                mesh.blocks.append(block)
                continue
            if block.data.min() < 0 or block.data.max() >= len(piece.points):
                raise missing_point(path)
            cells = renumbered[block.data.astype(np.int64) + start]
            mesh.blocks.append(meshio.CellBlock(block.type, cells))
            data = {name: values[index] for name, values in piece.cell_data.items()}
            mesh.add_numbered_groups(mesh.blocks[-1], data)
        start += len(piece.points)
    return mesh
