"""The mesh and the fields at one time, merged from the pieces that the ranks wrote."""

from contextlib import suppress
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from chfem.errors import InputError
from chfem.files.lattice import Lattice
from chfem.files.results.images import Shapes, read_images
from chfem.files.results.manifest import reading
from chfem.forms.symmetry import POWERS

if TYPE_CHECKING:
    import pyvista

_FLOW: Shapes = {"velocity": (3,), "pressure": ()}


class Snapshot:
    """P1 fields on simplices. The points' order is the same on any number of ranks."""

    symmetry: str | None = None  # cylindrical or spherical, if x is the radius
    velocity: np.ndarray | None = None  # (points, 3), in a run with flow
    pressure: np.ndarray | None = None

    def __init__(
        self, time: float, points: np.ndarray, cells: np.ndarray, phi: np.ndarray, mu: np.ndarray
    ) -> None:
        self.time = time
        self._hold({"phi": phi, "mu": mu})
        self.points = points  # (points, 3)
        self.cells = cells  # (cells, 2 to 4), rows of `points`

    def __repr__(self) -> str:
        return f"Snapshot(time={self.time!r})"

    def _hold(self, fields: dict[str, np.ndarray]) -> Self:
        """Each field comes before its mu. `phi` and `mu` are the first field's."""
        self.fields = fields
        self.phi, self.mu, *_ = fields.values()
        return self

    def with_phi(self, values: np.ndarray) -> Self:
        """The same mesh with these values as `phi`, for what draws or measures one field."""
        return copy(self)._hold({"phi": values, "mu": self.mu})

    @property
    def point_data(self) -> dict[str, np.ndarray]:
        """The `fields`, and then any velocity and pressure."""
        flow = {name: getattr(self, name) for name in _FLOW}
        return self.fields | {name: values for name, values in flow.items() if values is not None}

    @property
    def dimension(self) -> int:
        """1 for lines, 2 for triangles, flat or on a surface, and 3 for tetrahedra."""
        return self.cells.shape[1] - 1

    @property
    def body_dimension(self) -> int:
        """That of the body of revolution, if the mesh is the section of one."""
        return self.dimension + POWERS[self.symmetry]

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the box around the mesh."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def is_flat(self) -> bool:
        """Whether the mesh is triangles in a plane of constant z."""
        return self.dimension == 2 and bool(np.ptp(self.bounds[:, 2]) == 0)

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """A pyvista mesh with all of `point_data`."""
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
        kind = pyvista.CellType[("LINE", "TRIANGLE", "TETRA")[self.dimension - 1]]
        grid = pyvista.UnstructuredGrid({kind: cells}, self.points)
        for name, values in self.point_data.items():
            grid.point_data[name] = values
        return grid


class LatticeSnapshot(Snapshot):
    """One that was written as vti. Its points and cells are made only when asked for."""

    def __init__(self, time: float, lattice: Lattice, phi: np.ndarray, mu: np.ndarray) -> None:
        self.time, self.lattice = time, lattice
        self._hold({"phi": phi, "mu": mu})

    @cached_property
    def points(self) -> np.ndarray:  # type: ignore[override]
        return self.lattice.points()

    @cached_property
    def cells(self) -> np.ndarray:  # type: ignore[override]
        return self.lattice.cells()

    @property
    def dimension(self) -> int:
        return self.lattice.dimension

    @property
    def bounds(self) -> np.ndarray:
        return self.lattice.bounds

    @property
    def phi_on_lattice(self) -> np.ndarray:
        """Indexed [x, y] or [x, y, z]."""
        return self.phi.reshape(self.lattice.shape)


def read_snapshot(time: float, path: Path, names: tuple[str, ...], has_flow: bool) -> Snapshot:
    shapes = {**dict.fromkeys(names, ()), **(_FLOW if has_flow else {})}
    snapshot: Snapshot
    if path.suffix == ".pvti":
        lattice, arrays = read_images(path, shapes)
        snapshot = LatticeSnapshot(time, lattice, arrays[names[0]], arrays[names[1]])
    else:
        points, cells, arrays = _merge_pieces(path, shapes)
        snapshot = Snapshot(time, points, cells, arrays[names[0]], arrays[names[1]])
    if has_flow:
        snapshot.velocity, snapshot.pressure = arrays.pop("velocity"), arrays.pop("pressure")
    return snapshot._hold(arrays)


def _merge_pieces(
    path: Path, shapes: Shapes
) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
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
        arrays = {}
        for name, shape in shapes.items():
            values = np.concatenate([piece.point_data[name].ravel() for piece in pieces])
            arrays[name] = values.reshape(len(vertices), *shape)[first_copy]
        return points, np.concatenate(cells), arrays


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
