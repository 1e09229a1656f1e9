"""The Ritz projection of a formula."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from chfem.config.formula import Formula
from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.fields import Array
from chfem.errors import SettingError
from chfem.forms import scheme

_QUADRATURE_DEGREE = 6


def ritz_projection(formula: Formula, assembly: Assembly, stiffness: PETSc.Mat) -> Array:
    domain, unknowns, comm = assembly.domain, assembly.unknowns, assembly.comm
    position = ufl.SpatialCoordinate(domain.mesh)
    zero = dolfinx.fem.Constant(domain.mesh, 0.0)
    coordinates = dict(zip("xyz", (*position, zero, zero), strict=False))
    # The last term ties a constant formula to the mesh.
    v = formula.to_ufl(**coordinates) + zero * position[0]

    def assemble(form: Any) -> PETSc.Vec:
        local, total = np.zeros(len(domain.ids)), unknowns.vector()
        exact_enough = scheme.with_degree(form, _QUADRATURE_DEGREE)
        dolfinx.fem.assemble_vector(local, assembly.compile(exact_enough))
        assembly.collect(local, total.array_w)
        return total

    mean = assemble(scheme.mass(v, assembly.test)).sum()
    right_side, solution = assemble(scheme.stiffness(v, assembly.test)), unknowns.vector()
    if not np.isfinite(mean + right_side.norm()):
        raise SettingError("initial.projection", "the formula's gradient is not finite.")
    singular, shifted = stiffness.copy(), stiffness.copy()
    shifted.axpy(1 / domain.facts.extent**2, assembly.mass)
    constants = PETSc.NullSpace().create(constant=True, comm=comm)
    singular.setNullSpace(constants)
    constants.remove(right_side)
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(singular, shifted)
    ksp.setType("cg")
    ksp.getPC().setType("gamg")
    ksp.setTolerances(rtol=1e-12)
    ksp.solve(right_side, solution)
    converged = ksp.getConvergedReason() > 0
    for petsc_object in (ksp, constants, singular, shifted):
        petsc_object.destroy()
    if not converged:
        raise SettingError("initial.projection", "the projection did not converge. Use nodal.")
    return solution.array_r + (mean - unknowns.mean(solution.array_r))
