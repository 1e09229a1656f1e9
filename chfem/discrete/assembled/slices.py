"""A rank's rows of a sparse matrix, in single precision and in slices for vector instructions."""

import ctypes
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.single import Exchange, address, exchange
from chfem.discrete.unknowns import Unknowns

SLICE = 16  # as in cycle.c


def padded(count: int) -> int:
    return -(-count // SLICE) * SLICE


class Pattern:
    """Where the entries of compressed rows go. `ranges` tell which rank has which columns."""

    def __init__(
        self, starts: NDArray[Any], columns: NDArray[Any], ranges: NDArray[Any], unknowns: Unknowns
    ) -> None:
        comm, lengths = unknowns.comm, np.diff(starts)
        first, stop = ranges[comm.rank : comm.rank + 2]
        is_own = (first <= columns) & (columns < stop)
        ghosts, own = np.unique(columns[~is_own]), int(stop - first)
        self.width = padded(own) + len(ghosts)  # of the arrays that it multiplies
        self.rows = np.repeat(np.arange(len(lengths)), lengths)
        self.columns = np.where(
            is_own, columns - first, padded(own) + np.searchsorted(ghosts, columns)
        )

        longest = np.pad(lengths, (0, -len(lengths) % SLICE)).reshape(-1, SLICE).max(axis=1)
        self.starts = SLICE * np.cumsum([0, *longest], dtype=np.int64)
        depth = np.arange(len(columns)) - starts[self.rows]
        self.places = self.starts[self.rows // SLICE] + SLICE * depth + self.rows % SLICE
        self.sliced_columns = np.zeros(self.starts[-1], dtype=np.int32)
        self.sliced_columns[self.places] = self.columns

        forest = unknowns.own(PETSc.SF().create(comm))
        ranks = np.searchsorted(ranges, ghosts, side="right") - 1
        forest.setGraph(
            own, None, np.stack([ranks, ghosts - ranges[ranks]], 1).astype(PETSc.IntType)
        )

        def refresh(values: NDArray[np.float32]) -> None:
            transfer = (MPI.FLOAT, values, values[padded(own) :], MPI.REPLACE)
            forest.bcastBegin(*transfer)
            forest.bcastEnd(*transfer)

        self.refresh, self.fetch = refresh, exchange(refresh, self.width, comm.size > 1)

    @classmethod
    def of(cls, matrix: PETSc.Mat, unknowns: Unknowns) -> "Pattern":
        starts, columns, _ = matrix.getValuesCSR()
        return cls(starts, columns, matrix.getOwnershipRangesColumn(), unknowns)


class Sliced(ctypes.Structure):
    """The struct `matrix` of cycle.c."""

    _fields_ = (("_slices", ctypes.c_int64), ("_arrays", ctypes.c_void_p * 3), ("_fetch", Exchange))

    def __init__(self, pattern: Pattern, values: NDArray[Any] | float = 0.0) -> None:
        self.pattern, self._values = pattern, np.zeros(pattern.starts[-1], dtype=np.float32)
        arrays = (pattern.starts, pattern.sliced_columns, self._values)
        super().__init__(len(pattern.starts) - 1, tuple(map(address, arrays)), pattern.fetch)
        self.set(values)

    def set(self, values: NDArray[Any] | float) -> None:
        """In the order of the compressed rows."""
        self._values[self.pattern.places] = values
