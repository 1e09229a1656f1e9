"""When Newton's method has converged, and how far each linear system is solved."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.fields import Array, Fields
from chfem.discrete.sums import combine
from chfem.discrete.system import System

Reason = PETSc.SNES.ConvergedReason

_ROUND_OFF = 4 * np.finfo(float).eps
# Past these reductions the error of the linearization tends to be the larger one.
_NEARLY_LINEAR_REDUCTION, _NONLINEAR_REDUCTION = 1e-3, 2e-2
_REDUCTION_IN_LONG_STEPS = 4e-2  # as error control takes them; found by trial, for `schur`
_FIXED_REDUCTION = 1e-7
_MANY_ITERATIONS = 4
_REDUCTION_AT_AN_EDGE, _ITERATIONS_AT_AN_EDGE = 1e-4, 12
# With a verdict, a solve is given up beyond these.
_SLOWEST_RATE, _MOST_LINEAR_ITERATIONS = 0.6, 100

NEWTON_TOLERANCES = {"snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}
LINEAR_TOLERANCES = {"ksp_rtol", "ksp_atol", "snes_ksp_ew"}
_METHOD_OPTIONS = ("ksp_type", "pc_type", "pc_side", "norm_type", "fieldsplit_type")
# With these, an iteration is no longer one linearization and one whole update.
_ITERATION_OPTIONS = ("snes_type", "snes_linesearch_", "snes_lag_", "snes_mf", "snes_fd")


@dataclass(frozen=True)
class Verdict:
    """From a caller who would rather take a smaller step than wait for a hard solve."""

    is_of_use: Callable[[Array], bool]  # whether a step that ends near this φ can be
    tolerated: float  # the step's own error, in the solver's `Metric`


@dataclass
class Iterate:
    """Where Newton's method stands, as far as a test needs to know."""

    phi_start: Array  # the state before this time step
    phi: Array
    last_iterations: int  # that the last time step took
    update: Array  # the last one, as the linear solver gave it, shifted to the mass
    force_before_update: Array
    verdict: Verdict | None
    bend: float = 0.0  # how far an edge of the domain has turned φ aside from that
    update_sizes: list[float] = field(default_factory=list)


def has_stalled(sizes: list[float]) -> bool:
    """Whether Newton's updates, of these sizes, have grown or hardly shrink."""
    has_grown = len(sizes) > 1 and sizes[-1] > sizes[-2]
    return has_grown or (len(sizes) > _MANY_ITERATIONS and sizes[-1] > _SLOWEST_RATE**2 * sizes[-3])


class NewtonTest:
    """PETSc's own test, for users who set its tolerances. The others refine it."""

    def __init__(self, system: System, sets_linear_tolerance: bool) -> None:
        self._system, self._unknowns = system, system.unknowns
        self._sets_linear_tolerance = sets_linear_tolerance

    def begin(self, iterate: Iterate) -> None:
        self._iterate = iterate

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
        if iteration > 0 and self._is_hopeless():
            return Reason.DIVERGED_LOCAL_MIN
        return Reason.ITERATING if iteration < snes.max_it else Reason.DIVERGED_MAX_IT

    def _is_hopeless(self) -> bool:
        iterate = self._iterate
        if self._system.needs_lumping(iterate.phi):
            return True
        if iterate.verdict is None:
            return False
        sizes = iterate.update_sizes
        sizes.append(self._unknowns.norm(iterate.update))
        # While vertices meet or leave an edge, the updates say little of what is to come.
        if self._system.is_lumped and len(sizes) < _ITERATIONS_AT_AN_EDGE:
            return False
        return not iterate.verdict.is_of_use(iterate.phi) or has_stalled(sizes)

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        raise NotImplementedError


class PaperTest(OwnTest):
    """An absolute residual of 1e-7, or an update of 1e-15. Looser on a finer mesh."""

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        balance, potential = _residuals(snes)
        squares = balance @ balance + self._system.gamma**2 * (potential @ potential)
        return (
            self._unknowns.comm.allreduce(squares) ** 0.5 * self._system.volume <= 1e-7
            or self._unknowns.largest(abs(self._iterate.update)) <= 1e-15
        )


class ErrorTest(OwnTest):
    """The error left in φ must be below a fraction of the time step's change in φ.

    Both are root mean squares, so the test is the same on every mesh, in every system of
    units, and for a wave of any amplitude. This class bounds the error by the true residual
    per volume, which holds for any linear solver.
    """

    def __init__(self, system: System, sets_linear_tolerance: bool, fraction: float) -> None:
        super().__init__(system, sets_linear_tolerance)
        self._fraction = fraction
        self._least_size = system.model.well_magnitude

    def _allowed_error(self) -> float:
        return self._fraction * self._unknowns.norm(self._iterate.phi, less=self._iterate.phi_start)

    def _round_off(self, solution_norm: float, length_squared: float) -> float:
        """The noise in an equation M + length² K, per volume."""
        size = max(solution_norm / self._unknowns.count**0.5, self._least_size)
        noise = _ROUND_OFF * size * (4 + length_squared * self._system.largest_wave_number_squared)
        barrier = self._system.barrier
        return noise + barrier.margin if barrier and self._system.is_lumped else noise

    def _alpha(self) -> float:
        """The first equation is M + αK, at the most."""
        system = self._system
        return system.gamma * system.tau * self._unknowns.largest(np.array(system.mobility))

    def _potential_error(self, defect: Array) -> float:
        """The error in φ from a defect in μ's equation, which is less where f is very stiff."""
        system = self._system
        error, phi = defect / self._unknowns.weights, self._iterate.phi
        if system.model.free_energy.polynomial is not None:
            return self._unknowns.norm(error)
        error /= np.maximum(system.curvature(phi) / system.gamma, 1)
        # From next to an edge, a small update may lead a long way.
        return max(
            self._unknowns.norm(error), self._unknowns.norm(system.move(phi, error), less=phi)
        )

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        system, unknowns = self._system, self._unknowns
        allowed = self._allowed_error()
        alpha, beta = self._alpha(), system.model.kappa / system.gamma
        balance, potential = _residuals(snes)
        balance_error = unknowns.norm(balance / unknowns.weights)
        potential_error = self._potential_error(potential)
        # Restoring the mass moves the first equation's round-off into the second.
        return balance_error <= allowed + self._round_off(
            solution_norm, alpha
        ) and potential_error <= allowed + self._round_off(solution_norm, alpha + beta)


class PreconditionedErrorTest(ErrorTest):
    """A sharper estimate, for the iterative presets: the sum of two errors.

    The Krylov method's preconditioned residual is the error of the linear solve. What the
    linearization missed is a plain function, so its size per volume is its error.
    """

    _usual_limit = 0

    def prepare(self, ksp: PETSc.KSP) -> None:
        super().prepare(ksp)
        self._usual_limit = self._usual_limit or ksp.max_it
        is_hasty = self._iterate.verdict is not None and self._sets_linear_tolerance
        ksp.max_it = min(self._usual_limit, _MOST_LINEAR_ITERATIONS if is_hasty else 1 << 30)

    def _linear_tolerances(self, ksp: PETSc.KSP) -> tuple[float, float]:
        noise = _ROUND_OFF * self._least_size
        if self._system.is_lumped:  # which vertices leave an edge hangs on small errors in μ
            return _REDUCTION_AT_AN_EDGE, (
                self._allowed_error() / 100 + noise
            ) * self._norm_per_error(ksp)
        reduction = (
            _NEARLY_LINEAR_REDUCTION if self._iterate.last_iterations <= 2 else _NONLINEAR_REDUCTION
        )
        if self._iterate.verdict and ksp.getType() == "gmres":
            reduction = _REDUCTION_IN_LONG_STEPS
        return reduction, (self._allowed_error() / 2 + noise) * self._norm_per_error(ksp)

    def _is_met(self, snes: PETSc.SNES, solution_norm: float) -> bool:
        iterate, system = self._iterate, self._system
        ksp = snes.getKSP()
        linear_error = ksp.getResidualNorm() / self._norm_per_error(ksp) + iterate.bend
        noise = self._round_off(solution_norm, system.model.kappa / system.gamma)
        allowed = self._allowed_error() + noise
        # Under a verdict, updates that are all round-off would be taken for a stall.
        if snes.getIterationNumber() > (1 if iterate.verdict else _MANY_ITERATIONS):
            allowed += self._round_off_in_flux(snes)
        if linear_error > allowed:
            return False
        missed = combine(
            [(1 / system.gamma, iterate.force_before_update), (-1 / system.gamma, system.force)],
            iterate.force_before_update,
        )
        system.hessian.apply(-iterate.update, missed, add=True)
        return linear_error + self._potential_error(missed) <= allowed

    def _round_off_in_flux(self, snes: PETSc.SNES) -> float:
        """What a linear solve leaves of the noise in τmKμ. It shows only in vast steps."""
        mu = self._unknowns.norm(Fields(snes.getSolution().array_r).mu)
        noise = _ROUND_OFF * mu * self._alpha() * self._system.largest_wave_number_squared
        return _NONLINEAR_REDUCTION * noise

    def _norm_per_error(self, ksp: PETSc.KSP) -> float:
        # MINRES measures √(rᵀP⁻¹r), which is already per volume. GMRES sums over the unknowns.
        return 1.0 if ksp.getType() == "minres" else self._unknowns.count**0.5


def _residuals(snes: PETSc.SNES) -> tuple[Array, Array]:
    """Of the balance of mass, and of μ's definition."""
    residual = Fields(snes.getFunction()[0].array_r)
    return residual["mu"], residual["phi"]


def choose_test(config: SolverConfig, system: System) -> NewtonTest:
    chosen = set(config.petsc)
    sets_linear_tolerance = not chosen & LINEAR_TOLERANCES
    if chosen & NEWTON_TOLERANCES:
        return NewtonTest(system, sets_linear_tolerance)
    if config.newton == "paper":
        return PaperTest(system, sets_linear_tolerance)
    # Only our own preconditioners are known to turn a residual into an error.
    known = config.preset != "lu" and config.scaling != "paper"
    if known and not any(map(_changes_the_method, chosen)):
        return PreconditionedErrorTest(system, sets_linear_tolerance, config.tolerance)
    return ErrorTest(system, sets_linear_tolerance, config.tolerance)


def _changes_the_method(option: str) -> bool:
    if option.endswith("_monitor"):
        return False
    return option.endswith(_METHOD_OPTIONS) or option.startswith(_ITERATION_OPTIONS)
