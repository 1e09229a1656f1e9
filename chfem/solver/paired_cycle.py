"""Geometric V-cycles on both blocks at once: the numbers of PETSc's fieldsplit, sooner.

The blocks share one pattern, so a sweep reads each index once and does two rows' sums in one
register. PETSc still makes the coarse matrices, and solves on the coarsest level.
"""

import ctypes
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.assembled.matrices import SparseBlock
from chfem.discrete.fields import Fields
from chfem.system.compiler import load_library
from chfem.system.parallel import together

Matrices = Sequence[PETSc.Mat]


class PairedCycle:
    """A PETSc preconditioner. The mesh must have at least one coarser level."""

    def __init__(self, blocks: Mapping[str, SparseBlock], sweeps: int, comm: Any) -> None:
        self.blocks, self._sweeps = blocks, sweeps
        with together(comm):
            self._loops = load_library(Path(__file__).with_name("paired_cycle.c"))
        self._cleanup = ExitStack()

    def setUp(self, pc: PETSc.PC) -> None:
        self.destroy()
        transfers = self.blocks["phi"].hierarchy.geometric[::-1]
        matrices = [[block.matrix for block in self.blocks.values()]]
        for transfer in transfers:
            matrices.append([self._own(matrix.ptap(transfer)) for matrix in matrices[-1]])
        # A rank reads a level where its own rows there, or the finer ones' parents, point to.
        self._vectors = [
            self._own(_Vectors(first, [first, *transfers[max(depth - 1, 0) : depth]]))
            for depth, (first, _) in enumerate(matrices)
        ]
        self._coarsest = [self._direct_solver(matrix) for matrix in matrices.pop()]
        self._levels = list(map(_Level, matrices, transfers, pairwise(self._vectors)))

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        finest = self._vectors[0]
        given, result = Fields(residual.array_r), Fields(correction.array_w)
        for column, name in enumerate(self.blocks):
            finest.b[: finest.rows, column] = given[name]
        self._cycle(0)
        for column, name in enumerate(self.blocks):
            result[name][:] = finest.x[: finest.rows, column]

    def destroy(self, pc: PETSc.PC | None = None) -> None:
        self._cleanup.close()

    def _cycle(self, depth: int) -> None:
        if depth == len(self._levels):
            self._solve_coarsest()
            return
        loops, level = self._loops, ctypes.byref(self._levels[depth])
        fine, coarse = self._vectors[depth : depth + 2]
        fine.x.fill(0)
        for _ in range(self._sweeps):
            loops.sweep_forward(level)
            fine.share_x()
        coarse.b.fill(0)
        loops.restrict_residual(level)
        coarse.sum_b()
        self._cycle(depth + 1)
        coarse.share_x()
        loops.add_correction(level)
        for _ in range(self._sweeps):
            fine.share_x()
            loops.sweep_backward(level)

    def _solve_coarsest(self) -> None:
        coarsest = self._vectors[-1]
        for field, (ksp, x, b) in enumerate(self._coarsest):
            b.array_w[:] = coarsest.b[: coarsest.rows, field]
            ksp.solve(b, x)
            coarsest.x[: coarsest.rows, field] = x.array_r

    def _direct_solver(self, matrix: PETSc.Mat) -> tuple[PETSc.KSP, PETSc.Vec, PETSc.Vec]:
        ksp = self._own(PETSc.KSP().create(matrix.comm))
        ksp.setOperators(matrix)
        ksp.setType("preonly")
        ksp.getPC().setType("redundant")
        ksp.setUp()
        return ksp, self._own(matrix.createVecRight()), self._own(matrix.createVecLeft())

    def _own(self, thing: Any) -> Any:
        self._cleanup.callback(thing.destroy)
        return thing


class _Vectors:
    """A level's solution and right side, with ghosts for the columns of `readers`."""

    def __init__(self, matrix: PETSc.Mat, readers: Matrices) -> None:
        self._first, stop = matrix.getOwnershipRange()
        self.rows = stop - self._first
        columns = np.concatenate([reader.getValuesCSR()[1] for reader in readers])
        self._ghosts = np.unique(columns[(columns < self._first) | (columns >= stop)])
        self.x, self.b = np.zeros((2, self.rows + len(self._ghosts), 2))
        self._is_shared = matrix.comm.size > 1
        self._x, self._b = (
            PETSc.Vec().createGhostWithArray(
                self._ghosts, array.ravel(), (2 * self.rows, None), bsize=2, comm=matrix.comm
            )
            for array in (self.x, self.b)
        )

    def places(self, columns: NDArray[Any]) -> NDArray[np.int32]:
        places = (columns - self._first).astype(np.int32)
        is_ghost = (places < 0) | (places >= self.rows)
        places[is_ghost] = self.rows + np.searchsorted(self._ghosts, columns[is_ghost])
        return places

    def share_x(self) -> None:
        if self._is_shared:
            self._x.ghostUpdate()

    def sum_b(self) -> None:
        if self._is_shared:
            self._b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def destroy(self) -> None:
        self._x.destroy()
        self._b.destroy()


class _Level(ctypes.Structure):
    """The struct `level` of paired_cycle.c. It keeps alive the arrays that it points to."""

    _fields_ = (("rows", ctypes.c_int64), ("pointers", ctypes.c_void_p * 10))

    def __init__(
        self, matrices: Matrices, transfer: PETSc.Mat, vectors: tuple[_Vectors, _Vectors]
    ) -> None:
        fine, coarse = vectors
        starts, columns, first_values = matrices[0].getValuesCSR()
        values = np.stack([first_values, matrices[1].getValuesCSR()[2]], axis=1)
        places = fine.places(columns)
        is_diagonal = places == np.repeat(np.arange(fine.rows, dtype=np.int32), np.diff(starts))
        # A row of the transfer has two halves, or one whole that counts as two.
        transfer_starts, parents, _ = transfer.getValuesCSR()
        ends = np.stack([transfer_starts[:-1], transfer_starts[1:] - 1], axis=1)
        self._arrays = (
            (starts - np.arange(len(starts))).astype(np.int32),
            places[~is_diagonal],
            coarse.places(parents)[ends],
            values[~is_diagonal],
            values[is_diagonal],
            1 / values[is_diagonal],
            *(fine.x, fine.b, coarse.x, coarse.b),
        )
        super().__init__(fine.rows, tuple(array.ctypes.data for array in self._arrays))
