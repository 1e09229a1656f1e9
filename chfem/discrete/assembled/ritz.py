"""The starting field."""

import logging
from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from chfem.config import Config
from chfem.discrete.assembled.unknowns import Array, Unknowns
from chfem.discrete.start import add_noise, check_start, start_formula, start_key, values_at
from chfem.errors import SettingError
from chfem.forms import scheme
from chfem.model import Model
from chfem.system.compiler import compile_form
from chfem.system.parallel import together

logger = logging.getLogger("chfem")

StartFunction = Callable[[Array], Any]

_RITZ_QUADRATURE_DEGREE = 6


def starting_field(
    config: Config, unknowns: Unknowns, model: Model, function: StartFunction | None
) -> Array:
    """φ at this rank's unknowns. On periodic sides those are the lower side's vertices."""
    points = unknowns.domain.points[unknowns.vertices]
    key = start_key(config) if function is None else "initial"
    with together(unknowns.comm):
        if function is None:
            phi = values_at(config, model, points, unknowns.domain.bounds)
        else:
            phi = _call(function, points)
        check_start(key, phi, points, model)
    if config.initial.projection == "ritz":
        if function is not None:
            raise SettingError("initial.projection", "ritz needs a formula, not a function.")
        nodal, phi = phi, _ritz_projection(config, unknowns)
        _warn_if_far_apart(phi, nodal, unknowns)
    phi = add_noise(phi, unknowns.ids, config.initial)
    with together(unknowns.comm):
        check_start("initial.noise" if config.initial.noise else key, phi, points, model)
    return phi


def _call(function: StartFunction, points: Array) -> Array:
    values = np.asarray(function(points.T), dtype=float)
    if values.shape not in ((), (len(points),)):
        raise SettingError(
            "initial",
            f"the function was given x of shape (3, {len(points)}) and must return one value "
            f"for each point, not an array of shape {values.shape}.",
        )
    return np.broadcast_to(values, len(points)).copy()


def _warn_if_far_apart(projected: Array, nodal: Array, unknowns: Unknowns) -> None:
    spread = unknowns.norm(nodal - unknowns.mean(nodal))
    if unknowns.norm(projected - nodal) > spread / 4 + 1e-9 * unknowns.norm(nodal):
        logger.warning(
            "initial.projection: the Ritz projection is far from the formula. It sees only the "
            "gradient, and loses any jump, also across periodic sides. Use nodal."
        )


def _ritz_projection(config: Config, unknowns: Unknowns) -> Array:
    """(∇Rv, ∇w) = (∇v, ∇w) for all w, and ∫Rv = ∫v."""
    domain, comm = unknowns.domain, unknowns.comm
    position = ufl.SpatialCoordinate(domain.mesh)
    zero = dolfinx.fem.Constant(domain.mesh, 0.0)
    coordinates = dict(zip("xyz", (*position, zero), strict=False))
    # The last term ties a constant formula to the mesh.
    v = start_formula(config).to_ufl(**coordinates) + zero * position[0]

    def assemble(form: Any) -> PETSc.Vec:
        local, total = np.zeros(len(domain.ids)), unknowns.vector()
        exact_enough = scheme.with_degree(form, _RITZ_QUADRATURE_DEGREE)
        dolfinx.fem.assemble_vector(local, compile_form(exact_enough, comm))
        unknowns.collect(local, total)
        return total

    mean = assemble(scheme.mass(v, unknowns.test)).sum()
    right_side, solution = assemble(scheme.stiffness(v, unknowns.test)), unknowns.vector()
    if not np.isfinite(mean + right_side.norm()):
        raise SettingError("initial.projection", "the formula's gradient is not finite.")
    singular, shifted = unknowns.stiffness.copy(), unknowns.stiffness.copy()
    shifted.axpy(1 / np.ptp(domain.bounds, axis=0).max() ** 2, unknowns.mass)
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
