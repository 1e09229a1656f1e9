"""Newton's method for one time step of several fields."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.metric import Metric
from chfem.discrete.several.system import SeveralFields
from chfem.discrete.system import Equations
from chfem.model.bounds import describe_bound
from chfem.solver import scaling
from chfem.solver.convergence import NEWTON_TOLERANCES, Verdict
from chfem.solver.method import Method
from chfem.solver.several.admissible import AdmissibleFields
from chfem.solver.several.balances import MassBalance, greatest_gain
from chfem.solver.several.convergence import ResponseTest
from chfem.solver.several.preconditioner import FieldByField, WholeMatrix
from chfem.solver.snes import StepSolver
from chfem.system.parallel import together
from chfem.system.timing import Timings

# The preconditioner is made anew once the linear solver has taken so many iterations with it.
_WORTH_A_SETUP = {True: 15, False: 60}  # by whether the cycles are our own
# A pinned vertex is held by a spring so much stiffer than all else, and then put back exactly.
_SPRING = 1e6
_AT_A_BOUND = 1e-6
_WITHOUT_SYMMETRY = {"ksp_type": "gmres", "ksp_gmres_restart": 100}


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
        model = system.model
        if settings.preset == "minres" and not model.has_symmetric_steps:
            settings = settings.model_copy(update={"petsc": _WITHOUT_SYMMETRY | settings.petsc})
        super().__init__(settings, method, discretisation, timings)
        self._system, unknowns = system, self._unknowns
        self.splitting, self.formulas = system.splitting.tolist(), model.formulas
        sizes = [unknowns.largest(abs(row)) for row in system.rows(phi)]
        # Fractions and order parameters keep the unit 1, however faintly they start.
        is_plain = [
            size < 10 and not (kept and 0 < size < 1e-3)
            for size, kept in zip(sizes, system.model.conserved, strict=True)
        ]
        self.metric = Metric(unknowns, model.closed, np.where(is_plain, 1.0, sizes).tolist())
        self.has_pins = bool(system.pinned)
        held = (i * unknowns.local_count + at for (_, i), at in system.pinned.items())
        self.metric.held = np.concatenate([self.metric.held, *held])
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
        self._wave = discretisation.largest_wave_number_squared
        self._built_for, self._setups, self._iterations_since_setup = np.inf, 0, 0
        self._gain = 0.0
        self._energy_before: float | None = None  # of the last state, at the new time

    @property
    def energy(self) -> float:
        return self._system.energy

    @property
    def is_lumped(self) -> bool:
        return True

    @property
    def multigrid_setups(self) -> int:
        return self._setups if self.method.multigrid else 0

    @property
    def imbalance(self) -> float:
        return self._balance.imbalance

    def greatest_energy(self, last: float) -> float:
        return (last if self._energy_before is None else self._energy_before) + self._gain

    def advice(self, phi: Array) -> str | None:
        model = self._system.model
        if not (model.bounds and model.drives.fed):
            return None
        margins = model.region.margins(self._system.rows(phi))
        least = [self._unknowns.least(row) for row in margins]
        if min(least) > _AT_A_BOUND:
            return None
        rule = describe_bound(model.bounds[int(np.argmin(least))], model.names)
        return f"a source or a flux that fades as {rule} tends to 0, where the model ends"

    def equilibrate(self, state: Fields) -> None:
        system, fields = self._system, self._system.rows(state.phi)
        system.values.impose(fields)
        with together(self._unknowns.comm):
            system.model.check_walls(fields)
        self._evaluate(1.0, state.phi)
        mus = system.rows(state.mu)
        mus[:] = -system.rows(system.view_of(self._f.array_r).phi) / self._unknowns.weights
        drags = system.drags * system.unexplained(system.view_of(self._x.array_r))[system.free]
        mus[system.free] -= drags
        for i, vertices in system.values:  # where a wall takes up the force
            mus[i, vertices] = 0
        system.potentials.impose(mus)

    def energy_of(self, phi: Array, time: float) -> float:
        return self._evaluate(1.0, phi, time)

    def energy_terms(self, phi: Array) -> float:
        system, terms = self._system, 0.0
        for i, (row, unit) in enumerate(
            zip(system.local.curvatures(phi), self.metric.units, strict=True)
        ):
            gradient = self._wave * system.kappa((i, i))
            terms += unit**2 * self._unknowns.mean(abs(row) + gradient)
        return terms * system.volume

    def set_up(self, tau: float, phi: Array, is_lumped: bool) -> None:
        self._admissible = AdmissibleFields(self._system, self.metric)
        self._balance = MassBalance(self._system, self.metric, self._admissible)
        self._evaluate(tau, phi)
        self._build(self._copy_of(self._x))
        if self._has_own_test:
            self.snes.setConvergenceTest(self._test)
        self._attach(self._system.jacobian, self._linear)

    def solve(
        self, equations: Equations, phi_start: Array, guess: Fields, verdict: Verdict | None
    ) -> Fields:
        system, admissible = self._system, self._admissible
        admissible.means = equations.means
        if equations.phi_old is not phi_start:
            admissible.confine(equations.phi_in_mobility, phi_start)
            means = self.metric.means(equations.phi_old) if system.model.bounds else None
            if admissible.confine(equations.phi_old, phi_start):
                admissible.restore_masses(equations.phi_old, means)
        admissible.tame(guess.phi, phi_start)
        self._begin(equations, phi_start)
        if system.model.energy_changes:
            self._energy_before = self._energy_of(phi_start)
        x, mus = system.view_of(self._x.array_w), system.rows(guess.mu)
        system.values.impose(system.rows(guess.phi))
        system.potentials.impose(mus)
        x.phi[:], x.mu[:] = guess.phi, mus[system.kept].ravel() / system.gamma
        self._test.begin(phi_start, verdict)
        self._iterate_snes()
        self._require_convergence()

        x = system.view_of(self._x.array)
        if self.snes.getType() != "newtonls":  # which passes `_limit_update` by
            admissible.restore_masses(x.phi)
            self._balance.restore(x)
            system.residual(self._x, self._f)
            x = system.view_of(self._x.array_r)
        guess.phi[:], mus[system.kept] = x.phi, system.gamma * system.rows(x.mu, len(system.kept))
        unexplained = system.unexplained(x)
        mus[system.free] = -system.drags * unexplained[system.free]
        if system.model.does_work:
            self._gain = greatest_gain(
                system, guess, phi_start, unexplained, self._config.tolerance
            )
        return guess

    def lag(self, change: Array) -> Array:
        system = self._system
        right_side = system.view_of(self._f.array_w)
        factors = system.splitting[:, None] / system.gamma * self._unknowns.weights
        right_side.mu[:], right_side.phi[:] = 0, (factors * system.rows(change)).ravel()
        self._solve_roughly()
        return system.view_of(self._x.array_r).phi.copy()

    def _evaluate(self, tau: float, phi: Array, time: float = 0.0) -> float:
        """The residual of a step that has not moved, with no μ. Returns the energy."""
        self._system.begin_step(Equations(tau, phi, phi, time=time))
        self._system.scale_by(1.0)
        return self._energy_of(phi)

    def _energy_of(self, phi: Array) -> float:
        self._x.zeroEntries()
        self._system.view_of(self._x.array).phi[:] = phi
        self._system.residual(self._x, self._f)
        return self._system.energy

    def _copy_of(self, x: PETSc.Vec) -> Fields:
        return self._system.view_of(x.array_r.copy())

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

    def _build(self, x: Fields) -> None:
        with self._timings.measure("multigrid_setup"):
            self._system.springs = {part: self._spring(part, x) for part in self._system.pinned}
            self._linear.build(x)
        self._must_build, self._iterations_since_setup = False, 0

    def _spring(self, part: tuple[str, int], x: Fields) -> float:
        system, largest, (name, i) = self._system, self._unknowns.largest, part
        flow = system.tau * largest(np.array(system.mobility[i, i])) or 1.0
        if name == "mu":
            return _SPRING * (1 + system.gamma * flow * self._wave)
        force = largest(abs(system.local.curvatures(x.phi)[i]) + self._wave * system.kappa((i, i)))
        drag = 1 / flow if i in system.free else 1 / (flow * self._wave)
        return _SPRING * (force + drag) / system.gamma

    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._timings.end("linear_solve")
        with self._timings.measure("residual"):
            self._system.residual(x, result)
        # Here, and not with the Jacobian, because the test wants the preconditioner first.
        if self._must_build:
            self._built_for, self._setups = self._system.tau, self._setups + 1
            self._build(self._copy_of(x))

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        at = self._copy_of(x)
        self._system.linearize(at)
        self._iterations_since_setup += snes.getKSP().getIterationNumber()
        worth = _WORTH_A_SETUP[self.method.has_own_cycle] if self.method.multigrid else 0
        if self._iterations_since_setup >= worth:
            self._setups += 1
            self._build(at)
        if self._has_own_test:
            self._test.prepare(snes.getKSP())
        self._timings.begin("linear_solve")  # which SNES does next

    def _limit_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool:
        self._timings.end("linear_solve")
        system = self._system
        now, step = system.view_of(x.array_r), system.view_of(update.array)
        for part, vertices in system.pinned.items():
            system.row_of(step, part)[vertices] = 0
        before, change = now.phi, step.phi
        was_confined = self._admissible.shorten(change)
        after = system.view_of(now.flat - step.flat)
        was_confined |= self._admissible.confine(after.phi, before)
        self._admissible.restore_masses(after.phi)
        self._balance.restore(after)
        if self._has_own_test:
            self._test.note_update(change, was_confined)
        np.subtract(before, after.phi, out=change)
        return True
