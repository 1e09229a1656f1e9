"""XDMF meshes and fields, also in pieces or as a series in time.

meshio takes one plain grid only, and VTK crashes on what DOLFINx writes.
"""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from chfem.errors import InputError
from chfem.files.formats.contents import SHAPES, Block, RawGrid, RawMesh, joined
from chfem.files.formats.reading import reading
from chfem.files.formats.xdmf_items import Document

_SHAPES = {
    **{"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle"},
    **{"quad": "quad", "tet": "tetra", "pyramid": "pyramid", "wedge": "wedge", "hex": "hexahedron"},
}
_MIXED = {  # the types' numbers in a Mixed topology
    **{1: "Polyvertex", 2: "Polyline", 3: "Polygon", 4: "Triangle", 5: "Quadrilateral"},
    **{6: "Tetrahedron", 7: "Pyramid", 8: "Wedge", 9: "Hexahedron", 34: "Edge_3", 35: "Quad_9"},
    **{36: "Tri_6", 37: "Quad_8", 38: "Tet_10", 39: "Pyramid_13", 40: "Wedge_15", 41: "Wedge_18"},
    **{48: "Hex_20", 49: "Hex_24", 50: "Hex_27"},
}


def read_xdmf(path: Path, for_a_field: bool = False) -> RawMesh | RawGrid:
    """The file's first mesh, with the markers or the last fields of all grids on its points."""
    with reading(path, "XDMF"):
        document = Document(path)
        found: list[RawMesh | RawGrid] = []
        for grid in document.root.findall("Domain/Grid"):
            pieces = [_read(document, leaf, for_a_field) for leaf in _leaves(grid, for_a_field)]
            meshes = [piece for piece in pieces if isinstance(piece, RawMesh)]
            if len(pieces) > max(len(meshes), 1):
                raise ValueError("the reader does not join a collection of structured grids")
            found += [joined(path, meshes)] if len(pieces) > 1 else pieces
        if not found:
            raise InputError(f"{path} has no grid with a Geometry. Write the mesh into it.")
        return _merged(path, *found)


def _leaves(grid: Element, is_last_wanted: bool) -> list[Element]:
    children = grid.findall("Grid")
    if grid.get("GridType", "").lower() == "subset":
        return []
    if not children:
        return [grid] if len(grid) else []
    if grid.get("CollectionType", "").lower() == "temporal":
        children = children[-1:] if is_last_wanted else children[:1]
    return [leaf for child in children for leaf in _leaves(child, is_last_wanted)]


def _merged(path: Path, first: RawMesh | RawGrid, *others: RawMesh | RawGrid) -> RawMesh | RawGrid:
    if isinstance(first, RawGrid):
        return first
    for other in others:
        if isinstance(other, RawMesh) and np.array_equal(other.points, first.points):
            first.blocks += other.blocks
            first.groups += other.groups
            first.cell_data += other.cell_data
            first.point_data |= other.point_data
        else:
            first.notes = [f"{path} holds several meshes, and only the first is used."]
    return first


def _read(document: Document, grid: Element, for_a_field: bool) -> RawMesh | RawGrid:
    topology, geometry = document.part(grid, "Topology"), document.part(grid, "Geometry")
    if geometry is None:  # markers may leave it out
        geometry = document.root.find(".//Geometry")
    if topology is None or geometry is None:
        raise InputError(
            f"{document.path}: its grid {grid.get('Name', '')} lacks a Topology or a Geometry. "
            "Write the mesh into the file."
        )
    data: dict[str, dict[str, np.ndarray]] = {"node": {}, "cell": {}}
    for attribute in map(document.followed, grid.findall("Attribute")):
        if for_a_field and attribute.get("ItemType") == "FiniteElementFunction":
            raise InputError(
                f"{document.path} holds a checkpoint's FiniteElementFunction, which chfem does not "
                "read. Write the values at the vertices instead."
            )
        centre = attribute.get("Center", "Node").lower()
        if centre == "cell" or (centre == "node" and for_a_field):
            data[centre][attribute.get("Name", "")] = document.arrays(attribute)[0]

    kind = topology.get("TopologyType") or topology.get("Type", "")
    if kind.lower().endswith("rectmesh"):
        return RawGrid(_axes(document, topology, geometry), data["node"], data["cell"])
    mesh = RawMesh(_points(document, geometry), point_data=data["node"])
    blocks = _blocks(document, topology, kind)
    total = sum(len(rows) for _, rows in blocks)
    scalars = {name: v.ravel() for name, v in data["cell"].items() if v.size == total}
    for block, rows in blocks:
        mesh.add(block, {name: values[rows] for name, values in scalars.items()})
    return mesh


def _layout(geometry: Element) -> str:
    return (geometry.get("GeometryType") or geometry.get("Type", "XYZ")).upper()


def _points(document: Document, geometry: Element) -> np.ndarray:
    layout, arrays = _layout(geometry), document.arrays(geometry)
    if layout in ("X_Y", "X_Y_Z"):
        return np.column_stack([array.ravel() for array in arrays]).astype(np.float64)
    if layout not in ("XY", "XYZ"):
        raise ValueError(f"the reader does not know the GeometryType {layout}")
    # Writers call two columns XYZ, so the array's own shape counts first.
    width = arrays[0].shape[-1] if arrays[0].shape[1:][-1:] in ((2,), (3,)) else len(layout)
    return arrays[0].reshape(-1, width).astype(np.float64)


def _axes(document: Document, topology: Element, geometry: Element) -> list[np.ndarray]:
    arrays = [array.ravel().astype(np.float64) for array in document.arrays(geometry)]
    if _layout(geometry).startswith("ORIGIN"):  # which, like the Dimensions, lists z first
        counts = (topology.get("Dimensions") or topology.attrib["NumberOfElements"]).split()
        rows = zip(*arrays, counts, strict=True)
        arrays = [origin + step * np.arange(int(count)) for origin, step, count in rows][::-1]
    return [*arrays, np.zeros(1)][:3]


def _blocks(document: Document, topology: Element, kind: str) -> list[tuple[Block, np.ndarray]]:
    """The cells of each type, and their places among all."""
    if kind.lower() != "mixed":
        _shape(kind, 3)
    if topology.get("Order"):
        raise ValueError("the reader does not follow a Topology's Order")
    numbers = document.arrays(topology)[0].astype(np.int64)
    offset = int(topology.get("BaseOffset", "0"))
    if kind.lower() == "mixed":
        return _mixed(numbers.ravel(), offset)
    stated = numbers.shape[-1] if numbers.shape[1:][-1:] > (1,) else 0
    shape, width = _shape(kind, stated or int(topology.get("NodesPerElement", "0")))
    cells = numbers.reshape(-1, width) - offset
    return [(Block.of(shape, cells), np.arange(len(cells)))]


def _shape(kind: str, stated_width: int) -> tuple[str, int]:
    """A topology's shape, and the number of points of each cell."""
    name = kind.lower()
    if name == "polygon" and stated_width in (3, 4):
        name = "triangle" if stated_width == 3 else "quad"
    shape = next((shape for start, shape in _SHAPES.items() if name.startswith(start)), None)
    if shape is None:
        raise ValueError(f"the reader does not know the topology {kind}")
    in_name = re.search(r"_(\d+)$", name)
    return shape, stated_width or (int(in_name[1]) if in_name else SHAPES[shape][1])


def _mixed(numbers: np.ndarray, offset: int) -> list[tuple[Block, np.ndarray]]:
    """Each cell is its type, a count if the type has none, and its points."""
    listed, position, row = numbers.tolist(), 0, 0
    places: dict[tuple[str, int], list[tuple[int, int]]] = {}
    while position < len(listed):
        number = listed[position]
        kind = _MIXED.get(number, f"of the type {number} in a Mixed one")
        shape, width = _shape(kind, max(listed[position + 1], 1) if number <= 3 else 0)
        start = position + 1 + (number <= 3)
        if start + width > len(listed):
            raise ValueError("its Mixed topology ends within a cell")
        places.setdefault((shape, width), []).append((row, start))
        position, row = start + width, row + 1
    blocks = []
    for (shape, width), members in places.items():
        rows, starts = np.array(members).T
        blocks.append((Block.of(shape, numbers[starts[:, None] + np.arange(width)] - offset), rows))
    return blocks
