"""Noticing that failed solves hold the steps so small that the run will never end."""

import math

_WINDOW = 300  # steps
_LEAST_FAILURES = 30
_MOST_STEPS_LEFT = 1e7


class Headway:
    def __init__(self, time: float, end: float) -> None:
        self._end, self._began, self._last_span = end, time, 0.0
        self._steps = self._failures = 0

    def note_failure(self, cause: str) -> None:
        self._failures, self._cause = self._failures + 1, cause

    def obstacle(self, time: float) -> str | None:
        """Call it once a step. Says why the run cannot reach its end, if that is so."""
        self._steps += 1
        if self._steps < _WINDOW:
            return None
        span = time - self._began
        steps_left = _WINDOW * (self._end - time) / span if span else math.inf
        is_stuck = self._failures >= _LEAST_FAILURES and span < 2 * self._last_span
        self._began, self._last_span, self._steps, self._failures = time, span, 0, 0
        if not is_stuck or steps_left < _MOST_STEPS_LEFT:
            return None
        return (
            f"{self._cause} in every step much above {span / _WINDOW:.3g}, so that time.end is "
            f"{steps_left:.2g} steps away"
        )
