"""The mesh in an Abaqus or CalculiX input deck.

meshio is given the nodes, elements and sets alone. In a whole deck it stops at a comment, keeps
only the last *NODE, and knows few of the elements' names.
"""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np
from meshio.abaqus._abaqus import abaqus_to_meshio_type, get_param_map, read_buffer

from chfem.errors import InputError
from chfem.files.formats.contents import Block, RawMesh
from chfem.files.formats.reading import decoded, plain_lines, reading, require_file

# A name's letters give the family, and the number after them counts the nodes.
_FAMILIES = {
    r"(?:DC|AC|C|F)3D(\d+)": {
        **{4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10"},
        **{15: "wedge15", 20: "hexahedron20", 27: "hexahedron27"},
    },
    r"(?:CPEG?|CPS|CG?AX|DC2D|DCAX|AC2D|M3D|R3D|SFM3D|STRI|DS|S)(\d)": {
        **{3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    },
    r"(?:T[23]D|R2D|DC1D)(\d)": {2: "line", 3: "line3"},
    r"B[23](\d)": {1: "line", 2: "line3", 3: "line"},
}
_NO_CELLS = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "CONN", "GAP", "DCOUP", "HEATCAP")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")

Section = tuple[str, dict[str, str], str]  # a keyword, its parameters and its data lines


def read_abaqus(path: Path) -> RawMesh:
    with reading(path, "an Abaqus input deck"):
        sections = list(_sections(_text(path)))
        _require_one_listed_part(path, sections)
        nodes = [data for keyword, _, data in sections if keyword == "NODE"]
        rows = [_node(line) for line in "\n".join(nodes).splitlines() if line.strip()]
        if not rows:
            raise InputError(f"{path} has no *NODE. Name the deck that holds the mesh.")
        deck = ["*NODE", *rows]
        names: list[str | None] = []
        for keyword, parameters, data in sections:
            if keyword == "ELEMENT" and data and (kind := _kind(parameters["TYPE"].upper())):
                deck += [f"*ELEMENT, TYPE={kind}", data]
                names.append(parameters.get("ELSET"))
        # Numbered, since meshio keeps only the last part of a set that is listed in several.
        sets = [
            s for s in sections if s[0] in ("NSET", "ELSET") and re.fullmatch(r"[\d,\s]+", s[2])
        ]
        for index, (keyword, parameters, data) in enumerate(sets):
            deck += [f"*{keyword}, {keyword}={index}", _listed(data, "GENERATE" in parameters)]
        mesh = read_buffer(io.StringIO("\n".join(deck)))
        return _with_groups(mesh, names, sets)


def _text(path: Path, depth: int = 0) -> str:
    """Without comments, and with the files that it includes."""

    def included(line: re.Match[str]) -> str:
        other = path.parent / line[2].strip().strip('"')
        require_file(other)
        if depth > 8:
            raise ValueError("its files include each other")
        heading = "" if line[1].upper().startswith("*INCLUDE") else line[1] + line[3]
        return f"{heading}\n{_text(other, depth + 1)}"

    text = re.sub(r"(?m)^[ \t]*(\*\*.*\n)?", "", decoded(plain_lines(path.read_bytes())))
    return re.sub(
        r"(?im)^(\*(?:INCLUDE|NODE|ELEMENT)\b.*?),\s*INPUT\s*=([^,\n]*)(.*)", included, text
    )


def _sections(text: str) -> Iterator[Section]:
    in_assembly = False
    for section in f"\n{text}".split("\n*")[1:]:
        heading, _, data = section.partition("\n")
        keyword = " ".join(heading.partition(",")[0].upper().split())
        in_assembly = {"END INSTANCE": True, "END ASSEMBLY": False}.get(keyword, in_assembly)
        wanted = keyword in ("NODE", "ELEMENT", "NSET", "ELSET")
        parameters = get_param_map(heading) if wanted else {}
        # An assembly numbers its own reference points from 1 again.
        if not in_assembly or "INSTANCE" in parameters or keyword == "INSTANCE":
            yield keyword, parameters, data.strip()


def _require_one_listed_part(path: Path, sections: list[Section]) -> None:
    keywords = [keyword for keyword, _, _ in sections]
    if (count := max(keywords.count("PART"), keywords.count("INSTANCE"))) > 1:
        raise InputError(f"{path} assembles {count} parts, and chfem reads one. Export one part.")
    for keyword, parameters, data in sections:
        if parameters.get("SYSTEM", "R").upper() != "R":
            raise InputError(f"{path} has cylindrical or spherical nodes. Export them as x, y, z.")
        moves = keyword in ("SYSTEM", "INSTANCE") and re.search(r"[1-9]", data)
        if keyword in _GENERATORS or moves:
            raise InputError(
                f"{path} makes or moves nodes or elements with *{keyword}, which chfem does not "
                "follow. Export a deck that lists them all, where they are."
            )


def _node(line: str) -> str:
    """Coordinates that are left out are zero, and a normal may follow them."""
    fields = [field.strip().upper().replace("D", "E") or "0" for field in line.split(",")]
    return ",".join([*fields, "0", "0"][:4])


def _kind(name: str) -> str | None:
    """A name of the same shape that meshio knows, or None for springs and the like."""
    for family, shapes in _FAMILIES.items():
        if (match := re.match(family, name)) and (shape := shapes.get(int(match[1]))):
            abaqus_to_meshio_type.setdefault(shape, shape)
            return shape
    if name.startswith(_NO_CELLS):
        return None
    raise ValueError(f"the reader does not know the element {name}")


def _listed(data: str, is_generated: bool) -> str:
    rows = [re.findall(r"\d+", line) for line in data.splitlines()]
    if not is_generated:
        return ",".join(number for row in rows for number in row)
    steps = [[*map(int, row), 1][:3] for row in rows if row]
    return ",".join(str(n) for a, b, step in steps for n in np.arange(a, b + 1, step))


def _with_groups(mesh: meshio.Mesh, names: list[str | None], sets: list[Section]) -> RawMesh:
    # Alone among the formats, a curved line has its middle node in the middle.
    blocks = [
        Block.of(block.type, block.data[:, [0, 2, 1]] if block.type == "line3" else block.data)
        for block in mesh.cells
    ]
    raw = RawMesh(mesh.points, blocks)
    raw.groups = [(name, block) for name, block in zip(names, blocks, strict=True) if name]
    for index, (keyword, parameters, _) in enumerate(sets):
        name = parameters[keyword].strip('"')
        if keyword == "NSET":
            earlier = raw.point_sets.get(name, np.zeros(0, dtype=int))
            raw.point_sets[name] = np.concatenate([earlier, mesh.point_sets[str(index)]])
        else:
            members = zip(blocks, mesh.cell_sets[str(index)], strict=False)
            raw.groups += [(name, block[rows]) for block, rows in members if len(rows)]
    return raw
