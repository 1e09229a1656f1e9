"""A mesh or a grid as a file lists it, not yet checked."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from chfem.errors import InputError

# Each shape's dimension and number of corners. All formats list the corners first, alike.
SHAPES = {
    **{"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4)},
    **{"tetra": (3, 4), "pyramid": (3, 5), "wedge": (3, 6), "hexahedron": (3, 8)},
}


@dataclass(frozen=True)
class Block:
    """Cells of one shape, as rows of point numbers. Curved cells have more than their corners."""

    shape: str
    data: np.ndarray

    @classmethod
    def of(cls, kind: str, data: np.ndarray) -> "Block":
        """From a name such as tetra10 or VTK_LAGRANGE_TRIANGLE."""
        name = kind.lower().removeprefix("vtk_lagrange_").replace("curve", "line")
        shape = next((shape for shape in SHAPES if name.startswith(shape)), None)
        if shape is None:
            raise ValueError(f"it has {kind} cells, which chfem cannot cut into simplices")
        data = np.asarray(data)
        if data.ndim != 2 or data.shape[1] < SHAPES[shape][1]:
            raise ValueError(f"its {kind} cells have too few points")
        return cls(shape, data.astype(np.int64, copy=False))

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> np.ndarray:
        return self.data[:, : SHAPES[self.shape][1]]

    def __getitem__(self, rows: np.ndarray) -> "Block":
        return Block(self.shape, self.data[rows])


@dataclass
class RawMesh:
    points: np.ndarray
    blocks: list[Block] = field(default_factory=list)
    groups: list[tuple[str, Block]] = field(default_factory=list)  # a name may come again
    point_sets: dict[str, np.ndarray] = field(default_factory=dict)
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: list[tuple[str, Block, np.ndarray]] = field(default_factory=list)
    periods: np.ndarray | None = None  # if it says it is periodic: from each point to its twin
    notes: list[str] = field(default_factory=list)

    def add(self, block: Block, data: dict[str, np.ndarray]) -> None:
        """Add cells, and group them by whichever of their data holds the markers."""
        self.blocks.append(block)
        data = {
            name: values.ravel() for name, values in data.items() if values.size == len(block.data)
        }
        self.cell_data += [(name, block, values) for name, values in data.items()]
        for name in ("gmsh:physical", "CellEntityIds"):
            if name in data:
                markers = data[name]
                numbers = np.unique(markers[markers > 0])  # Gmsh's "in no group" is 0 or -1
                break
        else:
            whole = [
                values
                for name, values in data.items()
                if (values % 1 == 0).all()  # DOLFINx's text files give markers no type
                and not name.startswith(("vtk", "gmsh:"))
            ]
            if len(whole) != 1:
                return
            markers, numbers = whole[0], np.unique(whole[0])
        if len(numbers) <= 10_000:  # more are the cells' own numbers
            self.groups += [(str(int(number)), block[markers == number]) for number in numbers]

    def require_points(self, path: Path) -> None:
        blocks = self.blocks + [block for _, block in self.groups]
        for numbers in [block.data for block in blocks] + list(self.point_sets.values()):
            if numbers.size and (numbers.min() < 0 or numbers.max() >= len(self.points)):
                raise missing_point(path)


@dataclass
class RawGrid:
    """Points on lines along x, y and z. The data run with x fastest."""

    axes: list[np.ndarray]
    point_data: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    def as_mesh(self) -> RawMesh:
        z, y, x = np.meshgrid(*self.axes[::-1], indexing="ij")
        mesh = RawMesh(np.column_stack([x.ravel(), y.ravel(), z.ravel()]))
        numbers = np.arange(x.size).reshape(x.shape).squeeze()
        if numbers.ndim >= 2:
            low, high = slice(-1), slice(1, None)
            ring = [(low, low), (low, high), (high, high), (high, low)]
            layers = [(low,), (high,)] if numbers.ndim == 3 else [()]
            corners = [numbers[(*layer, *corner)].ravel() for layer in layers for corner in ring]
            shape = "hexahedron" if numbers.ndim == 3 else "quad"
            mesh.blocks.append(Block(shape, np.column_stack(corners)))
        return mesh


def joined(path: Path, pieces: list[RawMesh]) -> RawMesh:
    """Pieces as one mesh, with one copy of each point that they repeat."""
    from scipy.spatial import KDTree

    points = np.vstack([piece.points for piece in pieces])
    # In DOLFINx's files, the copies differ by round-off.
    pairs = KDTree(points).query_pairs(1e-13 * np.abs(points).max(), output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    kept, renumbered = np.unique(first, return_inverse=True)

    mesh = RawMesh(points[kept])
    for name in pieces[0].point_data:
        if all(name in piece.point_data for piece in pieces):
            values = [piece.point_data[name].reshape(len(piece.points), -1) for piece in pieces]
            mesh.point_data[name] = np.concatenate(values)[kept]
    starts = np.cumsum([len(piece.points) for piece in pieces])[:-1]
    for piece, new in zip(pieces, np.split(renumbered, starts), strict=True):
        piece.require_points(path)
        mesh.blocks += [Block(b.shape, new[b.data]) for b in piece.blocks]
        mesh.groups += [(name, Block(b.shape, new[b.data])) for name, b in piece.groups]
        mesh.cell_data += [(name, Block(b.shape, new[b.data]), v) for name, b, v in piece.cell_data]
    return mesh


def missing_point(path: Path) -> InputError:
    return InputError(f"{path}: a cell names a point that is not in the file. Export it again.")
