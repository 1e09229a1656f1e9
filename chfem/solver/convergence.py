"""When Newton's method has converged, and how far each linear system is solved."""

import weakref
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from chfem.discrete.assembled.unknowns import Array
from chfem.discrete.system import System

Reason = PETSc.SNES.ConvergedReason

_ROUND_OFF = 4 * np.finfo(float).eps
# Past these reductions the error of the linearization tends to be the larger one.
_NEARLY_LINEAR_REDUCTION, _NONLINEAR_REDUCTION = 1e-3, 2e-2
_FIXED_REDUCTION = 1e-7
_MANY_ITERATIONS = 4


class Iterate(Protocol):
    """What a test may read of the solver."""

    system: System
    iterations: int  # that the last time step took
    phi_start: Array  # the state before this time step
    phi: Array
    update: Array  # the last one, subtracted from φ
    update_was_limited: bool
    force_before_update: Array


class NewtonTest:
    """PETSc's own test, for users who set its tolerances. The others refine it."""

    def __init__(self, solver: Iterate, sets_linear_tolerance: bool) -> None:
        # A cycle would keep a finished run's mesh alive through the next runs of a sweep.
        self._solver: Iterate = weakref.proxy(solver)
        self._sets_linear_tolerance = sets_linear_tolerance

    def prepare(self, ksp: PETSc.KSP) -> None:
        if self._sets_linear_tolerance:
            ksp.setTolerances(*self._linear_tolerances(ksp))

    def attach(self, snes: PETSc.SNES) -> None:
        pass

    def _linear_tolerances(self, ksp: PETSc.KSP) -> tuple[float, float]:
        """The relative one and the absolute one."""
        return _FIXED_REDUCTION, 0.0


class OwnTest(NewtonTest):
    def attach(self, snes: PETSc.SNES) -> None:
        snes.setConvergenceTest(self._test)

    def _test(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        solution_norm, _, residual_norm = norms
        if not np.isfinite(residual_norm):
            return Reason.DIVERGED_DTOL
        if residual_norm == 0 or (iteration > 0 and self._is_met(snes, solution_norm)):
            return Reason.CONVERGED_FNORM_ABS
        return Reason.ITERATING if iteration < snes.max_it else Reason.DIVERGED_MAX_IT

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        raise NotImplementedError


class PaperTest(OwnTest):
    """An absolute residual of 1e-7, or an update of 1e-15. Looser on a finer mesh."""

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        system = self._solver.system
        with system.split(snes.getFunction()[0]) as (balance, potential):
            residual = np.hypot(balance.norm(), system.gamma * potential.norm())
        return (
            residual * system.unknowns.domain.volume <= 1e-7
            or system.unknowns.largest(abs(self._solver.update)) <= 1e-15
        )


class ErrorTest(OwnTest):
    """The error left in φ must be below a fraction of the time step's change in φ.

    Both are root mean squares, so the test is the same on every mesh, in every system of
    units, and for a wave of any amplitude. This class bounds the error by the true residual
    per volume, which holds for any linear solver.
    """

    def __init__(self, solver: Iterate, sets_linear_tolerance: bool, fraction: float) -> None:
        super().__init__(solver, sets_linear_tolerance)
        self._fraction = fraction
        self._least_size = solver.system.model.well_magnitude

    def _allowed_error(self) -> float:
        solver = self._solver
        return self._fraction * solver.system.unknowns.norm(solver.phi - solver.phi_start)

    def _round_off(self, solution_norm: float, length_squared: float) -> float:
        """The noise in an equation M + length² K, per volume."""
        unknowns = self._solver.system.unknowns
        size = max(solution_norm / unknowns.count**0.5, self._least_size)
        return _ROUND_OFF * size * (4 + length_squared * unknowns.largest_wave_number_squared)

    def _alpha(self) -> float:
        """The first equation is M + αK, at the most."""
        system = self._solver.system
        return system.gamma * system.tau * system.unknowns.largest(np.array(system.mobility))

    def _potential_error(self, defect: Array) -> float:
        """The error in φ from a defect in μ's equation, which is less where f is very stiff."""
        system = self._solver.system
        per_volume = defect / system.unknowns.weights
        if system.model.free_energy.polynomial is None:
            per_volume /= np.maximum(system.curvature(self._solver.phi) / system.gamma, 1)
        return system.unknowns.norm(per_volume)

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        system, unknowns = self._solver.system, self._solver.system.unknowns
        allowed = self._allowed_error()
        alpha, beta = self._alpha(), system.model.kappa / system.gamma
        with system.split(snes.getFunction()[0]) as (balance, potential):
            balance_error = unknowns.norm(balance.array_r / unknowns.weights)
            potential_error = self._potential_error(potential.array_r)
        # Restoring the mass moves the first equation's round-off into the second.
        return (
            not self._solver.update_was_limited
            and balance_error <= allowed + self._round_off(solution_norm, alpha)
            and potential_error <= allowed + self._round_off(solution_norm, alpha + beta)
        )


class PreconditionedErrorTest(ErrorTest):
    """A sharper estimate, for the iterative presets: the sum of two errors.

    The Krylov method's preconditioned residual is the error of the linear solve. What the
    linearization missed is a plain function, so its size per volume is its error.
    """

    def __init__(self, solver: Iterate, sets_linear_tolerance: bool, fraction: float) -> None:
        super().__init__(solver, sets_linear_tolerance, fraction)
        unknowns = solver.system.unknowns
        self._work, self._product = unknowns.vector(), unknowns.vector()

    def _linear_tolerances(self, ksp: PETSc.KSP) -> tuple[float, float]:
        noise = _ROUND_OFF * self._least_size
        reduction = (
            _NEARLY_LINEAR_REDUCTION if self._solver.iterations <= 2 else _NONLINEAR_REDUCTION
        )
        return reduction, (self._allowed_error() / 2 + noise) * self._norm_per_error(ksp)

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        solver, system = self._solver, self._solver.system
        ksp = snes.getKSP()
        linear_error = ksp.getResidualNorm() / self._norm_per_error(ksp)
        noise = self._round_off(solution_norm, system.model.kappa / system.gamma)
        allowed = self._allowed_error() + noise
        if snes.getIterationNumber() > _MANY_ITERATIONS:
            allowed += self._round_off_in_flux(snes)
        if solver.update_was_limited or linear_error > allowed:
            return False
        self._work.array_w[:] = solver.update
        system.hessian.mult(self._work, self._product)
        missed = (system.force.array_r - solver.force_before_update) / system.gamma
        missed -= self._product.array_r
        return linear_error + self._potential_error(missed) <= allowed

    def _round_off_in_flux(self, snes: PETSc.SNES) -> float:
        """What a linear solve leaves of the noise in τmKμ. It shows only in vast steps."""
        unknowns = self._solver.system.unknowns
        mu = unknowns.norm(snes.getSolution().array_r.reshape(2, -1)[0])
        noise = _ROUND_OFF * mu * self._alpha() * unknowns.largest_wave_number_squared
        return _NONLINEAR_REDUCTION * noise

    def _norm_per_error(self, ksp: PETSc.KSP) -> float:
        # MINRES measures √(rᵀP⁻¹r), which is already per volume. GMRES sums over the unknowns.
        return 1.0 if ksp.getType() == "minres" else self._solver.system.unknowns.count**0.5
