"""VTK's XML formats, with raw binary data. DOLFINx writes them as slow, large text only."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CELL_TYPES = {3: 5, 4: 10}  # VTK's triangle and tetrahedron, by their corners
_BYTE_ORDER = f"{sys.byteorder.capitalize()}Endian"

Arrays = dict[str, NDArray[Any]]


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
    lines = [f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">']
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}{_active_scalars(section)}>")
        for name, array in arrays.items():
            lines.append(
                f'<DataArray {_describe(name, array)} format="appended" offset="{offset}"/>'
            )
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.write("\n".join([_opening("UnstructuredGrid"), *lines]).encode())
        for arrays in sections.values():
            for array in arrays.values():
                file.write(np.uint64(array.nbytes).tobytes())
                file.write(np.ascontiguousarray(array).data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def pieces_index(names: Sequence[str], points: NDArray[Any], point_data: Arrays) -> str:
    """The text of a .pvtu file."""
    lines = [
        _opening("PUnstructuredGrid"),
        '<PUnstructuredGrid GhostLevel="0">',
        f"<PPoints><PDataArray {_describe('points', points)}/></PPoints>",
        f"<PPointData{_active_scalars('PointData')}>",
        *(f"<PDataArray {_describe(name, array)}/>" for name, array in point_data.items()),
        "</PPointData>",
        *(f'<Piece Source="{name}"/>' for name in names),
    ]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>\n"])


def series_index(files: Sequence[tuple[float, str]]) -> str:
    """The text of a .pvd file."""
    entries = (f'<DataSet timestep="{time!r}" part="0" file="{name}"/>' for time, name in files)
    lines = [_opening("Collection"), "<Collection>", *entries, "</Collection>", "</VTKFile>\n"]
    return "\n".join(lines)


def _opening(kind: str) -> str:
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="{kind}" version="1.0" byte_order="{_BYTE_ORDER}" header_type="UInt64">'
    )


def _active_scalars(section: str) -> str:
    return ' Scalars="phi"' if section == "PointData" else ""


def _describe(name: str, array: NDArray[Any]) -> str:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[array.dtype.kind]
    components = f' NumberOfComponents="{array.shape[1]}"' if array.ndim == 2 else ""
    return f'type="{kind}{8 * array.itemsize}" Name="{name}"{components}'
