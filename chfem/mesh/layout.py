"""A whole mesh before it is partitioned, as the `mesh` settings give it."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.config import MeshConfig
from chfem.mesh.blocks import BlockArray, own_block
from chfem.mesh.box import Box
from chfem.mesh.chunk import MeshChunk
from chfem.mesh.levels import Coarsening
from chfem.mesh.refine import coarsening, refine
from chfem.mesh.size import MeshSize, refuse_unless_it_fits


@dataclass(frozen=True)
class Layout:
    chunk: MeshChunk
    twins: BlockArray | None  # of a periodic mesh
    coarsenings: list[Coarsening]  # finest first
    checksum: str  # of the mesh before it is adapted
    lattice: Box | None  # one on which all vertices lie
    finest_width: float | None = None  # of the cells that an adapted mesh may have


def lay_out(config: MeshConfig, comm: MPI.Comm, fields: float = 1) -> Layout:
    """Refuses a mesh on which so many fields would not fit in the memory."""
    box, refinements = None, config.refine
    if config.file is not None:
        chunk = MeshChunk.read(comm, config)
        refuse_unless_it_fits(chunk.size().refined(refinements), "mesh.file", comm, fields=fields)
    else:
        refuse_unless_it_fits(MeshSize.of_box(config), "mesh.cells", comm, fields=fields)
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
    levels += box.coarsenings() if box else ()
    lattice = None if box is None or box.crossed else box
    return Layout(chunk, twins, levels, _checksum(chunk, chunk.bounds()), lattice)


def _checksum(chunk: MeshChunk, bounds: NDArray[np.float64]) -> str:
    """Tells one mesh from another. It ignores the number of ranks, and mostly round-off."""
    points, extent = chunk.points, np.ptp(bounds, axis=0).max()
    places = (points.local - bounds[0, : points.local.shape[1]]) / extent
    digits = np.floor(places * 1_000_003 + 0.123).astype(np.uint64)
    codes = digits @ np.array([3, 5, 7][: places.shape[1]], dtype=np.uint64)
    total = int(codes @ (own_block(points.comm, points.size) + 1).astype(np.uint64))
    total += int(chunk.cells.astype(np.uint64).prod(axis=1).sum())
    return f"{points.size}-{extent:.6g}-{points.comm.allreduce(total) % 2**64:016x}"
