"""One accepted time step, however many tries it takes."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from chfem.config import Config
from chfem.discrete.fields import Array, Fields
from chfem.discrete.unknowns import Unknowns
from chfem.errors import RunError
from chfem.solver.convergence import Verdict
from chfem.solver.snes import NotConverged, StepSolver
from chfem.stepping.headway import Headway
from chfem.stepping.past import HIGHEST_ORDER, Past
from chfem.stepping.schemes import SCHEMES, TruncationError
from chfem.stepping.sizes import ControlledSteps, FixedSteps
from chfem.stepping.snapshot_times import ROUND_OFF, SnapshotTimes
from chfem.stepping.timeline import Timeline

logger = logging.getLogger("chfem")

# How far round-off may move the mass or raise the energy, relative to their scales.
_NOISE = 1e-12
_FEW_ITERATIONS = 2
# An iterate with this many times the tolerated error seldom turns into a good step.
_HOPELESS_ERROR = 1.05
# A solve that fails after a step with so small an error shows that the solver limits the steps.
_ERROR_TO_SPARE = 0.15
_MOST_RETRY_WARNINGS = 5
# A step so many times the last, as after resuming with another one, cannot build on the past.
_RESTART_RATIO = 32


class StepFailed(RunError):
    """No step can be taken. The last state is still good."""


@dataclass(frozen=True)
class Position:
    """Where a run stands. With its `Past`, this is all that the next step depends on."""

    step: int
    time: float
    energy: float
    mean: float  # of φ at the start, which every step keeps
    next_size: float | None  # None while it is the first one
    rate: float | None = None  # max |∂φ/∂t| over the last step, if a steady state is sought
    guess_order: int = HIGHEST_ORDER  # of the extrapolation that Newton's method starts from
    rejected_steps: int = 0
    rejected_linear_iterations: int = 0
    error: float | None = None  # of the last step, over the tolerance
    is_lumped: bool = False  # the mass matrix, once φ has come near an edge of f's domain
    other_means: Sequence[float] = ()  # of the fields after the first
    first_step: float | None = None
    splitting: Sequence[float] = ()
    ceiling: float | None = None  # on the steps, since a solve has failed

    def after_rejecting(self, linear_iterations: int) -> "Position":
        return replace(
            self,
            rejected_steps=self.rejected_steps + 1,
            rejected_linear_iterations=self.rejected_linear_iterations + linear_iterations,
        )


class Stepper:
    """Goes on from `past`. Without a `position`, that is the start, whose μ it fills in."""

    def __init__(
        self,
        config: Config,
        solver: StepSolver,
        first_step: float,
        past: Past,
        position: Position | None,
        unknowns: Unknowns,
    ) -> None:
        self._config, self.solver, self._metric, self._unknowns = (
            config,
            solver,
            solver.metric,
            unknowns,
        )
        self._scheme = SCHEMES[config.time.scheme]
        if position is None:
            solver.equilibrate(past.states[0])
            mean, *others = self._metric.means(past.phi)
            position = Position(0, 0.0, solver.energy, mean, None, other_means=others)
        # A resumed run keeps the steps that it would have taken.
        self.first_step = step = config.time.step or position.first_step or first_step
        self.past = past
        self.position = replace(position, first_step=step, splitting=solver.splitting)
        self._means = [position.mean, *position.other_means]

        self._timeline = timeline = Timeline(solver.formulas, config.time.end)
        self._sizes: FixedSteps | ControlledSteps = FixedSteps(config.time, step, timeline)
        if config.time.tolerance is not None:
            stops = SnapshotTimes(config, step)
            self._sizes = ControlledSteps(config.time, step, self._scheme.order, stops, timeline)
        self._sizes.size, self._sizes.ceiling = position.next_size or step, position.ceiling
        solver.set_up(self._sizes.size, past.phi, self._means, position.is_lumped)
        self._energy_scale = abs(position.energy) + solver.energy_terms(past.phi) / 100
        self._warnings, self._headway = 0, Headway(position.time, config.time.end)
        # Of the last step, with its failed tries.
        self.newton_iterations = self.linear_iterations = 0

    @property
    def is_done(self) -> bool:
        return self.position.time >= self._config.time.end * (1 - ROUND_OFF) or self.is_steady

    @property
    def is_steady(self) -> bool:
        rate, threshold = self.position.rate, self._config.time.steady_rate
        if self._timeline.next_switch(self.position.time * (1 - 1e-9)) < self._config.time.end:
            return False
        return rate is not None and threshold is not None and rate < threshold

    @property
    def _may_jump(self) -> bool:
        """If a wall's value jumps, the mass comes from beside it in a step of any size."""
        controlled = self._config.time.tolerance is not None
        return (
            controlled and self.solver.has_pins and self._timeline.switches_at(self.position.time)
        )

    def advance(self) -> None:
        """Take one step. If none can be taken, raise `StepFailed` and keep the last good state."""
        self.newton_iterations = self.linear_iterations = 0
        if obstacle := self._headway.obstacle(self.position.time):
            raise self._dead_end(obstacle)
        if self._timeline.switches_at(self.position.time):  # the past says nothing of what comes
            self.past = Past(self.past.states[:1])
            if self._may_jump:
                self._sizes.size = min(self._sizes.size, self.first_step / 8)
        while True:
            last_size = self.past.sizes[0] if self.past.sizes else None
            size, time = self._sizes.propose(self.position.time, last_size)
            if last_size is not None and size > _RESTART_RATIO * last_size:
                self.past = Past(self.past.states[:1])
            is_least = size <= self._sizes.least * (1 + 1e-9)
            try:
                state, error = self._attempt(size, time, is_least)
            except NotConverged as failure:
                self._retry_after(failure, size, is_least)
            else:
                if error <= 1 or is_least:
                    break
                self._sizes.retreat(size, error)
            self.position = self.position.after_rejecting(self.solver.linear_iterations)
        if error > 1:
            self._warn(f"the least step, {size:.3g}, has {error:.3g} times the tolerated error.")
        self._accept(state, size, time, error)

    def _attempt(self, size: float, time: float, is_least: bool) -> tuple[Fields, float]:
        """The new state, and the step's error over the tolerance."""
        past, solver = self.past, self.solver
        if time <= self.position.time:
            raise self._dead_end("the step has shrunk to nothing")
        equations = replace(
            self._scheme.equations(past, size),
            time=self._timeline.time_in_formulas(time),
            size=size,
            step=self.position.step + 1,
        )
        order = 0 if self._config.solver.guess == "last" else self.position.guess_order
        truncation = verdict = None
        if self._config.time.tolerance is not None and not self._may_jump:
            truncation = TruncationError(
                past, size, equations.tau, self._scheme.order, self._metric
            )
            verdict = None if is_least else self._verdict(truncation)
        try:
            state = solver.solve(equations, past.phi, past.extrapolate(size, order), verdict)
            self._check_invariants(state.phi)
            if truncation is None:
                return state, 0.0
            return state, self._error(truncation, state.phi)
        finally:
            self.newton_iterations += solver.iterations
            self.linear_iterations += solver.linear_iterations

    def _check_invariants(self, phi: Array) -> None:
        energy = self.solver.energy
        rise = energy - self.solver.greatest_energy(self.position.energy)
        if not rise <= _NOISE * max(self._energy_scale, abs(energy)):
            raise NotConverged(f"the energy rose by {rise:.3g}")
        drift = max(self._metric.drift(phi, self._means), self.solver.imbalance)
        if not drift <= _NOISE:
            raise NotConverged(f"the mass moved by {drift:.3g} of its scale")

    def _verdict(self, truncation: TruncationError) -> Verdict:
        spread = self._metric.spread(self.past.phi, self._means)
        tolerated = self._tolerated(spread)
        # The first step of a uniform start has nothing to go by.
        limit = _HOPELESS_ERROR * tolerated if spread > _NOISE else math.inf
        return Verdict(lambda phi: truncation(phi, spread) < limit, tolerated)

    def _error(self, truncation: TruncationError, phi: Array) -> float:
        """Over the tolerance."""
        spread = self._metric.spread(phi, self._means)
        return (truncation(phi, spread) + self._lag(phi)) / self._tolerated(spread)

    def _tolerated(self, spread: float) -> float:
        """The tolerance is relative to φ's standard deviation."""
        return (self._config.time.tolerance or 0) * spread + _NOISE

    def _lag(self, phi: Array) -> float:
        """The term S (φ − φ_old) slows the dynamics smoothly, so no predictor can see it."""
        if not self._scheme.splits_energy:
            return 0.0
        change = phi - self.past.phi
        change[self._metric.held] = 0
        return self._metric.norm_of([(1, self.solver.lag(change))])

    def _accept(self, state: Fields, size: float, time: float, error: float) -> None:
        past, unknowns, phi = self.past, self._unknowns, state.phi
        rate = None
        if self._config.time.steady_rate is not None:
            rate = unknowns.largest(abs(phi - past.phi)) / size
        guess_order = self._best_guess_order(size, phi)
        last_error = self.position.error
        last = (past.sizes[0], last_error) if past.sizes and last_error is not None else None
        self._sizes.accept(size, error, last)
        self.past = past.followed_by(state, size)
        self.position = replace(
            self.position,
            step=self.position.step + 1,
            time=time,
            energy=self.solver.energy,
            next_size=None if self._sizes.size == self.first_step else self._sizes.size,
            rate=rate,
            error=error,
            ceiling=self._sizes.ceiling,
            is_lumped=self.solver.is_lumped,
            guess_order=guess_order,
        )

    def _best_guess_order(self, size: float, phi: Array) -> int:
        """The order that would have served this step best: low where steps outrun the dynamics."""
        solver = self.solver
        was_easy = solver.iterations == 1 and solver.linear_iterations <= _FEW_ITERATIONS
        if was_easy or self._config.solver.guess == "last":
            return self.position.guess_order
        misses = [
            self._metric.norm_of([(-1, phi), *self.past.phi_ahead(size, order)])
            for order in range(len(self.past.states))
        ]
        best = int(np.argmin(misses))
        return HIGHEST_ORDER if best == len(misses) - 1 else best

    def _retry_after(self, failure: NotConverged, size: float, is_least: bool) -> None:
        if is_least:
            raise self._dead_end(f"{failure}, even with the least step, {size:.3g}")
        self._headway.note_failure(str(failure))
        self._sizes.retreat(size, None)
        if self.solver.failures_persist and (self.position.error or 1) < _ERROR_TO_SPARE:
            self._sizes.ceiling = size / 2
        # The search for the largest step goes too far now and then: that is routine.
        if self._config.time.tolerance is None:
            self._warn(f"{failure} in a step of {size:.3g}. Trying a smaller one.")

    def _dead_end(self, cause: str) -> StepFailed:
        """The advice names only what this run has not tried."""
        time, solver = self._config.time, self._config.solver
        remedies = {
            "looser limits in solver.petsc": bool(solver.petsc),
            "a smaller time.min_step": time.min_step is not None,
            "no time.step, so that chfem picks the steps": time.tolerance is None,
            "a looser solver.tolerance": solver.tolerance < 1e-6,
            "solver.preset: lu": solver.preset != "lu",
            "a finer mesh": True,
        }
        advice = "; or ".join(remedy for remedy, applies in remedies.items() if applies)
        advice = self.solver.advice(self.past.phi) or advice
        return StepFailed(f"At t = {self.position.time:.6g}, {cause}. Try {advice}.")

    def _warn(self, message: str) -> None:
        self._warnings += 1
        if self._warnings == _MOST_RETRY_WARNINGS:
            message += " Further ones go unreported: run.json counts the rejected steps."
        if self._warnings <= _MOST_RETRY_WARNINGS:
            logger.warning("At t = %.6g, %s", self.position.time, message)
