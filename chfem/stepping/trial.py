"""One try at a step on one mesh: its solve, its invariants and its error."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from chfem.config import Config
from chfem.config.tree import Tree
from chfem.discrete.fields import Array, Fields
from chfem.discrete.system import Equations
from chfem.discrete.unknowns import Unknowns
from chfem.solver.convergence import Verdict
from chfem.solver.snes import NotConverged, StepSolver
from chfem.stepping.past import Past
from chfem.stepping.position import Position
from chfem.stepping.schemes import SCHEMES, TruncationError

# How far round-off may move the mass or raise the energy, relative to their scales.
_NOISE = 1e-12
# An iterate with this many times the tolerated error seldom turns into a good step.
_HOPELESS_ERROR = 1.05


@dataclass(frozen=True)
class Step:
    past: Past
    position: Position  # before it
    size: float
    time: float  # at its end, as formulas take it
    is_controlled: bool  # whether its error counts
    is_least: bool


class Trial:
    """`counts` are the iterations of the last try, also if it failed, by their column's name."""

    is_sealed = True  # no flow passes the walls

    def __init__(self, config: Config, solver: StepSolver, unknowns: Unknowns) -> None:
        self._config, self.solver, self.unknowns = config, solver, unknowns
        self._scheme, self._metric = SCHEMES[config.time.scheme], solver.metric
        self.counts: Counter[str] = Counter()

    @property
    def formulas(self) -> Sequence[Tree]:
        """Those that may use t."""
        return self.solver.formulas

    def start(self, state: Fields, size: float) -> Position:
        """Fills in what the start's fields decide, such as μ."""
        self.solver.equilibrate(state)
        mean, *others = self._metric.means(state.phi)
        return Position(0, 0.0, self.solver.energy, mean, None, other_means=others)

    def measured(self, state: Fields, position: Position, time: float) -> Position:
        """With the energy that a state has on this mesh."""
        return replace(position, energy=self.solver.energy_of(state.phi, time))

    def set_up(self, past: Past, position: Position, size: float) -> None:
        self.solver.set_up(size, past.phi, position.is_lumped)
        self._energy_scale = abs(position.energy) + self.solver.energy_terms(past.phi) / 100

    def greatest_size(self, past: Past) -> float:
        """Of a step that is stable."""
        return math.inf

    def __call__(self, step: Step) -> tuple[Fields, Position]:
        """The new state, and the position with its energy and error. May raise `NotConverged`."""
        past, position = step.past, step.position
        self.counts.clear()
        equations = replace(
            self._scheme.equations(past, step.size),
            means=position.means,
            time=step.time,
            size=step.size,
            step=position.step + 1,
        )
        if not step.is_controlled:
            state, position = self._solve(step, equations, None)
            return state, replace(position, error=0.0)
        truncation = TruncationError(
            past, step.size, equations.tau, self._scheme.order, self._metric
        )
        verdict = None if step.is_least else self._verdict(step, truncation)
        state, position = self._solve(step, equations, verdict)
        return state, replace(position, error=self._error(step, state, position, truncation))

    def _solve(
        self, step: Step, equations: Equations, verdict: Verdict | None
    ) -> tuple[Fields, Position]:
        state, energy = self._solve_fields(step, equations, verdict), self.solver.energy
        if rise := self._excess(energy, self.solver.greatest_energy(step.position.energy)):
            raise NotConverged(f"the energy rose by {rise:.3g}")
        return state, replace(step.position, energy=energy)

    def _solve_fields(self, step: Step, equations: Equations, verdict: Verdict | None) -> Fields:
        past, solver = step.past, self.solver
        order = 0 if self._config.solver.guess == "last" else step.position.guess_order
        try:
            state = solver.solve(equations, past.phi, past.extrapolate(step.size, order), verdict)
        finally:
            self._count_iterations(solver.iterations, solver.linear_iterations)
        drift = max(self._metric.drift(state.phi, equations.means), solver.imbalance)
        if not drift <= _NOISE:
            raise NotConverged(f"the mass moved by {drift:.3g} of its scale")
        return state

    def _count_iterations(self, newton: int, linear: int) -> None:
        self.counts.update(newton_iterations=newton, linear_iterations=linear)

    def _excess(self, energy: float, greatest: float) -> float:
        """0, unless it is more than round-off."""
        rise = energy - greatest
        return 0.0 if rise <= _NOISE * max(self._energy_scale, abs(energy)) else rise

    def _verdict(self, step: Step, truncation: TruncationError) -> Verdict:
        spread = self._metric.spread(step.past.phi, step.position.means)
        tolerated = self._tolerated(spread)
        # The first step of a uniform start has nothing to go by.
        limit = _HOPELESS_ERROR * tolerated if spread > _NOISE else math.inf
        return Verdict(lambda phi: truncation(phi, spread) < limit, tolerated)

    def _error(
        self, step: Step, state: Fields, position: Position, truncation: TruncationError
    ) -> float:
        """Over the tolerance."""
        spread = self._metric.spread(state.phi, position.means)
        lag = self._lag(state.phi - step.past.phi) if self._scheme.splits_energy else 0.0
        return (truncation(state.phi, spread) + lag) / self._tolerated(spread)

    def _tolerated(self, spread: float) -> float:
        """The tolerance is relative to φ's standard deviation."""
        return (self._config.time.tolerance or 0) * spread + _NOISE

    def _lag(self, change: Array) -> float:
        """The term S (φ − φ_old) slows the dynamics smoothly, so no predictor can see it."""
        change[self._metric.held] = 0
        before = self.solver.linear_iterations
        lag = self.solver.lag(change)
        self._count_iterations(0, self.solver.linear_iterations - before)
        return self._metric.norm_of([(1, lag)])
