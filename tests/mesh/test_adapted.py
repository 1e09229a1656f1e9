"""Meshes that are refined here and there conform, and do not depend on the ranks."""

from itertools import combinations, permutations

import numpy as np
import pytest
from mpi4py import MPI

from chfem.config import MeshConfig
from chfem.discrete import randomness
from chfem.mesh.adapted import AdaptedMesh, Transfer, by_edges
from chfem.mesh.blocks import BlockArray, own_block
from chfem.mesh.chunk import simplex_sizes
from chfem.mesh.closure import close
from chfem.mesh.layout import lay_out
from chfem.mesh.limits import Limits

BOXES = [
    {"cells": [5]},
    {"cells": [4], "periodic": ["x"]},
    {"cells": [4, 3], "size": [2, 1]},
    {"cells": [3, 3], "diagonal": "crossed"},
    {"cells": [3, 2], "periodic": ["x", "y"]},
    {"cells": [1, 4], "periodic": ["x"]},
    {"cells": [3, 2, 2]},
    {"cells": [3, 3, 2], "periodic": ["x", "y", "z"]},
]


def adapted(settings, choose, depth=3, comm=MPI.COMM_SELF):
    config = MeshConfig(**settings)
    return AdaptedMesh(lay_out(config, comm), config.periodic, Limits(depth, 0, 1, None), choose)


def at_random(seed, share=0.75):
    def choose(levels, chunk, widths):
        keys = randomness.mix(chunk.cells.astype(np.uint64)).sum(axis=1)
        return randomness.uniform(randomness.stream(seed), keys) < 2 * share - 1

    return choose


def everywhere(levels, chunk, widths):
    return np.ones(len(widths), dtype=bool)


def facets(cells):
    corners = cells.shape[1]
    return np.sort(cells[:, list(combinations(range(corners), corners - 1))], axis=2).reshape(
        -1, corners - 1
    )


def as_set(corners):
    return {frozenset(map(tuple, each)) for each in np.round(corners, 9).tolist()}


def test_every_order_of_halved_edges_fills_a_tetrahedron_with_no_flat_piece():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    nodes = np.vstack([corners, [corners[list(e)].mean(0) for e in combinations(range(4), 2)]])
    order = np.repeat(list(permutations(range(6))), 6, axis=0)
    counts = np.tile(np.arange(6), 720)
    midpoints = np.where(np.argsort(order, axis=1) < counts[:, None], np.arange(4, 10), -1)
    pieces, origins = close(np.tile(np.arange(4), (len(order), 1)), midpoints, order)
    sizes = 6 * simplex_sizes(nodes[pieces])
    assert sizes.min() == pytest.approx(1 / 8)
    np.testing.assert_allclose(np.bincount(origins, sizes), 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("box", BOXES, ids=str)
def test_any_choice_of_cells_gives_a_conforming_mesh(box, seed):
    chunk = adapted(box, at_random(seed, 0.6 + 0.15 * seed)).layout.chunk
    points, size = chunk.points.local, MeshConfig(**box).size
    assert simplex_sizes(points[chunk.cells]).sum() == pytest.approx(np.prod(size), rel=1e-12)
    assert len(np.unique(chunk.cells)) == len(np.unique(points, axis=0)) == len(points)
    distinct, counts = np.unique(facets(chunk.cells), axis=0, return_counts=True)
    assert counts.max() <= 2
    outer = points[distinct[counts == 1]]
    found = 0
    for axis, length in enumerate(size):
        low, high = (outer[(outer[..., axis] == end).all(axis=1)] for end in (0, length))
        found += len(low) + len(high)
        if "xyz"[axis] in box.get("periodic", ()):
            assert as_set(low) == as_set(high - length * np.eye(len(size))[axis])
    assert found == len(outer)


@pytest.mark.parametrize("box", BOXES, ids=str)
def test_refined_everywhere_it_is_the_uniform_mesh(box):
    chunks = (
        adapted(box, everywhere, 2).layout.chunk,
        lay_out(MeshConfig(**box, refine=2), MPI.COMM_SELF).chunk,
    )
    ours, uniform = (as_set(chunk.points.local[chunk.cells]) for chunk in chunks)
    assert ours == uniform


@pytest.mark.parametrize("box", BOXES, ids=str)
def test_the_halved_edges_give_the_mesh_again(box):
    mesh = adapted(box, at_random(4, 0.9))
    again = adapted(box, by_edges(mesh.adaptation.edges[::-1])).layout.chunk
    np.testing.assert_array_equal(again.points.local, mesh.layout.chunk.points.local)
    np.testing.assert_array_equal(again.cells, mesh.layout.chunk.cells)


def check_transfer(box, comm):
    old, new = (adapted(box, at_random(seed, 0.9), comm=comm) for seed in (1, 2))
    before, after = (mesh.layout.chunk.points for mesh in (old, new))
    values = np.column_stack([1 + before.local.sum(axis=1), np.sin(99 * before.local.sum(axis=1))])
    moved = Transfer(old, BlockArray(comm, before.size, values)).to(new.levels).local
    np.testing.assert_allclose(moved[:, 0], 1 + after.local.sum(axis=1), rtol=1e-14)
    known = set(map(tuple, np.concatenate(comm.allgather(before.local)).tolist()))
    is_old = np.array([point in known for point in map(tuple, after.local.tolist())])
    assert 0 < comm.allreduce(int(is_old.sum())) < after.size
    np.testing.assert_array_equal(moved[is_old, 1], np.sin(99 * after.local[is_old].sum(axis=1)))
    assert abs(moved[:, 1]).max() <= 1


@pytest.mark.parametrize("box", [BOXES[2], BOXES[6]], ids=str)
def test_a_transfer_keeps_shared_vertices_and_linear_fields(box):
    check_transfer(box, MPI.COMM_SELF)


def test_several_ranks_make_the_same_mesh(python):
    finished = python(__file__, ranks=3)
    assert finished.returncode == 0, finished.stderr


if __name__ == "__main__":
    world = MPI.COMM_WORLD
    for settings in (BOXES[4], BOXES[7]):
        shared, alone = (
            adapted(settings, at_random(5, 0.9), comm=comm).layout.chunk
            for comm in (world, MPI.COMM_SELF)
        )
        own = own_block(world, alone.points.size)
        np.testing.assert_array_equal(shared.points.local, alone.points.local[own])
        cells = np.concatenate(world.allgather(shared.cells))
        assert as_set(cells[..., None]) == as_set(alone.cells[..., None])
    check_transfer(BOXES[6], world)
