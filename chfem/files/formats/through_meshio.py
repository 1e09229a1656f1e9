"""STL, Medit and DOLFIN's XML. meshio reads them, once text is as it expects."""

import gzip
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import meshio
from meshio._mesh import topological_dimension

from chfem.errors import InputError
from chfem.files.formats.contents import Block, RawMesh
from chfem.files.formats.reading import plain_lines, reading

# meshio's readers know these cells, but its meshes refuse them.
topological_dimension.update(wedge15=3, pyramid13=3)

_MEDIT_ROWS = {  # how many numbers each has, with its marker
    **{b"Edges": 3, b"Triangles": 4, b"Quadrilaterals": 5, b"Tetrahedra": 5},
    **{b"Pyramids": 6, b"Prisms": 7, b"Hexahedra": 9, b"Hexaedra": 9},
}


def as_raw(mesh: meshio.Mesh) -> RawMesh:
    raw = RawMesh(mesh.points, point_data=dict(mesh.point_data))
    for index, block in enumerate(mesh.cells):
        data = {name: values[index] for name, values in mesh.cell_data.items()}
        raw.add(Block.of(block.type, block.data), data)
    return raw


def read_copy(reader: Callable[[str], meshio.Mesh], content: bytes, suffix: str) -> meshio.Mesh:
    with tempfile.TemporaryDirectory(prefix="chfem-") as folder:
        copy = Path(folder, f"copy{suffix}")
        copy.write_bytes(content)
        return reader(str(copy))


def read_stl(path: Path) -> RawMesh:
    with reading(path, "an STL surface"):
        content = path.read_bytes()
        if len(content) != 84 + 50 * int.from_bytes(content[80:84], "little"):
            lines = [line for line in plain_lines(content).lower().splitlines() if line.strip()]
            if not lines[-1].split()[0].startswith(b"endsolid"):
                raise InputError(
                    f"{path} is cut off, or is not STL: it has neither the length that a binary "
                    "file states nor a text file's last line, endsolid. Write or copy it again."
                )
            content = b"\n".join(b" ".join(line.split()) for line in lines)
        mesh = read_copy(meshio.stl.read, content, ".stl")
        return RawMesh(mesh.points, [Block.of(block.type, block.data) for block in mesh.cells])


def read_medit(path: Path) -> RawMesh:
    with reading(path, "a Medit mesh"):
        if path.suffix.lower() == ".meshb":
            return as_raw(read_copy(meshio.medit.read, path.read_bytes(), ".meshb"))
        text = re.sub(rb"#.*", b"", plain_lines(path.read_bytes()))
        parts = re.split(rb"(?<!\S)([A-Z]\w+)(?!\S)", text)
        sections = dict(zip(parts[1::2], parts[2::2], strict=True))
        if not {b"Dimension", b"Vertices"} <= set(sections):
            program = "MFEM's" if text.startswith(b"MFEM") else "another"
            raise InputError(
                f"{path} is in {program} format, and chfem reads .mesh files in Medit's only, "
                "which have a Dimension and Vertices. Export it as .vtk or .msh."
            )
        if curved := [name for name in sections if re.fullmatch(rb"\w+a[PQ]\d|\w+s[PQ]\d", name)]:
            raise ValueError(f"the reader does not know its {curved[0].decode()}")
        # meshio wants each count on a line of its own, and stops at sections that it lacks.
        dimension = int(sections[b"Dimension"])
        lines = [b"MeshVersionFormatted 2", b"Dimension %d" % dimension]
        for name, width in ({b"Vertices": dimension + 1} | _MEDIT_ROWS).items():
            count, *numbers = sections.get(name, b"0").split()
            if len(numbers) != int(count) * width:
                raise InputError(
                    f"{path} is cut off or damaged: it states {int(count)} {name.decode()}, and "
                    f"lists {len(numbers) / width:g}. Write or copy it again."
                )
            if numbers:
                lines += [name, count, b" ".join(numbers)]
        return as_raw(read_copy(meshio.medit.read, b"\n".join(lines), ".mesh"))


def read_dolfin(path: Path) -> RawMesh:
    with reading(path, "a mesh in DOLFIN's XML"):
        content = path.read_bytes()
        root = ElementTree.fromstring(gzip.decompress(content) if path.suffix == ".gz" else content)
        mesh = root.find("mesh")
        if mesh is None or mesh.find("cells") is None:
            raise InputError(f"{path} is XML, but holds no mesh of DOLFIN's. Name the mesh's file.")
        if mesh.get("celltype") not in ("triangle", "tetrahedron"):
            raise ValueError(f"the reader does not know its {mesh.get('celltype')} cells")
        for part in list(mesh):
            if part.tag not in ("vertices", "cells"):
                mesh.remove(part)
            # meshio would leave whatever is in memory in the place of a missing entry.
            elif len({int(row.attrib["index"]) % len(part) for row in part}) != int(
                part.attrib["size"]
            ):
                raise ValueError(f"it does not list the {part.get('size')} {part.tag} it states")
        return as_raw(read_copy(meshio.dolfin.read, ElementTree.tostring(mesh), ".xml"))
