"""Newton's method for one time step, in PETSc's SNES."""

import logging
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.system import Equations, System
from chfem.solver import presets
from chfem.solver.admissible import Admissible
from chfem.solver.convergence import Iterate, Verdict, choose_test
from chfem.solver.linear import DirectSolver, MultigridSolver
from chfem.solver.method import Method
from chfem.solver.options import SolverOptions, blame
from chfem.solver.preconditioner import Blocks
from chfem.solver.scaling import Scale
from chfem.system.timing import Timings

logger = logging.getLogger("chfem")

# W is kept until φ has moved by this part of the distance between the wells.
_STALE_DRIFT = 0.01


class NotConverged(Exception):
    """The step's equations were not solved."""


class Newton:
    def __init__(
        self,
        settings: SolverConfig,
        method: Method,
        discretisation: Discretisation,
        system: System,
        admissible: Admissible,
        timings: Timings,
    ) -> None:
        self._config = settings
        self._system, self._admissible, self._timings = system, admissible, timings
        self._unknowns = unknowns = discretisation.unknowns
        facts = discretisation.facts
        values = presets.petsc_options(settings, method, facts.size.dimension, facts.level_sizes)
        self._options = unknowns.own(SolverOptions(values))
        self._scale = Scale(system, settings.scaling == "paper", facts.extent)
        self._linear: DirectSolver | MultigridSolver = DirectSolver(system)
        # Any other preconditioner that the user may choose wants the Jacobian as one matrix.
        if settings.preset != "lu" and values["pc_type"] in ("fieldsplit", "python"):
            blocks = Blocks(discretisation, system, method)
            self._linear = MultigridSolver(blocks, system, settings, self._scale, timings)
        else:
            method = replace(method, multigrid=None)
        self.method, self.options = method, values
        self._test = choose_test(settings, system)

        self.snes = unknowns.own(PETSc.SNES().create(unknowns.comm))
        self._x, self._f = unknowns.vector_of_fields(), unknowns.vector_of_fields()
        self._phi_in_hessian: Array | None = None
        self._options_checked = False
        # Of the last solve, also if it failed.
        self.iterations = self.linear_iterations = 0

    @property
    def multigrid_setups(self) -> int:
        return self._linear.setups

    def set_up(self, tau: float, phi: Array) -> None:
        """Build the solver for the first step, so that a bad option shows before any output."""
        self._begin(Equations(tau, phi, phi), phi)
        self._linearize(phi, fresh=True)
        snes, matrices = self.snes, (self._system.jacobian, self._linear.matrix)
        snes.setOptionsPrefix(self._options.prefix)
        snes.setFunction(self._residual, self._f)
        snes.setJacobian(self._jacobian, *matrices)
        self._test.attach(snes)
        with blame(self._config.petsc):
            snes.setFromOptions()
            snes.setLineSearchPreCheck(self._limit_update)
            ksp = snes.getKSP()
            ksp.setOperators(*matrices)
            self._linear.attach(ksp)
            ksp.setUp()

    def solve(
        self, equations: Equations, phi_start: Array, guess: Fields, verdict: Verdict | None
    ) -> Fields:
        """The new state, in the memory of `guess`."""
        if self._system.needs_lumping(phi_start):
            self._system.lump()
        self._begin(equations, phi_start)
        self._admissible.confine(guess.phi, phi_start)
        nothing = np.empty(0)
        self._iterate = Iterate(phi_start, guess.phi, self.iterations, nothing, nothing, verdict)
        self._test.begin(self._iterate)
        _copy_scaling_mu(guess, 1 / self._system.gamma, Fields(self._x.array_w))
        try:
            with blame(self._config.petsc):
                self.snes.solve(None, self._x)
        finally:
            self._timings.end("linear_solve")
        self.iterations = self.snes.getIterationNumber()
        self.linear_iterations = self.snes.getLinearSolveIterations()
        if self._system.needs_lumping(self._iterate.phi):
            self._system.lump()
            return self.solve(equations, phi_start, guess, verdict)
        if self.snes.getConvergedReason() <= 0:
            self._phi_in_hessian = None
            raise NotConverged(self._cause_of_failure())
        self._warn_of_unused_options()
        _copy_scaling_mu(Fields(self._x.array_r), self._system.gamma, guess)
        if self.snes.getType() != "newtonls":
            # It passes `_limit_update` by, and its last residual need not be the solution's.
            self._admissible.restore_mass(guess.phi)
            self._system.evaluate(guess.phi)
        return guess

    def response_to_force(self, values: Array) -> Array:
        """Roughly, how φ would move if `values` were added to μ's definition."""
        system, ksp = self._system, self.snes.getKSP()
        right_side = Fields(self._f.array_w)
        right_side["mu"][:] = 0
        system.mass.apply(values / system.gamma, right_side["phi"])
        tolerances = ksp.getTolerances()
        ksp.setTolerances(rtol=1e-3, atol=0)
        ksp.solve(self._f, self._x)
        ksp.setTolerances(*tolerances)
        self.linear_iterations += ksp.getIterationNumber()
        return Fields(self._x.array_r).phi.copy()

    def _begin(self, equations: Equations, phi: Array) -> None:
        with self._timings.measure("jacobian"):
            self._system.begin_step(equations)
            self._scale.fit(equations.tau, phi)
            self._system.scale_by(self._scale.gamma)

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._timings.end("linear_solve")
        with self._timings.measure("residual"):
            self._system.residual(Fields(x.array_r), Fields(result.array_w))

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        self._iterate.phi = phi = Fields(x.array_r).phi.copy()
        self._iterate.force_before_update = self._system.force.copy()
        fresh = snes.getIterationNumber() > 0 or self._config.newton == "paper"
        self._linearize(phi, fresh or self._hessian_is_stale(phi))
        self._test.prepare(snes.getKSP())
        self._timings.begin("linear_solve")  # which SNES does next

    def _hessian_is_stale(self, phi: Array) -> bool:
        model = self._system.model
        if self._phi_in_hessian is None or model.free_energy.polynomial is None or not model.wells:
            return True
        drift = self._unknowns.largest(abs(phi - self._phi_in_hessian))
        return drift > _STALE_DRIFT * (model.wells[1] - model.wells[0])

    def _linearize(self, phi: Array, fresh: bool) -> None:
        if fresh:
            with self._timings.measure("jacobian"):
                self._system.linearize(phi)
            self._phi_in_hessian = phi
        self._linear.update(phi, fresh, self.snes.getKSP().getIterationNumber())

    def _limit_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool:
        self._timings.end("linear_solve")
        iterate, before, phi_update = self._iterate, Fields(x.array_r).phi, Fields(update.array).phi
        iterate.update = -phi_update
        iterate.phi = self._system.move(before, iterate.update)
        self._admissible.restore_mass(iterate.phi)
        if self._system.barrier:
            iterate.bend = self._unknowns.norm_of([(1, iterate.phi), (-1, before), (1, phi_update)])
        np.subtract(before, iterate.phi, out=phi_update)
        return True

    def _cause_of_failure(self) -> str:
        ksp = self.snes.getKSP()
        if ksp.getConvergedReason() < 0:
            return f"the linear solver did not converge ({_reason_name(ksp)})"
        return f"Newton's method did not converge ({_reason_name(self.snes)})"

    def _warn_of_unused_options(self) -> None:
        if not self._options_checked:
            self._options_checked = True
            for name in self._options.unused(set(self._config.petsc) - {"log_view"}):
                hint = "Is it misspelt?"
                if self.method.multigrid and name.startswith(("pc_", "mg_")):
                    prefixes = " or ".join(presets.BLOCK_PREFIXES[self._config.preset])
                    hint += f" Options for multigrid start with {prefixes}."
                logger.warning("solver.petsc.%s: PETSc did not use it. %s", name, hint)


def _copy_scaling_mu(source: Fields, factor: float, target: Fields) -> None:
    np.multiply(source.mu, factor, out=target.mu)
    target.phi[:] = source.phi


def _reason_name(solver: PETSc.KSP | PETSc.SNES) -> str:
    names = {
        number: name for name, number in vars(solver.ConvergedReason).items() if name.isupper()
    }
    return names.get(solver.getConvergedReason(), "for an unknown reason")
