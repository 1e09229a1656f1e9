"""M⁻¹ times a vector."""

from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from chfem.discrete.fields import Array


class _Lumped:
    def __init__(self, weights: Array) -> None:
        self._weights = weights

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        np.divide(residual.array_r, self._weights, out=correction.array_w)


def solve_mass(
    mass: PETSc.Mat, weights: Array, right_side: Array, tolerance: float = 1e-12
) -> Array:
    """`weights` are the row sums, which differ from M by a factor of 5 at the most."""
    ksp = PETSc.KSP().create(mass.comm)
    solution, given = mass.createVecs()
    with ExitStack() as stack:
        for petsc_object in (ksp, solution, given):
            stack.callback(petsc_object.destroy)
        ksp.setOperators(mass)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(_Lumped(weights))
        ksp.setTolerances(rtol=tolerance, atol=0)
        given.array_w[:] = right_side
        ksp.solve(given, solution)
        return solution.array_r.copy()
