"""Operators and multigrid blocks as PETSc's sparse matrices, all with one pattern."""

import numpy as np
from petsc4py import PETSc

from chfem.discrete.assembled.hierarchy import Hierarchy
from chfem.discrete.discretisation import Coefficient
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns, Window

_SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class Sparse:
    """An `Operator`."""

    def __init__(self, matrix: PETSc.Mat, unknowns: Unknowns) -> None:
        self.matrix = matrix
        self.input, self.output = Window(unknowns), Window(unknowns)

    def apply(self, values: Array, result: Array, add: bool = False) -> None:
        with self.input.on(values) as x, self.output.on(result) as y:
            if add:
                self.matrix.multAdd(x, y, y)
            else:
                self.matrix.mult(x, y)

    def diagonal(self) -> Array:
        result = np.empty(self.matrix.local_size[0])
        with self.output.on(result) as vector:
            self.matrix.getDiagonal(vector)
        return result

    def clear(self) -> None:
        self.matrix.zeroEntries()

    def assign(self, other: "Sparse") -> None:
        other.matrix.copy(self.matrix, _SAME_PATTERN)

    def add(self, factor: float, other: "Sparse") -> None:
        self.matrix.axpy(factor, other.matrix, _SAME_PATTERN)

    def add_diagonal(self, diagonal: Array) -> None:
        with self.input.on(diagonal) as vector:
            self.matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)

    def scale(self, factor: float) -> None:
        self.matrix.scale(factor)

    def scale_both_sides(self, factors: Array) -> None:
        with self.input.on(factors) as vector:
            self.matrix.diagonalScale(vector, vector)


class SparseBlock:
    """A `Block`, for any of PETSc's preconditioners."""

    def __init__(self, operator: Sparse, mass: Sparse, hierarchy: Hierarchy) -> None:
        self._operator, self._mass, self.hierarchy = operator, mass, hierarchy
        self.matrix = operator.matrix

    def build(
        self, mass_weight: Coefficient, factor: float, stiffness: Sparse, lumped: bool
    ) -> None:
        self._operator.assign(self._mass)
        if lumped:
            self._operator.clear()
            self._operator.add_diagonal(self.hierarchy.volumes)
        self._operator.scale_both_sides(np.full(self.matrix.local_size[0], np.sqrt(mass_weight)))
        self._operator.add(factor, stiffness)

    def prepare(self, solver: PETSc.KSP) -> None:
        self._solver, pc = solver, solver.getPC()
        if pc.getType() != "mg":
            return
        pc.setMGLevels(len(self.hierarchy.geometric) + 1)
        for level, matrix in enumerate(self.hierarchy.geometric, start=1):
            pc.setMGInterpolation(level, matrix)
        pc.setFromOptions()

    def solve(self, right_side: Array, result: Array) -> None:
        with self._operator.input.on(right_side) as b, self._operator.output.on(result) as x:
            self._solver.solve(b, x)
