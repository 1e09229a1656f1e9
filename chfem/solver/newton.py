"""Newton's method for one time step, in PETSc's SNES."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.metric import Metric
from chfem.discrete.system import Equations, System
from chfem.solver.admissible import Admissible
from chfem.solver.convergence import Iterate, Verdict, choose_test
from chfem.solver.linear import DirectSolver, MultigridSolver
from chfem.solver.method import Method
from chfem.solver.preconditioner import Blocks
from chfem.solver.scaling import Scale
from chfem.solver.snes import StepSolver
from chfem.system.timing import Timings

# W is kept until φ has moved by this part of the distance between the wells.
_STALE_DRIFT = 0.01


class Newton(StepSolver):
    def __init__(
        self,
        settings: SolverConfig,
        method: Method,
        discretisation: Discretisation,
        system: System,
        phi: Array,
        timings: Timings,
    ) -> None:
        super().__init__(settings, method, discretisation, timings)
        self._system, unknowns = system, self._unknowns
        self._unit = max(unknowns.largest(abs(phi)), system.model.well_magnitude)
        self.metric = Metric(unknowns, [True], [self._unit or 1.0])
        self._scale = Scale(system, settings.scaling == "paper", discretisation.facts.extent)
        self._linear: DirectSolver | MultigridSolver = DirectSolver(system)
        # Any other preconditioner that the user may choose wants the Jacobian as one matrix.
        if settings.preset != "lu" and self.options["pc_type"] in ("fieldsplit", "python"):
            blocks = Blocks(discretisation, system, method)
            self._linear = MultigridSolver(blocks, system, settings, self._scale, timings)
        else:
            self.method = replace(method, multigrid=None)
        self._test = choose_test(settings, system)
        self._x, self._f = unknowns.vector_of_fields(), unknowns.vector_of_fields()
        self._phi_in_hessian: Array | None = None

    @property
    def energy(self) -> float:
        return self._system.energy

    @property
    def is_lumped(self) -> bool:
        return self._system.is_lumped

    @property
    def multigrid_setups(self) -> int:
        return self._linear.setups

    def equilibrate(self, state: Fields) -> None:
        state.mu[:] = self._system.equilibrium_potential(state.phi)

    def energy_of(self, phi: Array, time: float) -> float:
        return self._system.energy_of(phi)

    def energy_terms(self, phi: Array) -> float:
        system, model = self._system, self._system.model
        per_square = model.splitting
        if model.phases is None:
            gradient = model.kappa * system.largest_wave_number_squared
            per_square = self._unknowns.mean(system.curvature(phi)) + gradient
        return per_square * self._unit**2 * system.volume

    def set_up(self, tau: float, phi: Array, is_lumped: bool) -> None:
        if is_lumped:
            self._system.lump()
        self._begin(Equations(tau, phi, phi), phi)
        self._linearize(phi, fresh=True)
        self._test.attach(self.snes)
        self._attach(self._system.jacobian, self._linear)

    def solve(
        self, equations: Equations, phi_start: Array, guess: Fields, verdict: Verdict | None
    ) -> Fields:
        self._admissible = Admissible(self._unknowns, self._system.barrier, equations.means[0])
        if self._system.needs_lumping(phi_start):
            self._system.lump()
        if equations.phi_old is not phi_start:
            self._admissible.confine(equations.phi_in_mobility, phi_start)
            if self._admissible.confine(equations.phi_old, phi_start):
                self._admissible.restore_mass(equations.phi_old)
        self._begin(equations, phi_start)
        self._admissible.confine(guess.phi, phi_start)
        nothing = np.empty(0)
        self._iterate = Iterate(phi_start, guess.phi, self.iterations, nothing, nothing, verdict)
        self._test.begin(self._iterate)
        _copy_scaling_mu(guess, 1 / self._system.gamma, Fields(self._x.array_w))
        self._iterate_snes()
        if self._system.needs_lumping(self._iterate.phi):
            self._system.lump()
            return self.solve(equations, phi_start, guess, verdict)
        if self.snes.getConvergedReason() <= 0:
            self._phi_in_hessian = None
        self._require_convergence()
        _copy_scaling_mu(Fields(self._x.array_r), self._system.gamma, guess)
        if self.snes.getType() != "newtonls":
            # It passes `_limit_update` by, and its last residual need not be the solution's.
            self._admissible.restore_mass(guess.phi)
            self._system.evaluate(guess.phi)
        return guess

    def lag(self, change: Array) -> Array:
        system, right_side = self._system, Fields(self._f.array_w)
        right_side.mu[:] = 0
        system.mass.apply(system.splitting / system.gamma * change, right_side.phi)
        self._solve_roughly()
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
        if self._system.barrier:
            iterate.bend = self._unknowns.norm_of([(1, iterate.phi), (-1, before), (1, phi_update)])
        # The shift is no error: in a vast step it only takes out the round-off in τmKμ.
        iterate.update += self._admissible.restore_mass(iterate.phi)
        np.subtract(before, iterate.phi, out=phi_update)
        return True


def _copy_scaling_mu(source: Fields, factor: float, target: Fields) -> None:
    np.multiply(source.mu, factor, out=target.mu)
    target.phi[:] = source.phi
