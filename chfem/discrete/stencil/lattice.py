"""A box's unknowns as lines of points, of which each rank owns some."""

import ctypes
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.fields import Array
from chfem.mesh.blocks import Ids


@dataclass(frozen=True)
class Axis:
    cells: int
    spacing: float
    periodic: bool

    @property
    def points(self) -> int:
        return self.cells + (not self.periodic)

    def coarser(self) -> "Axis":
        """Half as many cells, rounded up, on the same length. One cell becomes a single point."""
        cells = (self.cells + 1) // 2
        spacing = self.spacing * self.cells / cells
        return replace(
            self, cells=cells, spacing=spacing, periodic=self.periodic or self.cells == 1
        )

    def has_brick(self, index: Ids) -> NDArray[np.bool_]:
        """Whether a brick starts at these points."""
        return index % self.points < self.cells


class Lattice(ctypes.Structure):
    """The struct `lattice` of lattice.h. Lines run along the first axis, in C order by the rest.

    `owners` has a rank for each line.
    """

    _fields_ = (
        ("count", ctypes.c_int64),
        ("length", ctypes.c_int64),
        ("_neighbours", ctypes.c_void_p),
    )

    def __init__(self, axes: tuple[Axis, ...], owners: NDArray[Any], comm: MPI.Comm) -> None:
        self.axes, self.owners, self.comm = axes, owners, comm
        self.dimension = len(axes)
        self.lines = np.flatnonzero(owners == comm.rank)
        self.places = np.unravel_index(self.lines, owners.shape)  # along each of the other axes
        order = np.argsort(owners.ravel(), kind="stable")
        self.first_lines = np.searchsorted(owners.ravel()[order], np.arange(comm.size))
        self.line_numbers = np.empty_like(order)  # as PETSc would count them, rank after rank
        self.line_numbers[order] = np.arange(len(order))

        steps = [
            [corner >> bit & 1 for bit in range(owners.ndim)] for corner in range(1 << owners.ndim)
        ]
        around = [[self._line_at(sign * np.array(step)) for step in steps] for sign in (1, -1)]
        self.halo = Halo(self, np.moveaxis(np.array(around), -1, 0), comm)
        self.neighbours = self.halo.indices  # [line, ahead or behind, corner of a brick]
        super().__init__(len(self.lines), axes[0].points, self.neighbours.ctypes.data)

    @classmethod
    def in_pencils(cls, axes: tuple[Axis, ...], comm: MPI.Comm) -> "Lattice":
        """Each rank gets a block of lines, with more cuts across the longer axis."""
        counts = np.array([axis.points for axis in axes[1:]])
        cuts = np.empty_like(counts)
        cuts[np.argsort(-counts, kind="stable")] = MPI.Compute_dims(comm.size, len(counts))
        blocks = (np.arange(count) * cut // count for count, cut in zip(counts, cuts, strict=True))
        return cls(axes, np.arange(comm.size).reshape(cuts)[np.ix_(*blocks)], comm)

    @property
    def point_count(self) -> int:
        return prod(axis.points for axis in self.axes)

    def has_bricks(self) -> NDArray[np.bool_]:
        """For each own line, whether a line of bricks starts on it."""
        return reduce(np.logical_and, map(Axis.has_brick, self.axes[1:], self.places))

    def zeros(self, *leading: int, dtype: type = np.float64) -> NDArray[Any]:
        """Room for values on the own lines and then the ghosts."""
        return np.zeros((*leading, self.count + len(self.halo.ghosts), self.length), dtype)

    def _line_at(self, step: Ids) -> Ids:
        places = tuple(place + offset for place, offset in zip(self.places, step, strict=True))
        return np.ravel_multi_index(places, self.owners.shape, mode="wrap")


class Halo:
    """Copies of those `wanted` lines that other ranks own.

    `indices` tell where each wanted line is: own lines count first, and then the ghosts.
    """

    def __init__(self, lattice: Lattice, wanted: Ids, comm: MPI.Comm) -> None:
        owners, count = lattice.owners.ravel(), len(lattice.lines)
        # Without the counts, np.unique imports numpy.ma, which takes longer.
        self.ghosts, _ = np.unique(wanted[owners[wanted] != comm.rank], return_counts=True)
        place = np.zeros(len(owners), dtype=np.int32)
        place[lattice.lines], place[self.ghosts] = (
            range(count),
            range(count, count + len(self.ghosts)),
        )
        self.indices = np.ascontiguousarray(place[wanted])
        self.is_shared = comm.size > 1
        self._count = count
        if self.is_shared:
            ranks, length = owners[self.ghosts], lattice.axes[0].points
            remote = np.empty((len(ranks), length, 2), dtype=PETSc.IntType)
            lines = lattice.line_numbers[self.ghosts] - lattice.first_lines[ranks]
            remote[..., 0], remote[..., 1] = (
                ranks[:, None],
                length * lines[:, None] + np.arange(length),
            )
            self._forest = PETSc.SF().create(comm)
            self._forest.setGraph(count * length, None, remote.ravel())

    def fetch(self, own: NDArray[Any], ghosts: NDArray[Any]) -> None:
        if self.is_shared:
            exchange = (MPI.FLOAT if own.itemsize == 4 else MPI.DOUBLE, own, ghosts, MPI.REPLACE)
            self._forest.bcastBegin(*exchange)
            self._forest.bcastEnd(*exchange)

    def refresh(self, lines: NDArray[Any]) -> None:
        """Fill the ghosts that follow the own lines in one array."""
        self.fetch(lines[: self._count], lines[self._count :])

    def add_to_owners(self, ghosts: Array, own: Array) -> None:
        if self.is_shared:
            exchange = (MPI.DOUBLE, ghosts, own, MPI.SUM)
            self._forest.reduceBegin(*exchange)
            self._forest.reduceEnd(*exchange)

    def destroy(self) -> None:
        if self.is_shared:
            self._forest.destroy()
