"""One accepted time step, however many tries it takes."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np

from chfem.config import Config
from chfem.discrete.fields import Array, Fields
from chfem.errors import RunError
from chfem.solver.snes import NotConverged, StepSolver
from chfem.stepping.headway import Headway
from chfem.stepping.past import HIGHEST_ORDER, Past
from chfem.stepping.position import Position
from chfem.stepping.schemes import SCHEMES
from chfem.stepping.sizes import ControlledSteps, FixedSteps
from chfem.stepping.snapshot_times import ROUND_OFF, SnapshotTimes
from chfem.stepping.timeline import Timeline
from chfem.stepping.trial import Step, Trial

logger = logging.getLogger("chfem")

_FEW_ITERATIONS = 2
# A solve that fails after a step with so small an error shows that the solver limits the steps.
_ERROR_TO_SPARE = 0.15
_MOST_RETRY_WARNINGS = 5
# A step so many times the last, as after resuming with another one, cannot build on the past.
_RESTART_RATIO = 32


class StepFailed(RunError):
    """No step can be taken. The last state is still good."""


class Stepper:
    """Goes on from `past`. Without a `position`, that is the start, whose μ it fills in.

    `counts` are the iterations of all tries since they were last cleared.
    """

    def __init__(
        self, config: Config, trial: Trial, first_step: float, past: Past, position: Position | None
    ) -> None:
        self._config, self._trial, self.past = config, trial, past
        position = position or trial.start(past.states[0], first_step)
        # A resumed run keeps the steps that it would have taken.
        self.first_step = step = config.time.step or position.first_step or first_step
        self.position = replace(position, first_step=step, splitting=trial.solver.splitting)

        self._timeline = timeline = Timeline(trial.formulas, config.time.end)
        self._sizes: FixedSteps | ControlledSteps = FixedSteps(config.time, step, timeline)
        if config.time.tolerance is not None:
            order, stops = SCHEMES[config.time.scheme].order, SnapshotTimes(config, step)
            self._sizes = ControlledSteps(config.time, step, order, stops, timeline)
        self._return_to(past, self.position)
        trial.set_up(past, self.position, self._sizes.size)
        self._warnings, self._headway = 0, Headway(position.time, config.time.end)
        self.counts: Counter[str] = Counter()

    @property
    def solver(self) -> StepSolver:
        return self._trial.solver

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
        if obstacle := self._headway.obstacle(self.position.time):
            raise self._dead_end(obstacle)
        if self._timeline.switches_at(self.position.time):  # the past says nothing of what comes
            self.past = Past(self.past.states[:1])
            if self._may_jump:
                self._sizes.size = min(self._sizes.size, self.first_step / 8)
        self._sizes.keep_below(self._trial.greatest_size(self.past))
        while True:
            last_size = self.past.sizes[0] if self.past.sizes else None
            size, time = self._sizes.propose(self.position.time, last_size)
            if last_size is not None and size > _RESTART_RATIO * last_size:
                self.past = Past(self.past.states[:1])
            is_least = size <= self._sizes.least * (1 + 1e-9)
            try:
                state, position = self._attempt(size, time, is_least)
            except NotConverged as failure:
                self._retry_after(failure, size, is_least)
            else:
                if (error := position.error or 0.0) <= 1 or is_least:
                    break
                self._sizes.retreat(size, error)
            self._count_a_rejection()
        if error > 1:
            self._warn(f"the least step, {size:.3g}, has {error:.3g} times the tolerated error.")
        self._accept(state, replace(position, step=position.step + 1, time=time), size)

    def take_back(self, past: Past, before: Position) -> None:
        """Undo the last step, so that it is tried again at its size."""
        size, after = self.past.sizes[0], self.position
        position = replace(
            before,
            next_size=size,
            rejected_steps=after.rejected_steps,
            rejected_linear_iterations=after.rejected_linear_iterations,
        )
        self._return_to(past, position)
        self._count_a_rejection()

    def move_to(self, trial: Trial, past: Past) -> None:
        """Go on with the same past on another mesh."""
        before, self._trial, self.past = self.position, trial, past
        after = trial.measured(past.states[0], before, self._timeline.time_in_formulas(before.time))
        change = abs(after.energy - before.energy) / (
            max(abs(after.energy), abs(before.energy)) or 1
        )
        self.position = replace(
            after,
            adaptations=before.adaptations + 1,
            greatest_energy_change=max(before.greatest_energy_change, change),
        )
        trial.set_up(past, self.position, self._sizes.size)

    def _return_to(self, past: Past, position: Position) -> None:
        self.past, self.position = past, position
        self._sizes.size = position.next_size or self.first_step
        self._sizes.ceiling = position.ceiling

    def _count_a_rejection(self) -> None:
        self.position = self.position.after_rejecting(self._trial.counts["linear_iterations"])

    def _attempt(self, size: float, time: float, is_least: bool) -> tuple[Fields, Position]:
        if time <= self.position.time:
            raise self._dead_end("the step has shrunk to nothing")
        is_controlled = self._config.time.tolerance is not None and not self._may_jump
        time = self._timeline.time_in_formulas(time)
        try:
            return self._trial(Step(self.past, self.position, size, time, is_controlled, is_least))
        finally:
            self.counts.update(self._trial.counts)

    def _accept(self, state: Fields, position: Position, size: float) -> None:
        past, phi = self.past, state.phi
        rate = None
        if self._config.time.steady_rate is not None:
            rate = self._trial.unknowns.largest(abs(phi - past.phi)) / size
        guess_order = self._best_guess_order(size, phi)
        last_error = self.position.error
        last = (past.sizes[0], last_error) if past.sizes and last_error is not None else None
        self._sizes.accept(size, position.error or 0.0, last)
        self.past = past.followed_by(state, size)
        self.position = replace(
            position,
            next_size=None if self._sizes.size == self.first_step else self._sizes.size,
            rate=rate,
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
            solver.metric.norm_of([(-1, phi), *self.past.phi_ahead(size, order)])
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
