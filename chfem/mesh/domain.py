"""The partitioned mesh, with all that the solver needs to know of its geometry."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from chfem.mesh.chunk import body_volumes, signed_sizes
from chfem.mesh.layout import Layout
from chfem.mesh.size import MeshFacts
from chfem.system import fenics

# isort: split
import dolfinx

_CELLS_PER_BATCH = 50_000


class Domain:
    """A mesh and its P1 space. Vertex arrays follow this rank's dofs, the ghosts last.

    A periodic mesh is held whole. `twin_ids` tells which vertices share one unknown.
    """

    def __init__(self, layout: Layout, symmetry: str | None, walls: Collection[str]) -> None:
        chunk, twins, comm = layout.chunk, layout.twins, layout.chunk.points.comm
        self.comm, self.symmetry = comm, symmetry
        self.coarsenings, self.lattice = layout.coarsenings, layout.lattice
        checksum, finest_width = layout.checksum, layout.finest_width
        bounds, size = chunk.bounds(), chunk.size(twins)
        self.walls = chunk.walls_named(walls, twins, symmetry)

        self.mesh = fenics.create_mesh(comm, chunk.points.local, chunk.cells)
        del chunk, layout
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

        flat = self.points[:, : self.mesh.geometry.dim]
        batches = np.array_split(self.cells, len(self.cells) // _CELLS_PER_BATCH + 1)
        sizes = np.concatenate([signed_sizes(flat[batch]) for batch in batches])
        self.cell_sizes, self._cell_is_mirrored = abs(sizes), sizes < 0
        volume = comm.allreduce(float(self.cell_volumes().sum()))
        section = comm.allreduce(float(self.cell_sizes.sum())) if self.symmetry else None
        level_sizes = tuple(level.id_count for level in self.coarsenings)
        self.facts = MeshFacts(size, volume, bounds, checksum, level_sizes, section, finest_width)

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
