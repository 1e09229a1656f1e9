"""What VTK reads: its own formats, old and new, and Exodus II.

It runs in a process of its own, vtk_child.py, because a damaged file can crash it.
"""

import importlib.util
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from chfem.errors import InputError
from chfem.files.formats.contents import Block, RawGrid, RawMesh, joined
from chfem.files.formats.reading import (
    environment_for_a_child,
    plain_lines,
    reading,
)

EXODUS = (".e", ".exo", ".ex2", ".exii", ".g", ".gen")

_TYPES = {  # VTK's numbers
    "vertex": (1, 2),
    "line": (3, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "pyramid": (14, 27, 37, 74, 81),
    "wedge": (13, 26, 31, 32, 73, 80),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
}
_SHAPES = {number: shape for shape, numbers in _TYPES.items() for number in numbers}
_AROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels go by rows
_POLYLINE, _EMPTY = 4, 0


def read_with_vtk(path: Path) -> RawMesh | RawGrid:
    if not importlib.util.find_spec("vtkmodules"):
        raise InputError(f"{path}: reading this file needs VTK. Install it: pip install vtk")
    suffix = path.suffix.lower()
    kind = "exodus" if suffix in EXODUS else "legacy" if suffix == ".vtk" else "xml"
    with reading(path, "an Exodus II mesh" if kind == "exodus" else "a VTK file"):
        if kind == "exodus":
            _require_whole_netcdf(path)
        found = _run_child(path, kind)
        if "axes" in found:
            return RawGrid(found["axes"], found["point_data"], found["cell_data"])
        mesh = RawMesh(found["points"], point_data=found["point_data"])
        for cells in found["cells"]:
            for block, rows in _blocks(*cells):
                mesh.add(block, {name: data[rows] for name, data in found["cell_data"].items()})
        for name, cells in found.get("side_sets", []):
            mesh.groups += [(name, block) for block, _ in _blocks(*cells)]
        mesh.point_sets = {name: cells[2] for name, cells in found.get("node_sets", [])}
        return joined(path, [mesh]) if found.get("repeats_points") else mesh


def _require_whole_netcdf(path: Path) -> None:
    """Where a file in netCDF's classic format is cut off, VTK reads zeros."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\1", b"CDF\2"):
            return
    try:
        netcdf_file(path).close()
    except (ValueError, IndexError):
        raise InputError(
            f"{path} is cut off: it lacks data that its header lists. Write or copy it again."
        ) from None


def _run_child(path: Path, kind: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="chfem-vtk-") as folder:
        output, source = Path(folder, "found.pickle"), path.absolute()
        if kind == "legacy":  # VTK takes text in one form only
            source, content = Path(folder, "copy.vtk"), path.read_bytes()
            source.write_bytes(
                content if b"BINARY" in content[:400].upper() else plain_lines(content)
            )
        child = Path(__file__).with_name("vtk_child.py")
        process = subprocess.run(
            [sys.executable, "-P", child, kind, source, output],
            env=environment_for_a_child(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        if process.returncode:
            last = process.stderr.strip().rpartition("\n")[2].replace(str(source), path.name)
            raise ValueError(f"VTK reports: {last}" if process.returncode == 1 else "VTK crashes")
        return pickle.loads(output.read_bytes())


def _blocks(
    types: np.ndarray, offsets: np.ndarray, connectivity: np.ndarray
) -> list[tuple[Block, np.ndarray]]:
    """The cells of each type and size, and their places among all."""
    blocks, sizes = [], np.diff(offsets)
    kinds, members = np.unique(sizes * 256 + types, return_inverse=True)
    for index, (size, number) in enumerate(zip(*np.divmod(kinds, 256), strict=True)):
        if number in (_POLYLINE, _EMPTY) and (size != 2 or number == _EMPTY):
            continue
        if number not in _SHAPES and number != _POLYLINE:
            name = "polyhedra" if number == 42 else f"cells of VTK's type {number}"
            raise ValueError(f"it has {name}, which chfem cannot cut into simplices")
        rows = np.flatnonzero(members == index)
        cells = connectivity[offsets[rows, None] + _AROUND.get(number, np.arange(size))]
        blocks.append((Block.of(_SHAPES.get(number, "line"), cells), rows))
    return blocks
