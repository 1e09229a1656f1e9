"""VTK's XML formats, with raw binary data. DOLFINx writes them as slow, large text only."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CELL_TYPES = {2: 3, 3: 5, 4: 10}  # VTK's line, triangle and tetrahedron, by their corners
_BYTE_ORDER = f"{sys.byteorder.capitalize()}Endian"
EMPTY_VTP = (
    '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="0"><Points>'
    '<DataArray type="Float64" NumberOfComponents="3" format="ascii"/>'
    "</Points></Piece></PolyData></VTKFile>\n"
)

Arrays = dict[str, NDArray[Any]]
Extent = Sequence[tuple[int, int]]  # of an image: its first and last point along each axis


def write_piece(path: Path, points: NDArray[Any], cells: NDArray[Any], point_data: Arrays) -> None:
    count, corners = cells.shape
    sections: dict[str, Arrays] = {
        "Points": {"points": points},
        "Cells": {
            "connectivity": cells.ravel(),
            "offsets": np.arange(corners, corners * count + 1, corners, dtype=cells.dtype),
            "types": np.full(count, _CELL_TYPES[corners], dtype=np.uint8),
        },
        "PointData": point_data,
    }
    piece = f'NumberOfPoints="{len(points)}" NumberOfCells="{count}"'
    _write(path, "UnstructuredGrid", "", piece, sections)


def write_image(path: Path, extent: Extent, spacing: Sequence[float], point_data: Arrays) -> None:
    """The values run with x fastest."""
    piece = f'Extent="{_in_3d(extent)}"'
    _write(path, "ImageData", _lattice(extent, spacing), piece, {"PointData": point_data})


def pieces_index(names: Sequence[str], points: NDArray[Any], point_data: Arrays) -> str:
    """The text of a .pvtu file."""
    lines = [
        _opening("PUnstructuredGrid"),
        '<PUnstructuredGrid GhostLevel="0">',
        f"<PPoints><PDataArray {_describe('points', points)}/></PPoints>",
        *_listed_point_data(point_data),
        *(f'<Piece Source="{name}"/>' for name in names),
    ]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>\n"])


def images_index(
    pieces: Mapping[str, Extent], whole: Extent, spacing: Sequence[float], point_data: Arrays
) -> str:
    """The text of a .pvti file."""
    lines = [
        _opening("PImageData"),
        f'<PImageData GhostLevel="0"{_lattice(whole, spacing)}>',
        *_listed_point_data(point_data),
        *(f'<Piece Extent="{_in_3d(extent)}" Source="{name}"/>' for name, extent in pieces.items()),
    ]
    return "\n".join([*lines, "</PImageData>", "</VTKFile>\n"])


def series_index(files: Sequence[tuple[float, Sequence[str]]]) -> str:
    """The text of a .pvd file, from the parts of each time."""
    entries = (
        f'<DataSet timestep="{time!r}" part="{part}" file="{name}"/>'
        for time, names in files
        for part, name in enumerate(names)
    )
    lines = [_opening("Collection"), "<Collection>", *entries, "</Collection>", "</VTKFile>\n"]
    return "\n".join(lines)


def _write(path: Path, kind: str, grid: str, piece: str, sections: dict[str, Arrays]) -> None:
    """`grid` and `piece` are the attributes of those two elements."""
    lines = [_opening(kind), f"<{kind}{grid}><Piece {piece}>"]
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{_active_scalars(arrays) if section == 'PointData' else ''}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray {_describe(name, array)} format="appended" offset="{offset}"/>'
            )
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    lines += [f"</Piece></{kind}>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        for arrays in sections.values():
            for array in arrays.values():
                file.write(np.uint64(array.nbytes).tobytes())
                file.write(np.ascontiguousarray(array).data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _lattice(extent: Extent, spacing: Sequence[float]) -> str:
    steps = " ".join(repr(float(step)) for step in [*spacing, min(spacing)][:3])
    return f' WholeExtent="{_in_3d(extent)}" Origin="0 0 0" Spacing="{steps}"'


def _in_3d(extent: Extent) -> str:
    return " ".join(f"{first} {last}" for first, last in [*extent, (0, 0)][:3])


def _listed_point_data(point_data: Arrays) -> list[str]:
    arrays = (f"<PDataArray {_describe(name, array)}/>" for name, array in point_data.items())
    return [f"<PPointData{_active_scalars(point_data)}>", *arrays, "</PPointData>"]


def _opening(kind: str) -> str:
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="{kind}" version="1.0" byte_order="{_BYTE_ORDER}" header_type="UInt64">'
    )


def _active_scalars(point_data: Arrays) -> str:
    return f' Scalars="{next(iter(point_data))}"' if point_data else ""


def _describe(name: str, array: NDArray[Any]) -> str:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[array.dtype.kind]
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim == 2 else ""
    return f'type="{kind}{8 * array.itemsize}" Name="{name}"{components}'
