"""Uniform (red) refinement, with a new vertex on every edge.

DOLFINx bisects instead, and both its new cells and its vertex numbers depend on the
partition. Here the old vertices keep their ids and the new ones follow in the order of
their edges, on any number of ranks.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.mesh.blocks import BlockArray, Ids, Route, number_in_rank_order, own_block
from chfem.mesh.chunk import MeshChunk
from chfem.mesh.levels import Coarsening

# The children of a simplex, by its number of corners. The numbers run through its corners
# and then its edges (01, 02, …). The tetrahedron is cut along the diagonal 02–13, after Bey.
_CHILDREN = {
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    4: [
        *([0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]),
        *([4, 5, 6, 8], [4, 5, 7, 8], [5, 6, 8, 9], [5, 7, 8, 9]),
    ],
}


class Midpoints:
    """New vertices on the edges that any rank names by their `edge_keys`. Collective."""

    def __init__(self, comm: MPI.Comm, size: int, keys: Ids) -> None:
        self._comm, self.size, known = comm, size, np.unique(keys)
        self.keys = np.unique(Route(comm, size, known // size).send(known))  # this rank's share
        self._ids = size + number_in_rank_order(comm, len(self.keys))

    def on(self, keys: Ids) -> Ids:
        """The ids of these edges' midpoints, or −1 where there is none."""

        def look_up(asked: Ids) -> Ids:
            places = np.searchsorted(self.keys, asked)
            found = np.append(self.keys, -1)[places] == asked
            return np.where(found, np.append(self._ids, -1)[places], -1)

        flat = keys.ravel()
        route = Route(self._comm, self.size, flat // self.size)
        return route.ask(flat, look_up).reshape(keys.shape)

    def parents(self) -> BlockArray:
        """The ends of each new vertex's edge. An old vertex is both its own parents."""
        comm, size = self._comm, self.size
        old_ids = own_block(comm, size)
        return BlockArray.placed(
            comm,
            size + comm.allreduce(len(self.keys)),
            np.concatenate([old_ids, self._ids]),
            np.stack(np.divmod(np.concatenate([old_ids * (size + 1), self.keys]), size), axis=1),
        )


def refine(chunk: MeshChunk) -> tuple[MeshChunk, BlockArray]:
    """The finer mesh, and the two coarse parents of each of its vertices."""
    comm, size = chunk.points.comm, chunk.points.size
    groups = [shortest_diagonal_inside(chunk), *chunk.walls.values()]
    keys = [edge_keys(simplices, size) for simplices in groups]
    midpoints = Midpoints(comm, size, np.concatenate([part.ravel() for part in keys]))
    cells, *facets = (
        children(simplices, midpoints.on(edges))
        for simplices, edges in zip(groups, keys, strict=True)
    )
    parents = midpoints.parents()
    walls = dict(zip(chunk.walls, facets, strict=True))
    return MeshChunk(between(parents, chunk.points), cells, walls, chunk.no_walls), parents


def children(simplices: Ids, midpoints: Ids) -> Ids:
    corners = simplices.shape[1]
    return np.hstack([simplices, midpoints])[:, _CHILDREN[corners]].reshape(-1, corners)


def between(parents: BlockArray, coarse: BlockArray) -> BlockArray:
    """For each vertex of the finer mesh, the mean of its parents' rows."""
    ends = coarse.fetch(parents.local)
    return BlockArray(parents.comm, parents.size, (ends[:, 0] + ends[:, 1]) / 2)


def coarsening(parents: BlockArray, coarse_count: int, twins: BlockArray | None) -> Coarsening:
    def find(ids: Ids) -> tuple[Ids, NDArray[np.bool_]]:
        pairs = parents.fetch(ids)
        return pairs if twins is None else twins.fetch(pairs), ids < coarse_count

    return Coarsening(coarse_count, find)


def edge_keys(simplices: Ids, size: int) -> Ids:
    """One number for each edge, in the order 01, 02, …, among `size` vertices."""
    first, second = (simplices[:, end] for end in np.triu_indices(simplices.shape[1], 1))
    return np.minimum(first, second) * size + np.maximum(first, second)


def shortest_diagonal_inside(chunk: MeshChunk) -> Ids:
    """Order each tetrahedron's corners so that it is cut where its children stay well shaped."""
    if chunk.cells.shape[1] < 4:
        return chunk.cells
    corners = chunk.points.fetch(chunk.cells)
    orders = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])
    lengths = [
        np.linalg.norm(corners[:, a] + corners[:, c] - corners[:, b] - corners[:, d], axis=1)
        for a, b, c, d in orders
    ]
    return np.take_along_axis(chunk.cells, orders[np.argmin(lengths, axis=0)], axis=1)
