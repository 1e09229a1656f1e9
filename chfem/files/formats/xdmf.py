"""XDMF meshes, with facet markers as meshio or DOLFINx writes them.

meshio reads the arrays. It refuses a file of several grids, and DOLFINx gives markers their own.
"""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import meshio
import numpy as np
from meshio.xdmf.common import translate_mixed_cells, xdmf_to_meshio_type
from meshio.xdmf.main import XdmfReader

from chfem.errors import InputError
from chfem.files.formats.reading import RawMesh, reading

_CELL_KINDS = {name.lower(): kind for name, kind in xdmf_to_meshio_type.items()}


def read_xdmf(path: Path) -> RawMesh:
    """The file's first mesh, with the markers of every grid on the same points."""
    with reading(path, "an XDMF mesh"):
        root = ElementTree.parse(path).getroot()
        geometry = root.find(".//Grid/Geometry")
        if geometry is None:
            raise InputError(f"{path} has no grid with a Geometry. Write the mesh into it.")
        mesh = RawMesh(_array(path, root, geometry))
        for grid in root.iter("Grid"):
            topology, own = grid.find("Topology"), grid.find("Geometry")
            if topology is None or (own is not None and _source(own) != _source(geometry)):
                continue
            blocks = _blocks(path, root, topology)
            mesh.blocks += blocks
            data = {
                attribute.get("Name", ""): _array(path, root, attribute)
                for attribute in grid.findall("Attribute[@Center='Cell']")
            }
            start = 0
            for block in blocks:
                rows = slice(start, start + len(block))
                mesh.add_numbered_groups(block, {name: data[name][rows] for name in data})
                start = rows.stop
        return mesh


def _source(element: Element) -> str:
    return element.findtext("DataItem", "").strip()


def _blocks(path: Path, root: Element, topology: Element) -> list[meshio.CellBlock]:
    name = topology.get("TopologyType") or topology.get("Type", "")
    if name.lower() == "mixed":
        return list(translate_mixed_cells(_array(path, root, topology).ravel()))
    if name.lower() not in _CELL_KINDS:
        raise InputError(
            f"{path} has the topology {name}. Export linear triangles or tetrahedra instead."
        )
    return [meshio.CellBlock(_CELL_KINDS[name.lower()], _array(path, root, topology))]


def _array(path: Path, root: Element, parent: Element) -> np.ndarray:
    item = parent.find("DataItem")
    if item is None:
        raise InputError(f"{path}: its {parent.tag} has no DataItem. Export the mesh again.")
    if item.attrib.setdefault("Format", "XML") == "XML":
        item.set("Precision", "8")  # the default, 4, would round the digits that are there
        if parent.tag == "Topology" and "DataType" not in item.attrib:
            item.set("NumberType", "Int")
    elif item.get("Format") == "HDF":
        companion = path.resolve().parent / _source(parent).partition(":")[0]
        if not companion.is_file():
            raise InputError(f"{path} keeps its data in {companion}, which is missing. Copy both.")
        with reading(companion, f"the HDF5 data of {path.name}"):
            return np.asarray(XdmfReader(path)._read_data_item(item, root))
    elif item.get("Format") == "Binary":
        item.text = str(path.parent / _source(parent))
    return np.asarray(XdmfReader(path)._read_data_item(item, root))
