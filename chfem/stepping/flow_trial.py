"""A step with flow: first φ and μ, carried at an extrapolated rate, and then the flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chfem.config import Config
from chfem.config.tree import Tree
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Array, Fields, Flow
from chfem.discrete.sums import combine
from chfem.discrete.system import Equations
from chfem.errors import SettingError
from chfem.flow.solver import FlowSolver
from chfem.model import Mixture, Model
from chfem.model.fluids import Fluids
from chfem.solver.convergence import Verdict
from chfem.solver.snes import NotConverged, StepSolver
from chfem.stepping.past import Past
from chfem.stepping.position import Position
from chfem.stepping.schemes import TruncationError, bdf2_terms
from chfem.stepping.trial import Step, Trial
from chfem.system.timing import Timings

_COURANT = 0.5
_FIRST_STEP = 1 / 64  # of the greatest, since it is only of first order
_GUESS_ORDER = 2
_AT_THE_START = 1e-4  # the solver's tolerance
_INSTANT = 1e-6  # of a step
# Slower currents than this part of the capillary speed do not limit the steps.
_STILL = 1e-3


class FlowTrial(Trial):
    def __init__(
        self,
        config: Config,
        solver: StepSolver,
        mesh: Assembled,
        model: Model | Mixture,
        timings: Timings,
    ) -> None:
        super().__init__(config, solver, mesh.unknowns)
        assert config.flow is not None
        self._fluids, self._facts, self._timings = (
            Fluids.of(config.flow, model),
            mesh.facts,
            timings,
        )
        self._flow = flow = FlowSolver(config, mesh, self._fluids)
        self._widths = mesh.widths()
        self.is_sealed = flow.walls.are_sealed(config.time.end)
        self._is_undriven = not (
            self._fluids.gravity
            or flow.walls.has_opening
            or any(formula.tree != 0 for formula in flow.walls.formulas)
            or (isinstance(model, Mixture) and model.does_work)
        )

    @property
    def formulas(self) -> Sequence[Tree]:
        return [*super().formulas, *(formula.tree for formula in self._flow.walls.formulas)]

    def start(self, state: Fields, size: float) -> Position:
        """An instant's step takes out the velocity's divergence, and another gives the pressure."""
        position, flow = super().start(state, size), state.flow
        assert flow is not None
        has_inertia, size = self._fluids.has_inertia, min(size, self.greatest_size(Past((state,))))
        for tau in (_INSTANT * size, size) if has_inertia else (size,):
            velocity, flow.pressure[:] = flow.velocity, 0
            self._flow.weigh(state, velocity, tau)
            try:
                x = self._flow.solve(velocity, velocity, flow, 0.0, _AT_THE_START)
            except NotConverged as failure:
                raise SettingError("flow", f"at the start, {failure}. Try a finer mesh.") from None
            flow = self._with_rate(x, state)
        if has_inertia:
            flow.velocity[:] = velocity
        state.flow = flow
        return replace(position, kinetic_energy=self._flow.kinetic_energy(flow.velocity))

    def measured(self, state: Fields, position: Position, time: float) -> Position:
        assert state.flow is not None
        self._flow.weigh(state, state.flow.velocity, 1.0)
        kinetic_energy = self._flow.kinetic_energy(state.flow.velocity)
        return replace(super().measured(state, position, time), kinetic_energy=kinetic_energy)

    def greatest_size(self, past: Past) -> float:
        unknowns, fluids, flow = self.unknowns, self._fluids, past.states[0].flow
        assert flow is not None
        contrast = (unknowns.largest(past.phi) - unknowns.least(past.phi)) / fluids.jump
        speeds = np.sqrt(np.einsum("vi,vi->v", flow.velocity, flow.velocity))
        size = fluids.greatest_step(min(contrast, 1))
        if (speed := unknowns.largest(speeds)) > 1e-100:
            crossing = _COURANT / unknowns.largest(speeds / self._widths)
            size = min(size, max(crossing, fluids.greatest_step_at(speed)))
        return size if past.sizes or self._config.time.tolerance is None else _FIRST_STEP * size

    def _solve(
        self, step: Step, equations: Equations, verdict: Verdict | None
    ) -> tuple[Fields, Position]:
        """If the energy rises, a second round takes the rate that the first has found."""
        if not step.past.sizes and (last := step.past.states[0].flow):
            # A wall may have switched, so the step itself must tell at what rate it begins.
            last.rate[:] = 0
            first, _ = self._solve_in_turn(step, equations, verdict, last)
            assert first.flow is not None
            last.rate[:] = first.flow.rate
        ahead, before = step.past.flow_ahead(step.size, 1), step.position
        for _ in range(2):
            state, position = self._solve_in_turn(step, equations, verdict, ahead)
            if not self._is_undriven:
                return state, position
            assert state.flow is not None
            greatest = before.energy + before.kinetic_energy + self._leeway(step, state, position)
            if not (rise := self._excess(position.energy + position.kinetic_energy, greatest)):
                return state, position
            ahead = state.flow
        raise NotConverged(f"the total energy rose by {rise:.3g}")

    def _solve_in_turn(
        self, step: Step, equations: Equations, verdict: Verdict | None, ahead: Flow
    ) -> tuple[Fields, Position]:
        past, tau = step.past, equations.tau
        carried = tau * ahead.rate
        if not self.is_sealed:  # or only a vast μ could hold an inlet's value, and stir the flow
            carried[self._metric.held] = 0
        equations = replace(equations, phi_old=equations.phi_old + carried)
        if self._flow.walls.has_opening or self._flow.walls.formulas:
            equations = replace(equations, means=self._metric.means(equations.phi_old))
        state = self._solve_fields(step, equations, verdict)
        terms = [(weight, s.flow.table) for weight, s in bdf2_terms(past, step.size) if s.flow]
        old, last = Flow(combine(terms)).velocity, Flow(terms[0][1]).velocity
        guess, tolerance = past.flow_ahead(step.size, _GUESS_ORDER), self._config.solver.tolerance
        with self._timings.measure("flow"):
            self._flow.weigh(state, ahead.velocity, tau)
            try:
                x = self._flow.solve(old, last, guess, step.time, tolerance)
            finally:
                self.counts["flow_iterations"] += self._flow.iterations
            state.flow = self._with_rate(x, state)
        return state, replace(
            step.position,
            energy=self.solver.energy,
            kinetic_energy=self._flow.kinetic_energy(state.flow.velocity),
            mean=equations.means[0],
        )

    def _tolerated(self, spread: float) -> float:
        """A fluid that is fed is not judged by its own faint ripples."""
        return super()._tolerated(spread if self.is_sealed else max(spread, self._fluids.jump / 20))

    def _with_rate(self, x: Array, state: Fields) -> Flow:
        return Flow(np.column_stack([x, self._flow.rate(x, state.phi, self.solver.is_lumped)]))

    def _leeway(self, step: Step, state: Fields, position: Position) -> float:
        """What the solver's tolerance may add to the energy, and what the densities may.

        They are cut off beyond the wells, so they do not quite follow the flux of mass.
        """
        unknowns, cells, flow = self.unknowns, self._flow.cells, state.flow
        assert flow is not None
        density = [self._fluids.density(phi) for phi in (state.phi, step.past.phi)]
        stray = abs(unknowns.weights * (density[0] - density[1]) - step.size * cells.inflow)
        squares = np.einsum("vi,vi->v", flow.velocity, flow.velocity)
        gain = abs(position.kinetic_energy - step.position.kinetic_energy)
        strayed = self._facts.volume * unknowns.total(float(stray @ squares)) / 2
        return self._config.solver.tolerance * gain + strayed

    def _error(
        self, step: Step, state: Fields, position: Position, truncation: TruncationError
    ) -> float:
        """The greater of φ's and the velocity's."""
        error, norm = super()._error(step, state, position, truncation), self._flow.norm
        if truncation.order == 0 or not self._fluids.has_inertia or state.flow is None:
            return error
        miss = state.flow.velocity - step.past.flow_ahead(step.size, truncation.order).velocity
        still = _STILL * self._fluids.capillary_speed(self._facts.extent)
        tolerated = (self._config.time.tolerance or 0) * max(norm(state.flow.velocity), still)
        # What the mesh does not resolve changes with the step's size, however small that is.
        return max(error, truncation.share * norm(miss) / (tolerated + self._flow.roughness))
