"""Newton's method for one time step of several fields."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.metric import Metric
from chfem.discrete.several.system import SeveralFields
from chfem.discrete.system import Equations
from chfem.solver import scaling
from chfem.solver.convergence import NEWTON_TOLERANCES, Verdict
from chfem.solver.method import Method
from chfem.solver.options import blame
from chfem.solver.several.admissible import AdmissibleFields
from chfem.solver.several.convergence import ResponseTest
from chfem.solver.several.preconditioner import FieldByField, WholeMatrix
from chfem.solver.snes import StepSolver
from chfem.system.timing import Timings

# The preconditioner is made anew once the linear solver has taken so many iterations with it.
_WORTH_A_SETUP = {True: 15, False: 60}  # by whether the cycles are our own


class SeveralNewton(StepSolver):
    failures_persist = True

    def __init__(
        self,
        settings: SolverConfig,
        method: Method,
        discretisation: Discretisation,
        system: SeveralFields,
        phi: Array,
        timings: Timings,
    ) -> None:
        super().__init__(settings, method, discretisation, timings)
        self._system, unknowns = system, self._unknowns
        self.splitting = system.splitting.tolist()
        sizes = [unknowns.largest(abs(row)) for row in system.rows(phi)]
        # Fractions and order parameters keep the unit 1, however faintly they start.
        is_plain = [
            size < 10 and not (kept and 0 < size < 1e-3)
            for size, kept in zip(sizes, system.model.conserved, strict=True)
        ]
        self.metric = Metric(
            unknowns, system.model.conserved, np.where(is_plain, 1.0, sizes).tolist()
        )
        self._linear: FieldByField | WholeMatrix
        if self.options["pc_type"] == "python":
            self._linear = FieldByField(discretisation, system, method)
        else:
            self._linear, self.method = (
                WholeMatrix(discretisation, system),
                replace(method, multigrid=None),
            )
        self._test = ResponseTest(system, self.metric, settings)
        self._has_own_test = not NEWTON_TOLERANCES & set(settings.petsc)
        self._x, self._f = map(unknowns.own, system.jacobian.createVecs())
        self._volume, self._wave = (
            discretisation.facts.volume,
            discretisation.largest_wave_number_squared,
        )
        self._built_for, self._setups, self._iterations_since_setup = np.inf, 0, 0

    @property
    def energy(self) -> float:
        return self._system.energy

    @property
    def is_lumped(self) -> bool:
        return True

    @property
    def multigrid_setups(self) -> int:
        return self._setups if self.method.multigrid else 0

    def equilibrate(self, state: Fields) -> None:
        self._evaluate(1.0, state.phi)
        rows = self._system.rows(self._system.view_of(self._f.array_r).phi)
        self._system.rows(state.mu)[:] = -self._system.gamma * rows / self._unknowns.weights

    def energy_terms(self, phi: Array) -> float:
        system, terms = self._system, 0.0
        for i, (row, unit) in enumerate(
            zip(system.local.curvatures(phi), self.metric.units, strict=True)
        ):
            gradient = self._wave * system.kappa((i, i))
            terms += unit**2 * self._unknowns.mean(abs(row) + gradient)
        return terms * self._volume

    def set_up(self, tau: float, phi: Array, means: Sequence[float], is_lumped: bool) -> None:
        self._admissible = AdmissibleFields(self._unknowns, self.metric, self._system.model, means)
        self._evaluate(tau, phi)
        self._build(phi)
        if self._has_own_test:
            self.snes.setConvergenceTest(self._test)
        with blame(self._config.petsc):
            ksp = self._attach(self._system.jacobian, self._linear.matrix)
            self._linear.attach(ksp)
            ksp.setUp()

    def solve(
        self, equations: Equations, phi_start: Array, guess: Fields, verdict: Verdict | None
    ) -> Fields:
        system, admissible = self._system, self._admissible
        if equations.phi_old is not phi_start:
            admissible.confine(equations.phi_in_mobility, phi_start)
            if admissible.confine(equations.phi_old, phi_start):
                admissible.restore_masses(equations.phi_old)
        admissible.tame(guess.phi, phi_start)
        self._begin(equations, phi_start)
        x, mus = system.view_of(self._x.array_w), system.rows(guess.mu)
        x.phi[:], x.mu[:] = guess.phi, mus[system.kept].ravel() / system.gamma
        self._test.begin(phi_start, verdict)
        self._iterate_snes()
        self._require_convergence()

        x = system.view_of(self._x.array)
        if self.snes.getType() != "newtonls":  # which passes `_limit_update` by
            admissible.restore_masses(x.phi)
            system.residual(self._x, self._f)
            x = system.view_of(self._x.array_r)
        guess.phi[:], mus[system.kept] = x.phi, system.gamma * system.rows(x.mu, len(system.kept))
        fields, old = system.rows(guess.phi), system.rows(equations.phi_old)
        for i, drag in zip(system.free, system.drags, strict=True):
            np.multiply(old[i] - fields[i], drag, out=mus[i])
        return guess

    def lag(self, change: Array) -> Array:
        system = self._system
        right_side = system.view_of(self._f.array_w)
        factors = system.splitting[:, None] / system.gamma * self._unknowns.weights
        right_side.mu[:], right_side.phi[:] = 0, (factors * system.rows(change)).ravel()
        self._solve_roughly()
        return system.view_of(self._x.array_r).phi.copy()

    def _evaluate(self, tau: float, phi: Array) -> None:
        """The residual of a step that has not moved, with no μ."""
        self._system.begin_step(Equations(tau, phi, phi))
        self._system.scale_by(1.0)
        self._x.zeroEntries()
        self._system.view_of(self._x.array).phi[:] = phi
        self._system.residual(self._x, self._f)

    def _begin(self, equations: Equations, phi: Array) -> None:
        system = self._system
        with self._timings.measure("jacobian"):
            system.begin_step(equations)
            is_stale = not 1 / 2 < system.tau / self._built_for < 2
            system.scale_by(self._balanced_scale(phi) if is_stale else system.gamma)
        self._must_build = is_stale

    def _balanced_scale(self, phi: Array) -> float:
        """One γ for all conserved fields, which keeps the Jacobian symmetric."""
        system, unknowns = self._system, self._unknowns
        curvatures, scales = system.local.curvatures(phi), []
        for i in system.kept:
            a, kappa = (
                unknowns.largest(np.array(each))
                for each in (system.mobility[i, i], system.kappa((i, i)))
            )
            level = unknowns.mean(abs(curvatures[i]))
            scales.append(float(scaling.balanced_scale(system.tau * a or 1.0, kappa, level)) or 1.0)
        return float(np.exp(np.mean(np.log(scales)))) if scales else 1.0

    def _build(self, phi: Array) -> None:
        with self._timings.measure("multigrid_setup"):
            self._linear.build(phi)
        self._must_build, self._iterations_since_setup = False, 0

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._timings.end("linear_solve")
        with self._timings.measure("residual"):
            self._system.residual(x, result)
        # Here, and not with the Jacobian, because the test wants the preconditioner first.
        if self._must_build:
            self._built_for, self._setups = self._system.tau, self._setups + 1
            self._build(self._system.view_of(x.array_r).phi)

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        phi = self._system.view_of(x.array_r).phi.copy()
        self._system.linearize(phi)
        self._iterations_since_setup += snes.getKSP().getIterationNumber()
        worth = _WORTH_A_SETUP[self.method.has_own_cycle] if self.method.multigrid else 0
        if self._iterations_since_setup >= worth:
            self._setups += 1
            self._build(phi)
        if self._has_own_test:
            self._test.prepare(snes.getKSP())
        self._timings.begin("linear_solve")  # which SNES does next

    def _limit_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool:
        self._timings.end("linear_solve")
        before, change = self._system.view_of(x.array_r).phi, self._system.view_of(update.array).phi
        was_confined = self._admissible.shorten(change)
        after = before - change
        was_confined |= self._admissible.confine(after, before)
        self._admissible.restore_masses(after)
        if self._has_own_test:
            self._test.note_update(change, was_confined)
        np.subtract(before, after, out=change)
        return True
