"""Choosing the next step: on a fixed grid of times, or by an estimate of its error."""

import math

from chfem.config import TimeConfig
from chfem.stepping.snapshot_times import ROUND_OFF, SnapshotTimes


class FixedSteps:
    """Multiples of `time.step`. After a failure it takes halves, and returns to the grid."""

    _MOST_HALVINGS = 14

    def __init__(self, config: TimeConfig) -> None:
        self._config = config
        self.size = config.step

    @property
    def count(self) -> int:
        """The steps of a run in which none fails."""
        return math.ceil(self._config.end / self._config.step * (1 - ROUND_OFF) - 1e-9) or 1

    def propose(self, time: float, last_size: float | None) -> tuple[float, float]:
        """The size of the next step, and the time that it reaches."""
        step, end = self._config.step, self._config.end
        size = min(self.size, step)
        slack = ROUND_OFF * time + 1e-9 * size
        target = (math.floor((time + slack) / step) + 1) * step
        if target > end - slack:
            target = end
        if target - time > size + slack:
            return size, time + size
        # The very same size, not a difference with round-off: the matrices depend on it.
        return (size if target - time > size - slack else target - time), target

    def accept(self, size: float, error: float) -> None:
        self.size = min(2 * self.size, self._config.step)

    def retreat(self, size: float, error: float | None) -> bool:
        """Prepare a smaller step, if there is one. `error` is None after a failed solve."""
        if size <= self._config.step / 2**self._MOST_HALVINGS:
            return False
        self.size = size / 2
        return True


class ControlledSteps:
    """The largest steps whose error, over the tolerance, stays below 1."""

    _SAFETY = 0.85
    _GREATEST_RATIO = 2.0
    # Sizes come from a ladder. They then rarely change, and round-off does not move them, so
    # that a run takes the same steps on any number of ranks.
    _RUNGS_PER_DOUBLING = 6

    def __init__(self, config: TimeConfig, order: int, stops: SnapshotTimes) -> None:
        self._config, self._order, self._stops = config, order, stops
        self.size = config.step

    def propose(self, time: float, last_size: float | None) -> tuple[float, float]:
        size = min(self.size, self._GREATEST_RATIO * (last_size or math.inf))
        size = min(max(size, self._config.min_step or 0), self._config.max_step or math.inf)
        stop = self._stops.next_after(time)
        if stop - time <= size * (1 + 1e-9):
            return stop - time, stop
        if stop - time < 2 * size:  # two even steps, and no sliver
            size = max((stop - time) / 2, self._config.min_step or 0)
        return size, time + size

    def accept(self, size: float, error: float) -> None:
        self.size = self._on_ladder(size * min(self._factor(error), 1.01 * self._GREATEST_RATIO))

    def retreat(self, size: float, error: float | None) -> bool:
        if size <= (self._config.min_step or 1e-12 * self._config.step) * (1 + 1e-9):
            return False
        self.size = self._on_ladder(size * (0.25 if error is None else self._factor(error)))
        return True

    def _factor(self, error: float) -> float:
        return max(self._SAFETY * max(error, 1e-12) ** (-1 / (self._order + 1)), 0.1)

    def _on_ladder(self, size: float) -> float:
        rung = math.floor(self._RUNGS_PER_DOUBLING * math.log2(size / self._config.step) + 1e-9)
        return self._config.step * 2 ** (rung / self._RUNGS_PER_DOUBLING)
