"""Newton's method for one time step, in PETSc's SNES."""

import logging
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.assembled.unknowns import Array
from chfem.discrete.system import System
from chfem.solver import convergence, presets
from chfem.solver.admissible import Admissible
from chfem.solver.linear import DirectSolver, MultigridSolver
from chfem.solver.options import SolverOptions, blame
from chfem.solver.scaling import Scale
from chfem.system.timing import Timings

logger = logging.getLogger("chfem")

# W is kept until φ has moved by this part of the distance between the wells.
_STALE_DRIFT = 0.01
_NEWTON_TOLERANCES = {"snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test"}
_LINEAR_TOLERANCES = {"ksp_rtol", "ksp_atol", "snes_ksp_ew"}
_METHOD_OPTIONS = ("ksp_type", "pc_type", "pc_side", "norm_type", "fieldsplit_type")
# With these, an iteration is no longer one linearization and one whole update.
_ITERATION_OPTIONS = ("snes_type", "snes_linesearch_", "snes_lag_", "snes_mf", "snes_fd")


class NotConverged(Exception):
    """The step's equations were not solved."""


@dataclass(frozen=True)
class Equations:
    """One step, in the terms of forms/scheme.py."""

    tau: float
    phi_old: Array
    phi_in_mobility: Array


class Newton:
    def __init__(
        self, system: System, config: SolverConfig, admissible: Admissible, timings: Timings
    ) -> None:
        self.system, self._config = system, config
        self._admissible, self._timings = admissible, timings
        unknowns, domain = system.unknowns, system.unknowns.domain
        self.multigrid = presets.choose_multigrid(config, domain.has_levels)
        level_sizes = [level.id_count for level in domain.coarsenings]
        values = presets.petsc_options(config, self.multigrid, domain.dimension, level_sizes)
        self.options = unknowns.own(SolverOptions(values))
        self._scale = Scale(system, config.scaling == "paper")
        self.linear: DirectSolver | MultigridSolver = DirectSolver(system)
        # Any other preconditioner that the user may choose wants the Jacobian as one matrix.
        if config.preset != "lu" and values["pc_type"] in ("fieldsplit", "python"):
            self.linear = MultigridSolver(system, config, self._scale, timings)
        else:
            self.multigrid = None
        self._test = self._choose_test()

        self.snes = unknowns.own(PETSc.SNES().create(unknowns.comm))
        self._x, self._f = system.pair(), system.pair()
        self._phi_in_hessian: Array | None = None
        self._options_checked = False
        self.update_was_limited = False
        self.phi = self.phi_start = self.update = self.force_before_update = np.empty(0)
        # Of the last solve, also if it failed.
        self.iterations = self.linear_iterations = 0

    def set_up(self, tau: float, phi: Array) -> None:
        """Build the solver for the first step, so that a bad option shows before any output."""
        self._begin(Equations(tau, phi, phi), phi)
        self._linearize(phi, fresh=True)
        snes = self.snes
        snes.setOptionsPrefix(self.options.prefix)
        snes.setFunction(self._residual, self._f)
        snes.setJacobian(self._jacobian, self.system.jacobian, self.linear.matrix)
        self._test.attach(snes)
        with blame(self._config.petsc):
            snes.setFromOptions()
            snes.setLineSearchPreCheck(self._limit_update)
            ksp = snes.getKSP()
            ksp.setOperators(self.system.jacobian, self.linear.matrix)
            self.linear.attach(ksp)
            ksp.setUp()

    def solve(self, equations: Equations, phi_start: Array, guess: Array) -> Array:
        """The new (μ, φ), as two rows. `guess` is used up."""
        self._begin(equations, phi_start)
        self._admissible.confine(guess[1], phi_start)
        self.phi_start, self.phi = phi_start, guess[1]
        scales = np.array([[self.system.gamma], [1.0]])
        np.divide(guess, scales, out=self._x.array_w.reshape(2, -1))
        self.update_was_limited = False
        try:
            with blame(self._config.petsc):
                self.snes.solve(None, self._x)
        finally:
            self._timings.end("linear_solve")
        self.iterations = self.snes.getIterationNumber()
        self.linear_iterations = self.snes.getLinearSolveIterations()
        if self.snes.getConvergedReason() <= 0 or self.update_was_limited:
            self._phi_in_hessian = None
            raise NotConverged(self._cause_of_failure())
        self._warn_of_unused_options()
        if self.snes.getType() != "newtonls":
            self._finish_other_method()
        return np.multiply(self._x.array_r.reshape(2, -1), scales, out=guess)

    def response_to_force(self, values: Array) -> Array:
        """Roughly, how φ would move if `values` were added to μ's definition."""
        system, ksp = self.system, self.snes.getKSP()
        self._x.array_w.reshape(2, -1)[:] = values / system.gamma
        with system.split(self._x) as (_, source), system.split(self._f) as (balance, potential):
            balance.zeroEntries()
            system.unknowns.mass.mult(source, potential)
        tolerances = ksp.getTolerances()
        ksp.setTolerances(rtol=1e-3, atol=0)
        ksp.solve(self._f, self._x)
        ksp.setTolerances(*tolerances)
        self.linear_iterations += ksp.getIterationNumber()
        return self._x.array_r.reshape(2, -1)[1].copy()

    def _finish_other_method(self) -> None:
        """It passes `_limit_update` by, and its last residual need not be the solution's."""
        with self.system.split(self._x) as (_, phi):
            self._admissible.restore_mass(phi.array)
            self.system.evaluate(phi)

    def _choose_test(self) -> convergence.NewtonTest:
        config, chosen = self._config, set(self._config.petsc)
        sets_linear_tolerance = not chosen & _LINEAR_TOLERANCES
        if chosen & _NEWTON_TOLERANCES:
            return convergence.NewtonTest(self, sets_linear_tolerance)
        if config.newton == "paper":
            return convergence.PaperTest(self, sets_linear_tolerance)
        # Only our own preconditioners are known to turn a residual into an error.
        known = config.preset != "lu" and config.scaling != "paper"
        if known and not any(map(_changes_the_method, chosen)):
            test = convergence.PreconditionedErrorTest
            return test(self, sets_linear_tolerance, config.tolerance)
        return convergence.ErrorTest(self, sets_linear_tolerance, config.tolerance)

    def _begin(self, equations: Equations, phi: Array) -> None:
        with self._timings.measure("jacobian"):
            self._scale.fit(equations.tau, phi)
            self.system.begin_step(
                equations.tau, self._scale.gamma, equations.phi_old, equations.phi_in_mobility
            )

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._timings.end("linear_solve")
        with self._timings.measure("residual"):
            self.system.residual(x, result)

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self.phi = x.array_r.reshape(2, -1)[1].copy()
        self.force_before_update = self.system.force.array_r.copy()
        fresh = snes.getIterationNumber() > 0 or self._config.newton == "paper"
        self._linearize(self.phi, fresh or self._hessian_is_stale())
        self._test.prepare(snes.getKSP())
        self._timings.begin("linear_solve")  # which SNES does next

    def _hessian_is_stale(self) -> bool:
        model = self.system.model
        if self._phi_in_hessian is None or model.free_energy.polynomial is None or not model.wells:
            return True
        drift = self.system.unknowns.largest(abs(self.phi - self._phi_in_hessian))
        return drift > _STALE_DRIFT * (model.wells[1] - model.wells[0])

    def _linearize(self, phi: Array, fresh: bool) -> None:
        if fresh:
            with self._timings.measure("jacobian"):
                self.system.linearize(phi)
            self._phi_in_hessian = phi
        self.linear.update(phi, fresh, self.snes.getKSP().getIterationNumber())

    def _limit_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool:
        self._timings.end("linear_solve")
        before = x.array_r.reshape(2, -1)[1]
        phi_update = update.array.reshape(2, -1)[1]
        self.phi = before - phi_update
        self.update_was_limited = self._admissible.confine(self.phi, before)
        self._admissible.restore_mass(self.phi)
        self.update = phi_update[:] = before - self.phi
        return True

    def _cause_of_failure(self) -> str:
        ksp = self.snes.getKSP()
        if ksp.getConvergedReason() < 0:
            return f"the linear solver did not converge ({_reason_name(ksp)})"
        return f"Newton's method did not converge ({_reason_name(self.snes)})"

    def _warn_of_unused_options(self) -> None:
        if not self._options_checked:
            self._options_checked = True
            for name in self.options.unused(set(self._config.petsc) - {"log_view"}):
                hint = "Is it misspelt?"
                if self.multigrid and name.startswith(("pc_", "mg_")):
                    prefixes = " or ".join(presets.BLOCK_PREFIXES[self._config.preset])
                    hint += f" Options for multigrid start with {prefixes}."
                logger.warning("solver.petsc.%s: PETSc did not use it. %s", name, hint)


def _changes_the_method(option: str) -> bool:
    if option.endswith("_monitor"):
        return False
    return option.endswith(_METHOD_OPTIONS) or option.startswith(_ITERATION_OPTIONS)


def _reason_name(solver: PETSc.KSP | PETSc.SNES) -> str:
    names = {
        number: name for name, number in vars(solver.ConvergedReason).items() if name.isupper()
    }
    return names.get(solver.getConvergedReason(), "for an unknown reason")
