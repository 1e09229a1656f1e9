"""A simplex mesh as plain arrays spread over the ranks, before it is partitioned."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.config import MeshConfig
from chfem.config.mesh import ON_THE_AXIS
from chfem.errors import SettingError
from chfem.forms.symmetry import corner_weights
from chfem.mesh.blocks import BlockArray, Ids, in_blocks, own_block
from chfem.mesh.size import MeshSize
from chfem.system.parallel import together

logger = logging.getLogger("chfem")

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


@dataclass(frozen=True)
class Wall:
    """This rank's share of a wall's facets. The arrays begin with the shape (facets, corners)."""

    comm: MPI.Comm
    id_count: int
    ids: Ids  # of periodic twins, the lower one's
    corners: NDArray[np.float64]
    areas: NDArray[np.float64]  # each corner's share, in the whole body

    def sums(self, parts: NDArray[np.float64], ids: Ids) -> NDArray[np.float64]:
        """At the vertices with these ids, from a part for each corner of each facet."""
        rows = parts.reshape(self.ids.size, *parts.shape[2:])
        return BlockArray.sum_of(self.comm, self.id_count, self.ids.ravel(), rows).fetch(ids)


@dataclass(frozen=True)
class MeshChunk:
    """This rank's share of the points, of the cells, and of each named wall's facets."""

    points: BlockArray
    cells: Ids
    walls: dict[str, Ids]
    no_walls: dict[str, str] = field(default_factory=dict)  # other names, and what they are

    @classmethod
    def read(cls, comm: MPI.Comm, config: MeshConfig) -> "MeshChunk":
        """Mesh files are serial formats: rank 0 reads one, deals it out and lets go of it."""
        assert config.file is not None
        shares = None
        with together(comm):
            if comm.rank == 0:
                from chfem.files.mesh_file import read_mesh_file

                mesh = read_mesh_file(config.file, config.scale, config.periodic)
                if config.symmetry:
                    _fit_to_the_axis(mesh.points, mesh.cells)
                for warning in mesh.warnings:
                    logger.warning("%s", warning)
                points, cells = in_blocks(comm, mesh.points), in_blocks(comm, mesh.cells)
                walls = {name: in_blocks(comm, facets) for name, facets in mesh.walls.items()}
                shares = [
                    (
                        len(mesh.points),
                        points[rank],
                        cells[rank],
                        {name: blocks[rank] for name, blocks in walls.items()},
                        mesh.no_walls,
                    )
                    for rank in range(comm.size)
                ]
        size, own_points, own_cells, own_walls, no_walls = comm.scatter(shares, root=0)
        return cls(BlockArray(comm, size, own_points), own_cells, own_walls, no_walls)

    def bounds(self) -> NDArray[np.float64]:
        """The lower and the upper corner of the bounding box, in 3D."""
        comm, local = self.points.comm, self.points.local
        corners = np.zeros((2, 3))
        corners[0, : local.shape[1]] = local.min(axis=0, initial=np.inf)
        corners[1, : local.shape[1]] = local.max(axis=0, initial=-np.inf)
        comm.Allreduce(MPI.IN_PLACE, corners[0], op=MPI.MIN)
        comm.Allreduce(MPI.IN_PLACE, corners[1], op=MPI.MAX)
        return corners

    def size(self, twins: BlockArray | None = None) -> MeshSize:
        comm, count = self.points.comm, self.points.size
        copies = 0 if twins is None else int((twins.local != own_block(comm, count)).sum())
        cells = comm.allreduce(len(self.cells))
        return MeshSize(count, cells, self.cells.shape[1] - 1, comm.allreduce(copies))

    def widest(self) -> float:
        widths = cell_widths(self.points.fetch(self.cells))
        return float(self.points.comm.allreduce(widths.max(initial=0), op=MPI.MAX))

    def twins(self, periodic: Sequence[str]) -> BlockArray | None:
        """For each vertex, itself or its image on the lower periodic sides."""
        if not periodic:
            return None
        from scipy.spatial import KDTree

        comm, count, points = self.points.comm, self.points.size, self.points.local
        twins = ids = own_block(comm, count)
        for axis in map("xyz".index, periodic):
            near, far = (points[:, axis] == end for end in self.bounds()[:, axis])
            places = points * (np.arange(points.shape[1]) != axis)
            side, side_ids = (np.concatenate(comm.allgather(a[near])) for a in (places, ids))
            images = ids.copy()
            images[far] = side_ids[KDTree(side).query(places[far])[1]]
            twins = BlockArray(comm, count, images).fetch(twins)
        return BlockArray(comm, count, twins)

    def walls_named(
        self, names: Collection[str], twins: BlockArray | None, symmetry: str | None
    ) -> dict[str, Wall]:
        comm, walls = self.points.comm, {}
        for name, facets in zip(names, self._facets_named(names), strict=True):
            corners = self.points.fetch(facets)
            shares = simplex_sizes(corners)[:, None] / facets.shape[1]
            shares = shares * corner_weights(symmetry, corners[..., 0])
            if symmetry and not comm.allreduce(shares.sum()):
                raise SettingError(f"boundary.{name}", f"{ON_THE_AXIS}.")
            ids = facets if twins is None else twins.fetch(facets)
            walls[name] = Wall(comm, self.points.size, ids, corners, shares)
        return walls

    def _facets_named(self, names: Iterable[str]) -> list[Ids]:
        """The facets of physical groups, or of sides of the bounding box."""
        if not names:
            return []
        sides = {side: self._facets_on(side) for side in SIDES if side not in self.no_walls}
        walls = {
            side: part for side, part in sides.items() if self.points.comm.allreduce(len(part))
        }
        walls |= self.walls
        for name in names:
            if name not in walls:
                known = f"Its walls are: {', '.join(walls)}." if walls else "It has none."
                cause = self.no_walls.get(name, "the mesh has no such wall.")
                raise SettingError(f"boundary.{name}", f"{cause} {known}")
        return [walls[name] for name in names]

    def _facets_on(self, side: str) -> Ids:
        """The facets that lie in one side of the bounding box."""
        axis, end = divmod(SIDES.index(side), 2)
        bounds, points = self.bounds()[:, axis], self.points
        corners = self.cells.shape[1]
        if axis >= points.local.shape[1]:
            return np.empty((0, corners - 1), dtype=np.int64)
        in_side = abs(points.local[:, axis] - bounds[end]) < 1e-9 * np.ptp(bounds)
        touching = BlockArray(points.comm, points.size, in_side).fetch(self.cells)
        on_side = touching.sum(axis=1) == corners - 1
        return self.cells[on_side][touching[on_side]].reshape(-1, corners - 1)


def _fit_to_the_axis(points: NDArray[np.float64], cells: Ids) -> None:
    """Refuse what is no section of a body of revolution, and put round-off on the axis."""
    if points.shape[1] == 3:
        kind = "3D" if cells.shape[1] == 4 else "a surface that is not in the xy plane"
        cause = f"cylindrical needs a flat mesh in x and y, and this one is {kind}."
        raise SettingError("mesh.symmetry", cause)
    x = points[:, 0]
    x[abs(x) < 1e-9 * np.ptp(x)] = 0
    if x.min() < 0:
        cause = f"x is the radius, but the mesh reaches x = {x.min():.6g}."
        raise SettingError("mesh.symmetry", f"{cause} Mesh only the half with x ≥ 0.")


def body_volumes(
    sizes: NDArray[np.float64], radii: NDArray[np.float64], symmetry: str
) -> NDArray[np.float64]:
    """What simplices of these sizes sweep out. `radii` has the shape (simplices, corners)."""
    return sizes * corner_weights(symmetry, radii).mean(axis=1)


def cell_widths(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """The side of the cube whose simplices have edges of the same mean square."""
    count = corners.shape[1]
    edges = [corners[:, a] - corners[:, b] for a in range(count) for b in range(a)]
    squares = sum(np.einsum("ij,ij->i", edge, edge) for edge in edges)
    return np.sqrt(squares * 6 / (count**3 - count))


def simplex_sizes(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """Lengths, areas or volumes, from corner coordinates of shape (simplices, corners, axes)."""
    return abs(signed_sizes(corners))


def signed_sizes(corners: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same, negative for a mirrored simplex that fills its space."""
    edges = corners[:, 1:] - corners[:, :1]
    dimension, axes = edges.shape[1:]
    if dimension == 0:  # the wall of a line
        return np.ones(len(corners))
    if dimension == 1:
        return np.linalg.norm(edges[:, 0], axis=1)
    if axes == 2:
        return (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
    normals = np.cross(edges[:, 0], edges[:, 1])
    if dimension == 2:
        return np.linalg.norm(normals, axis=1) / 2
    return np.einsum("ij,ij->i", normals, edges[:, 2]) / 6
