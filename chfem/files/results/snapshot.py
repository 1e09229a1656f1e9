"""The mesh and the fields at one time, merged from the pieces that the ranks wrote."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from chfem.errors import InputError
from chfem.files.results.manifest import reading

if TYPE_CHECKING:
    import pyvista


@dataclass(frozen=True, eq=False)
class Snapshot:
    """P1 fields on triangles or tetrahedra. The points' order is the same on any rank count."""

    time: float
    points: np.ndarray = field(repr=False)  # (points, 3)
    cells: np.ndarray = field(repr=False)  # (cells, 3 or 4), rows of `points`
    phi: np.ndarray = field(repr=False)
    mu: np.ndarray = field(repr=False)

    @property
    def dimension(self) -> int:
        """2 for triangles, flat or on a surface, and 3 for tetrahedra."""
        return self.cells.shape[1] - 1

    @property
    def is_flat(self) -> bool:
        """Whether the mesh is triangles in a plane of constant z."""
        return self.dimension == 2 and bool(np.ptp(self.points[:, 2]) == 0)

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """A pyvista mesh with the point data `phi` and `mu`."""
        try:
            import pyvista
        except ImportError as error:
            raise InputError(
                f"pyvista cannot be imported ({error}). Install it: pip install pyvista"
            ) from error

        cells = self.cells.copy()
        if self.dimension == 3:
            # VTK gives a left-handed tetrahedron a negative volume.
            edges = self.points[cells[:, 1:]] - self.points[cells[:, :1]]
            inverted = np.linalg.det(edges) < 0
            cells[inverted] = cells[inverted][:, [1, 0, 2, 3]]
        kind = pyvista.CellType.TETRA if self.dimension == 3 else pyvista.CellType.TRIANGLE
        grid = pyvista.UnstructuredGrid({kind: cells}, self.points)
        grid.point_data["phi"] = self.phi
        grid.point_data["mu"] = self.mu
        return grid


def read_snapshot(time: float, path: Path) -> Snapshot:
    """Read the pieces that a .pvtu file lists, keeping one copy of each shared point."""
    from chfem.files.formats.vtu import read_vtu  # here, as it is slow to import

    with reading(path):
        sources = [piece.attrib["Source"] for piece in ElementTree.parse(path).iter("Piece")]
        paths = [path.parent / source for source in sources]
        pieces = [read_vtu(piece) for piece in paths if _has_cells(piece)]
        vertices = np.concatenate([piece.point_data["vertex"].ravel() for piece in pieces])
        numbers, first_copy = np.unique(vertices, return_index=True)
        if not np.array_equal(numbers, np.arange(len(numbers))):
            raise ValueError("its pieces' vertex numbers have gaps")
        starts = np.cumsum([0, *(len(piece.points) for piece in pieces[:-1])])
        cells = [
            vertices[start + block.data]
            for start, piece in zip(starts, pieces, strict=True)
            for block in piece.blocks
        ]
        points = np.concatenate([piece.points for piece in pieces])[first_copy]
        phi, mu = (
            np.concatenate([piece.point_data[name].ravel() for piece in pieces])[first_copy]
            for name in ("phi", "mu")
        )
        return Snapshot(time, points, np.concatenate(cells), phi, mu)


def _has_cells(path: Path) -> bool:
    """A rank may own none, and `read_vtu` refuses such a piece."""
    # Not ElementTree.iterparse: left unfinished, it can crash Python 3.12.1 at exit.
    tags: dict[str, dict[str, str]] = {}
    parser = expat.ParserCreate()
    parser.StartElementHandler = tags.setdefault
    # The XML ends where the raw data begin.
    with reading(path), path.open("rb") as file, suppress(expat.ExpatError):
        parser.ParseFile(file)
    return tags.get("Piece", {}).get("NumberOfCells") != "0"
