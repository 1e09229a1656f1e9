"""Meshes that are refined here and there, each made afresh from one base mesh.

Chosen cells are cut as `mesh.refine` cuts them, so where the mesh is finest it is the uniform one.
A vertex is known by the edge that it halves. That gives multigrid its levels, carries values from
one mesh to the next without a search, and does not depend on the ranks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chfem.mesh.blocks import BlockArray, Ids, evenly, own_block
from chfem.mesh.chunk import MeshChunk, cell_widths
from chfem.mesh.closure import close
from chfem.mesh.layout import Layout
from chfem.mesh.limits import Limits
from chfem.mesh.refine import (
    Midpoints,
    between,
    children,
    coarsening,
    edge_keys,
    shortest_diagonal_inside,
)

Widths = NDArray[np.float64]


@dataclass(frozen=True)
class Adaptation:
    """All that a checkpoint needs to make a mesh again."""

    limits: Limits
    edges: Ids  # this rank's share of those that are halved: the level, and the ids of the ends


@dataclass(frozen=True)
class Level:
    midpoints: Midpoints
    parents: BlockArray


# Which of a level's cells, of these widths, to refine. It is also given the levels so far.
Choice = Callable[[Sequence[Level], MeshChunk, Widths], NDArray[np.bool_]]


class AdaptedMesh:
    """Collective, as its methods are."""

    def __init__(
        self, base: Layout, periodic: Sequence[str], limits: Limits, choose: Choice
    ) -> None:
        self._base, self._periodic, self._comm = base, periodic, base.chunk.points.comm
        self.limits = limits
        self.levels: list[Level] = []
        self._twins = base.twins
        # What is not refined any further.
        self._cells = [base.chunk.cells[:0]]
        self._facets = {name: [facets[:0]] for name, facets in base.chunk.walls.items()}
        self._widths = [np.empty(0)]  # of those cells, or 0 if they could not be finer

        chunk, coarsenings = base.chunk, base.coarsenings
        while len(self.levels) < limits.depth:
            if base.lattice is None:  # a box's cells have the right order already
                chunk = replace(chunk, cells=shortest_diagonal_inside(chunk))
            widths = cell_widths(chunk.points.fetch(chunk.cells))
            widths[widths <= limits.least_width] = 0
            chosen = choose(self.levels, chunk, widths) & (widths > 0) & self._are_inner(chunk)
            if not self._comm.allreduce(int(chosen.sum())):
                break
            chunk = self._refine(chunk, chosen, widths)
            level = self.levels[-1]
            coarser = coarsening(level.parents, level.midpoints.size, self._twins)
            coarsenings = [coarser, *coarsenings]
        else:
            widths = np.zeros(len(chunk.cells))

        cells, widths = (
            np.concatenate([*self._cells, chunk.cells]),
            np.concatenate([*self._widths, widths]),
        )
        walls = {
            name: np.concatenate([*self._facets[name], own]) for name, own in chunk.walls.items()
        }
        chunk = replace(chunk, cells=evenly(self._comm, cells), walls=walls)
        lattice = base.lattice and base.lattice.refined(limits.depth)
        self.layout = Layout(
            chunk, self._twins, coarsenings, base.checksum, lattice, limits.finest_width
        )
        # At each vertex, the greatest width of its cells that could be finer.
        self.coarseness = self._greatest_at(cells[widths > 0], widths[widths > 0], chunk)
        del self._cells, self._facets, self._widths

    @property
    def vertex_count(self) -> int:
        return self.layout.chunk.points.size

    def at_all_vertices(self, ids: Ids, rows: NDArray[np.float64]) -> BlockArray:
        """From the rows of each rank's unknowns."""
        values = BlockArray.placed(self._comm, self.vertex_count, ids, rows)
        if self._twins is not None:
            values.local = values.fetch(self._twins.local)
        return values

    @cached_property
    def adaptation(self) -> Adaptation:
        rows = [
            np.column_stack([np.full_like(own.keys, depth), *np.divmod(own.keys, own.size)])
            for depth, own in enumerate(level.midpoints for level in self.levels)
        ]
        return Adaptation(self.limits, np.concatenate([np.empty((0, 3), np.int64), *rows]))

    def _refine(self, chunk: MeshChunk, chosen: NDArray[np.bool_], widths: Widths) -> MeshChunk:
        """Returns the children, and keeps the other cells, cut to fit them."""
        size = chunk.points.size
        keys = edge_keys(chunk.cells, size)
        halved = keys[chosen]
        if self._twins is not None:  # an edge on a periodic side is halved on both
            joined = edge_keys(self._twins.fetch(chunk.cells), size)
            halved = keys[Midpoints(self._comm, size, joined[chosen]).on(joined) >= 0]
        midpoints = Midpoints(self._comm, size, halved)
        parents = midpoints.parents()
        self.levels.append(Level(midpoints, parents))
        finer = replace(chunk, points=between(parents, chunk.points))
        self._twins = finer.twins(self._periodic)

        cells, kept, origins = self._divide(chunk.cells, chunk.points, midpoints)
        self._cells.append(kept)
        self._widths.append(widths[origins])
        walls = {}
        for name, facets in chunk.walls.items():
            walls[name], kept, _ = self._divide(facets, chunk.points, midpoints)
            self._facets[name].append(kept)
        return replace(finer, cells=evenly(self._comm, cells), walls=walls)

    def _divide(
        self, simplices: Ids, points: BlockArray, midpoints: Midpoints
    ) -> tuple[Ids, Ids, Ids]:
        """The children of those with all edges halved; the others' pieces, and whose they are."""
        halves = midpoints.on(edge_keys(simplices, points.size))
        counts = (halves >= 0).sum(axis=1)
        is_red, whole = counts == halves.shape[1], np.flatnonzero(counts == 0)
        green = np.flatnonzero(~is_red & (counts > 0))
        corners, names = points.fetch(simplices[green]), np.maximum(halves[green], 0)
        first, second = np.triu_indices(simplices.shape[1], 1)
        # Long edges go first, for the sake of the shapes. Periodic twins must agree on a tie.
        lengths = np.linalg.norm(corners[:, first] - corners[:, second], axis=2).astype(np.float32)
        order = np.lexsort([self._lower_twins(names), -lengths])
        pieces, origins = close(simplices[green], halves[green], order)
        return (
            children(simplices[is_red], halves[is_red]),
            np.concatenate([simplices[whole], pieces]),
            np.concatenate([whole, green[origins]]),
        )

    def _are_inner(self, chunk: MeshChunk) -> NDArray[np.bool_]:
        """A cell that touches a coarser one must stay whole, or no cut could fit that one."""
        coarser = self._cells[-1]
        touched = self._greatest_at(coarser, np.ones(len(coarser)), chunk)
        return ~touched.fetch(self._lower_twins(chunk.cells)).any(axis=1)

    def _greatest_at(self, cells: Ids, values: Widths, chunk: MeshChunk) -> BlockArray:
        ids, rows = self._lower_twins(cells).ravel(), np.repeat(values, cells.shape[1])
        return BlockArray.sum_of(self._comm, chunk.points.size, ids, rows, np.maximum)

    def _lower_twins(self, ids: Ids) -> Ids:
        return ids if self._twins is None else self._twins.fetch(ids)


class Transfer:
    """Values on one mesh, carried level by level to another from the same base.

    A vertex that both have keeps its value, and a new one takes the mean of its parents'. So no
    value leaves the range of the old ones.
    """

    def __init__(self, mesh: AdaptedMesh, values: BlockArray) -> None:
        self._levels, self._given, comm = mesh.levels, values, values.comm
        size = mesh.levels[0].midpoints.size if mesh.levels else mesh.vertex_count
        self._old_ids = BlockArray(comm, size, own_block(comm, size))  # −1 for a new vertex
        self._values = BlockArray(comm, size, values.fetch(self._old_ids.local))
        self._depth = 0

    def to(self, levels: Sequence[Level]) -> BlockArray:
        """`levels` go on from those of the last call."""
        for level in levels[self._depth :]:
            parents = level.parents
            ends = self._old_ids.fetch(parents.local)
            is_kept = parents.local[:, 0] == parents.local[:, 1]
            old_ids = np.where(is_kept, ends[:, 0], -1)
            if self._depth < len(self._levels):
                midpoints = self._levels[self._depth].midpoints
                known = ~is_kept & (ends[:, 0] >= 0) & (ends[:, 1] >= 0)
                old_ids[known] = midpoints.on(edge_keys(ends[known], midpoints.size))[:, 0]
            self._values, found = between(parents, self._values), ~is_kept & (old_ids >= 0)
            self._values.local[found] = self._given.fetch(old_ids[found])
            self._old_ids = BlockArray(parents.comm, parents.size, old_ids)
            self._depth += 1
        return self._values


def by_edges(edges: Ids) -> Choice:
    """The choice that gives the mesh of an `Adaptation`'s edges, however the ranks share them."""

    def choose(levels: Sequence[Level], chunk: MeshChunk, widths: Widths) -> NDArray[np.bool_]:
        size, own = chunk.points.size, edges[edges[:, 0] == len(levels), 1:]
        midpoints = Midpoints(chunk.points.comm, size, edge_keys(own, size))
        return (midpoints.on(edge_keys(chunk.cells, size)) >= 0).all(axis=1)

    return choose
