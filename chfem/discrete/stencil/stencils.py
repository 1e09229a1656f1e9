"""Stencils: their weights, and those of M and K."""

import ctypes
from collections.abc import Sequence
from enum import IntEnum
from functools import reduce
from itertools import combinations, pairwise
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chfem.discrete.fields import Array
from chfem.discrete.stencil.lattice import Axis, Lattice
from chfem.discrete.stencil.simplex import paths, simplex
from chfem.system.compiler import load_library
from chfem.system.parallel import together


class Edges(IntEnum):
    NONE, AXES, ALL = range(3)


class Stencil(ctypes.Structure):
    """The struct `stencil` of lattice.h. Without `rows`, each line has a row of its own."""

    _fields_ = (
        ("_weights", ctypes.c_void_p),
        ("_rows", ctypes.c_void_p),
        ("_row_count", ctypes.c_int64),
        ("edges", ctypes.c_int32),
        ("is_uniform", ctypes.c_int32),
    )

    def __init__(
        self, weights: NDArray[Any], edges: Edges, rows: NDArray[Any] | None = None
    ) -> None:
        self.weights = weights
        self.rows = (np.arange(weights.shape[1]) if rows is None else rows).astype(np.int32)
        pointers = (weights.ctypes.data, self.rows.ctypes.data)
        super().__init__(*pointers, weights.shape[1], edges, rows is not None)

    def at_points(self, lattice: Lattice, edge: int) -> NDArray[Any]:
        """A copy of one edge's weights, or of the row sums for edge 0, on the own lines."""
        return self.weights[edge][self.rows[: lattice.count]]

    def edge_sums(self, lattice: Lattice) -> NDArray[Any]:
        """At each own point, the weights of its edges along the axes: the diagonal of a K."""
        total = np.zeros((lattice.count, lattice.length), self.weights.dtype)
        for edge in (1 << axis for axis in range(lattice.dimension)):
            behind = self.weights[edge][self.rows[lattice.neighbours[:, 1, edge >> 1]]]
            total += self.at_points(lattice, edge)
            total += np.roll(behind, 1, axis=1) if edge == 1 else behind
        return total


def kernels(name: str, lattice: Lattice, *definitions: str) -> ctypes.CDLL:
    """One of this folder's C files. Collective."""
    with together(lattice.comm):
        source = Path(__file__).with_name(f"{name}.c")
        return load_library(source, f"-DDIMENSION={lattice.dimension}", *definitions)


def brick_share(lattice: Lattice) -> float:
    """Of the box's volume."""
    return 1 / prod(axis.cells for axis in lattice.axes)


def conductances(lattice: Lattice) -> Array:
    """One simplex's weight on its edge along each axis. An edge back to its own point has none."""
    scales = [(axis.points > 1) / axis.spacing**2 for axis in lattice.axes]
    return simplex(lattice.dimension).conductance * brick_share(lattice) * np.array(scales)


def mass(lattice: Lattice) -> Stencil:
    element = simplex(lattice.dimension).mass * brick_share(lattice)
    brick = np.zeros((1 << lattice.dimension,) * 2)
    for path in paths(lattice.dimension):
        brick[path, 0] += element.sum(axis=1)
        for a, b in combinations(range(len(path)), 2):
            brick[path[a], path[b] - path[a]] -= element[a, b]
    return _of_equal_bricks(lattice, brick, Edges.ALL)


def stiffness(lattice: Lattice) -> Stencil:
    brick, along = np.zeros((1 << lattice.dimension,) * 2), conductances(lattice)
    for path in paths(lattice.dimension):
        for start, end in pairwise(path):
            brick[start, end - start] += along[(end - start).bit_length() - 1]
    return _of_equal_bricks(lattice, brick, Edges.AXES)


def _of_equal_bricks(lattice: Lattice, brick: Array, edges: Edges) -> Stencil:
    """`brick[corner, edge]` is what one brick adds to the edge that starts at that corner."""
    along, *across = lattice.axes
    # Across the lines, the first place, any inner one and the last are all the kinds there are.
    samples = [np.arange(along.points), *(np.array([0, 1, axis.points - 1]) for axis in across)]
    present = [_brick_is_present(lattice.axes, samples, corner) for corner in range(len(brick))]
    weights = np.einsum("ce,c...->e...", brick, np.array(present, dtype=float))
    weights = np.moveaxis(weights, 1, -1).reshape(len(brick), -1, along.points)
    lines = np.concatenate([lattice.lines, lattice.halo.ghosts])
    places = np.unravel_index(lines, lattice.owners.shape)
    kinds = [np.minimum(p, 1) + (p == axis.cells) for p, axis in zip(places, across, strict=True)]
    rows = np.ravel_multi_index(tuple(kinds), (3,) * len(across))
    return Stencil(np.ascontiguousarray(weights), edges, rows)


def _brick_is_present(axes: Sequence[Axis], places: Sequence[Any], corner: int) -> NDArray[Any]:
    """On the grid of `places`, whether a brick has its `corner` there."""
    by_axis = (axis.has_brick(places[bit] - (corner >> bit & 1)) for bit, axis in enumerate(axes))
    return reduce(np.logical_and.outer, by_axis)
