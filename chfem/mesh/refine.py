"""Uniform (red) refinement, with a new vertex on every edge.

DOLFINx bisects instead, and both its new cells and its vertex numbers depend on the
partition. Here the old vertices keep their ids and the new ones follow in the order of
their edges, on any number of ranks.
"""

from itertools import combinations

import numpy as np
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


def refine(chunk: MeshChunk) -> tuple[MeshChunk, BlockArray]:
    """The finer mesh, and the two coarse parents of each of its vertices."""
    comm, size = chunk.points.comm, chunk.points.size
    groups = [_shortest_diagonal_inside(chunk), *chunk.walls.values()]
    keys = [_edge_keys(simplices, size) for simplices in groups]
    known = np.unique(np.concatenate([part.ravel() for part in keys]))

    route = Route(comm, size, known // size)
    owned = np.unique(route.send(known))
    owned_ids = size + number_in_rank_order(comm, len(owned))
    midpoint_ids = route.ask(known, lambda asked: owned_ids[np.searchsorted(owned, asked)])

    cells, *facets = (
        np.hstack([simplices, midpoint_ids[np.searchsorted(known, edges)]])[
            :, _CHILDREN[simplices.shape[1]]
        ].reshape(-1, simplices.shape[1])
        for simplices, edges in zip(groups, keys, strict=True)
    )
    old_ids = own_block(comm, size)
    parents = BlockArray.sum_of(
        comm,
        size + comm.allreduce(len(owned)),
        np.concatenate([old_ids, owned_ids]),
        np.stack(np.divmod(np.concatenate([old_ids * (size + 1), owned]), size), axis=1),
    )
    points = BlockArray(comm, parents.size, chunk.points.fetch(parents.local).mean(axis=1))
    walls = dict(zip(chunk.walls, facets, strict=True))
    return MeshChunk(points, cells, walls, chunk.no_walls), parents


def coarsening(parents: BlockArray, coarse_count: int, twins: BlockArray | None) -> Coarsening:
    def find(ids: Ids) -> tuple[Ids, NDArray[np.bool_]]:
        pairs = parents.fetch(ids)
        return pairs if twins is None else twins.fetch(pairs), ids < coarse_count

    return Coarsening(coarse_count, find)


def _edge_keys(simplices: Ids, size: int) -> Ids:
    ends = simplices[:, list(combinations(range(simplices.shape[1]), 2))]
    return ends.min(axis=2) * size + ends.max(axis=2)


def _shortest_diagonal_inside(chunk: MeshChunk) -> Ids:
    """Order each tetrahedron's corners so that it is cut where its children stay well shaped."""
    if chunk.cells.shape[1] == 3:
        return chunk.cells
    corners = chunk.points.fetch(chunk.cells)
    orders = np.array([[0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]])
    lengths = [
        np.linalg.norm(corners[:, a] + corners[:, c] - corners[:, b] - corners[:, d], axis=1)
        for a, b, c, d in orders
    ]
    return np.take_along_axis(chunk.cells, orders[np.argmin(lengths, axis=0)], axis=1)
