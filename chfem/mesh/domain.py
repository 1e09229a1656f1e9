"""The partitioned mesh, with all that the solver needs to know of its geometry."""

from collections.abc import Collection

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.config import MeshConfig
from chfem.mesh.blocks import BlockArray, own_block
from chfem.mesh.box import Box
from chfem.mesh.chunk import MeshChunk, body_volumes, signed_sizes
from chfem.mesh.levels import Coarsening
from chfem.mesh.refine import coarsening, refine
from chfem.mesh.size import MeshFacts, MeshSize, refuse_unless_it_fits
from chfem.system import fenics

# isort: split
import dolfinx

_CELLS_PER_BATCH = 50_000


class Domain:
    """A mesh and its P1 space. Vertex arrays follow this rank's dofs, the ghosts last.

    A periodic mesh is held whole. `twin_ids` tells which vertices share one unknown.
    """

    def __init__(self, config: MeshConfig, walls: Collection[str], comm: MPI.Comm) -> None:
        chunk, twins, self.coarsenings = _lay_out(config, comm)
        self.comm, self.symmetry = comm, config.symmetry
        bounds = chunk.bounds()
        size = chunk.size(twins) if config.cells is None else MeshSize.of_box(config)
        checksum = _checksum(chunk, bounds)
        areas = chunk.wall_areas(walls, config.symmetry)

        self.mesh = fenics.create_mesh(comm, chunk.points.local, chunk.cells)
        del chunk
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.cells: NDArray[np.int32] = self.space.dofmap.list
        index_map = self.space.dofmap.index_map
        self.owned_count: int = index_map.size_local

        nodes = np.empty(self.owned_count + index_map.num_ghosts, dtype=np.int32)
        nodes[self.cells] = fenics.geometry_dofmap(self.mesh)
        # DOLFINx tends to number nodes and P1 dofs alike, and then no copy is needed.
        order = slice(None) if np.array_equal(nodes, np.arange(len(nodes))) else nodes
        self.points: NDArray[np.float64] = self.mesh.geometry.x[order]
        self.ids = np.asarray(self.mesh.geometry.input_global_indices, dtype=np.int64)[order]
        self.twin_ids = self.ids if twins is None else twins.fetch(self.ids)
        self.wall_areas = {
            name: own.fetch(self.ids) for name, own in zip(walls, areas, strict=True)
        }

        flat = self.points[:, : self.mesh.geometry.dim]
        batches = np.array_split(self.cells, len(self.cells) // _CELLS_PER_BATCH + 1)
        sizes = np.concatenate([signed_sizes(flat[batch]) for batch in batches])
        self.cell_sizes, self._cell_is_mirrored = abs(sizes), sizes < 0
        volume = comm.allreduce(float(self.cell_volumes().sum()))
        section = comm.allreduce(float(self.cell_sizes.sum())) if self.symmetry else None
        level_sizes = tuple(level.id_count for level in self.coarsenings)
        self.facts = MeshFacts(size, volume, bounds, checksum, level_sizes, section)

    def cell_volumes(self) -> NDArray[np.float64]:
        """In the whole body, where `cell_sizes` are those in the mesh."""
        if self.symmetry is None:
            return self.cell_sizes
        return body_volumes(self.cell_sizes, self.points[self.cells, 0], self.symmetry)

    def oriented_cells(self) -> NDArray[np.int32]:
        """ParaView gives a tetrahedron of the other handedness a negative volume."""
        cells, mirrored = self.cells.copy(), self._cell_is_mirrored
        cells[mirrored, 0], cells[mirrored, 1] = self.cells[mirrored, 1], self.cells[mirrored, 0]
        return cells


def _lay_out(
    config: MeshConfig, comm: MPI.Comm
) -> tuple[MeshChunk, BlockArray | None, list[Coarsening]]:
    """The finest mesh, its periodic twins and its coarser levels, finest first."""
    box, refinements = None, config.refine
    if config.file is not None:
        chunk = MeshChunk.read(comm, config)
        refuse_unless_it_fits(chunk.size().refined(refinements), "mesh.file", comm)
    else:
        refuse_unless_it_fits(MeshSize.of_box(config), "mesh.cells", comm)
        box = Box.of(config)
        if not box.crossed:  # refining it only gives a finer box
            box, refinements = box.refined(refinements), 0
        chunk = box.chunk(comm)

    lineage = []
    for _ in range(refinements):
        coarse_count = chunk.points.size
        chunk, parents = refine(chunk)
        lineage.append((parents, coarse_count))
    if box and config.periodic:
        twins: BlockArray | None = box.refined(refinements).twins(chunk.points)
    else:
        twins = chunk.twins(config.periodic)
    levels = [coarsening(parents, count, twins) for parents, count in reversed(lineage)]
    return chunk, twins, levels + (list(box.coarsenings()) if box else [])


def _checksum(chunk: MeshChunk, bounds: NDArray[np.float64]) -> str:
    """Tells one mesh from another. It ignores the number of ranks, and mostly round-off."""
    points, extent = chunk.points, np.ptp(bounds, axis=0).max()
    places = (points.local - bounds[0, : points.local.shape[1]]) / extent
    digits = np.floor(places * 1_000_003 + 0.123).astype(np.uint64)
    codes = digits @ np.array([3, 5, 7][: places.shape[1]], dtype=np.uint64)
    total = int(codes @ (own_block(points.comm, points.size) + 1).astype(np.uint64))
    total += int(chunk.cells.astype(np.uint64).prod(axis=1).sum())
    return f"{points.size}-{extent:.6g}-{points.comm.allreduce(total) % 2**64:016x}"
