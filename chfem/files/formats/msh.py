"""Gmsh's .msh files, versions 2.2 and 4.1, text or binary.

meshio's section readers are called one by one. Its whole-file reader fails when only some
entities are in a physical group, and loses groups that overlap or share a name.
"""

import contextlib
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import meshio
import numpy as np
from meshio.gmsh import _gmsh22, _gmsh41
from meshio.gmsh.main import _read_header

from chfem.errors import InputError
from chfem.files.formats import through_meshio  # noqa: F401  (it completes meshio's cells)
from chfem.files.formats.contents import Block, RawMesh, missing_point
from chfem.files.formats.reading import decoded, plain_lines, reading, without_byte_order_mark

Names = dict[tuple[int, int], str]


def read_msh(path: Path, source: Path | None = None) -> RawMesh:
    """Read `path`. Errors name `source`, the file it was made from, if there is one."""
    source = source or path
    with reading(source, "a Gmsh mesh"), tempfile.TemporaryFile() as file:
        content = without_byte_order_mark(path.read_bytes())
        if b"\0" not in content:
            content = plain_lines(content) if b"\r" in content else content
        _require_whole(content, source)
        file.write(content)  # meshio needs a real file
        _seek(file, content, "MeshFormat")
        version, size_bytes, is_text = _read_header(file)
        if version.startswith("2"):
            return _read_version_2(file, content, is_text, source)
        if version == "4.1":
            return _read_version_4(file, content, is_text, size_bytes, source)
        raise InputError(
            f"{source} has Gmsh's format {version}. Save it with Mesh.MshFileVersion = 4.1 or 2.2."
        )


def _require_whole(content: bytes, source: Path) -> None:
    if b"$MeshFormat" not in content:
        raise InputError(
            f"{source} is not a Gmsh mesh: it has no $MeshFormat line. "
            "Export it from Gmsh in format 4.1 or 2.2."
        )
    if b"$EndElements" not in content:
        raise InputError(
            f"{source} is cut off, or was saved before meshing: it has no $EndElements line. "
            "Write or copy it again."
        )
    if re.search(rb"\$Nodes\s*\$EndNodes", content):
        raise InputError(f"{source} has no nodes. Mesh it, and save it again.")
    for section, way_out in (
        (b"$PartitionedEntities", "without partitions: chfem divides it among the ranks itself"),
        (b"$ParametricNodes", "with Mesh.SaveParametric = 0"),
    ):
        if section in content:
            raise InputError(f"{source} has {section.decode()}. Save the mesh {way_out}.")


def _seek(file: IO[bytes], content: bytes, section: str) -> bool:
    heading = re.search(rb"\$%b[ \t\r]*\n" % section.encode(), content)
    if heading:
        file.seek(heading.end())
    return heading is not None


def _physical_names(content: bytes) -> Names:
    section = content.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    listed = re.findall(rb'(\d)[ \t]+(\d+)[ \t]+"(.+)"', section)
    return {(int(dimension), int(number)): decoded(name) for dimension, number, name in listed}


def _periods(
    file: IO[bytes], content: bytes, links: Callable[[], list], points: np.ndarray, tags: np.ndarray
) -> np.ndarray | None:
    """From each node that is another's copy to that one. Empty if they cannot be told."""
    if not _seek(file, content, "Periodic"):
        return None
    with contextlib.suppress(Exception):  # the mesh is sound without them
        if not (listed := links()):
            return None
        pairs = np.vstack([link[3] for link in listed]).astype(np.int64)
        pairs = pairs[np.isin(pairs, tags).all(axis=1)]
        order = np.argsort(tags)
        ends = points[order[np.searchsorted(tags, pairs, sorter=order)]]
        return ends[:, 1] - ends[:, 0]
    return np.zeros((0, 3))


def _unknown_element(source: Path, error: KeyError) -> InputError:
    return InputError(
        f"{source} has elements of Gmsh's type {error.args[0]}, which the reader does not know. "
        "Mesh it with Mesh.ElementOrder = 1 or 2."
    )


def _with_spare_tag(tags: np.ndarray) -> np.ndarray:
    """meshio takes node 0, which cannot exist, for the last: let that be one without a point."""
    return np.append(tags, tags.max() + 1)


def _read_version_2(file: IO[bytes], content: bytes, is_text: bool, source: Path) -> RawMesh:
    names = _physical_names(content)
    _seek(file, content, "Nodes")
    points, tags = _gmsh22._read_nodes(file, is_text)
    _seek(file, content, "Elements")
    listed: list[tuple[str, np.ndarray]] = []
    try:
        _, markers = _gmsh22._read_cells(file, listed, _with_spare_tag(tags), is_text)
    except IndexError as error:
        if "out of bounds" not in str(error):
            raise
        raise missing_point(source) from None
    except KeyError as error:
        raise _unknown_element(source, error) from None
    mesh = RawMesh(points)
    mesh.periods = _periods(file, content, lambda: _gmsh22._read_periodic(file), points, tags - 1)
    for kind in dict.fromkeys(kind for kind, _ in listed):
        block = Block.of(kind, np.vstack([cells for k, cells in listed if k == kind]))
        mesh.blocks.append(block)
        physical = markers.get("gmsh:physical", {}).get(kind, np.zeros(0, int))
        for number in np.unique(physical[physical > 0]):
            name = names.get((block.dimension, number), str(number))
            mesh.groups.append((name, block[physical == number]))
    if any(dimension == 3 for dimension, _ in names):
        _require_volume_cells(mesh, source)
    return mesh


def _read_version_4(
    file: IO[bytes], content: bytes, is_text: bool, size_bytes: int, source: Path
) -> RawMesh:
    names = _physical_names(content)
    physical: tuple[dict[int, list[int]], ...] = ({}, {}, {}, {})
    if _seek(file, content, "Entities"):
        physical, _ = _gmsh41._read_entities(file, is_text, size_bytes)
    _seek(file, content, "Nodes")
    try:
        points, tags, _ = _gmsh41._read_nodes(file, is_text, size_bytes)
    except meshio.ReadError:
        raise InputError(
            f"{source} has parametric nodes. Save the mesh with Mesh.SaveParametric = 0."
        ) from None
    _seek(file, content, "Elements")
    try:
        blocks, data, _ = _gmsh41._read_elements(
            file, _with_spare_tag(tags), None, None, is_text, size_bytes, {}
        )
    except IndexError:
        raise missing_point(source) from None
    except KeyError as error:
        raise _unknown_element(source, error) from None
    mesh = RawMesh(points, [Block.of(block.type, block.data) for block in blocks])
    mesh.periods = _periods(
        file, content, lambda: _gmsh41._read_periodic(file, is_text, size_bytes), points, tags
    )
    for block, entity in zip(mesh.blocks, data.get("gmsh:geometrical", []), strict=True):
        # A minus sign on a group's number only reverses the entity's orientation.
        for number in map(abs, physical[block.dimension].get(entity[0], []) if len(entity) else []):
            mesh.groups.append((names.get((block.dimension, number), str(number)), block))
    if physical[3] and (mesh.groups or any(physical[3].values())):
        _require_volume_cells(mesh, source)
    return mesh


def _require_volume_cells(mesh: RawMesh, source: Path) -> None:
    if not any(block.dimension == 3 for block in mesh.blocks):
        raise InputError(
            f"{source} describes a volume but holds no cells inside it. Gmsh saves only what is "
            'in a physical group: add Physical Volume("domain") = Volume{:}; and mesh in 3D. '
            "To run on the surface alone, remove the volume: Delete { Volume{:}; }"
        )
