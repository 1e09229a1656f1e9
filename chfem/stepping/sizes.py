"""Choosing the next step: on a fixed grid of times, or by an estimate of its error."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from chfem.config import TimeConfig
from chfem.config.tree import Tree
from chfem.model import Model
from chfem.stepping.snapshot_times import ROUND_OFF, SnapshotTimes
from chfem.stepping.timeline import Timeline, greatest_step

logger = logging.getLogger("chfem")


def first_step(config: TimeConfig, model: Model, extent: float) -> float:
    """`time.step`, or else about a hundredth of the time in which the pattern begins to change.

    A power of ten, so that round-off in the model does not move the steps that follow from it.
    """
    if config.step is not None:
        return config.step
    low, high = np.clip(model.spinodal or (0.0, 1.0), *model.domain)
    mobility = np.nan_to_num(model.mobility(np.linspace(low, high, 9)[1:-1])).max()
    longest_wave = model.kappa * (math.pi / extent) ** 4
    rate = mobility * max(model.splitting**2 / (4 * model.kappa), longest_wave)
    return first_step_at(config, rate)


def first_step_at(config: TimeConfig, rate: float, formulas: Sequence[Tree] = ()) -> float:
    """`first_step` for a pattern that begins to change at this rate."""
    if config.step is not None:
        return config.step
    step = min(0.01 / rate, config.end) if rate > 0 else config.end / 1000
    step = min(step, greatest_step(formulas, config.end))
    step = 10.0 ** math.floor(math.log10(step) + 1e-6)
    return min(max(step, config.min_step or 0), config.max_step or math.inf)


def count_of_fixed_steps(end: float, step: float) -> int:
    """In a run in which none fails."""
    return math.ceil(end / step * (1 - ROUND_OFF) - 1e-9) or 1


class FixedSteps:
    """Multiples of `step`. After a failure it takes halves, and returns to the grid."""

    ceiling: float | None = None  # of no effect here

    def __init__(self, config: TimeConfig, step: float, timeline: Timeline) -> None:
        self._end, self._step, self._timeline = config.end, step, timeline
        self.size, self.least = step, step / 2**14
        self._has_warned = False

    def keep_below(self, stable: float) -> None:
        """The limit is cautious, and the user's word counts."""
        if self._step > 1.5 * stable and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "time.step is %.3g, but the flow is stable only up to about %.3g. Take "
                "smaller steps, or leave time.step out, and chfem keeps to that limit.",
                *(self._step, stable),
            )

    def propose(self, time: float, last_size: float | None) -> tuple[float, float]:
        """The size of the next step, and the time that it reaches."""
        step, end = self._step, self._end
        size = min(self.size, step)
        slack = ROUND_OFF * time + 1e-9 * size
        target = (math.floor((time + slack) / step) + 1) * step
        if target > end - slack:
            target = end
        target = self._timeline.next_stop(time, target)
        if target - time > size + slack:
            return size, time + size
        # The very same size, not a difference with round-off: the matrices depend on it.
        return (size if target - time > size - slack else target - time), target

    def accept(self, size: float, error: float, last: tuple[float, float] | None) -> None:
        """`last` has the size and the error of the step before."""
        self.size = min(2 * self.size, self._step)

    def retreat(self, size: float, error: float | None) -> None:
        """`error` is None after a solve that failed or was given up."""
        self.size = size / 2


class ControlledSteps:
    """The largest steps whose error, over the tolerance, stays below 1."""

    ceiling: float | None = None

    _SAFETY = 0.85
    _GREATEST_RATIO = 2.0
    _AFTER_FAILURE = 0.4
    _LEAST_TELLING_ERROR = 0.01
    # Sizes come from a ladder. They then rarely change, and round-off does not move them, so
    # that a run takes the same steps on any number of ranks.
    _RUNGS_PER_DOUBLING = 6

    def __init__(
        self, config: TimeConfig, step: float, order: int, stops: SnapshotTimes, timeline: Timeline
    ) -> None:
        self._config, self._step, self._stops, self._timeline = config, step, stops, timeline
        self._greatest = config.max_step or max(timeline.greatest_step, config.min_step or 0)
        self._exponent = 1 / (order + 1)
        self.size, self.least = step, config.min_step or 1e-12 * step

    def keep_below(self, stable: float) -> None:
        if self.size > stable:
            self.size = self._on_ladder(stable)

    def propose(self, time: float, last_size: float | None) -> tuple[float, float]:
        size = min(self.size, self._GREATEST_RATIO * (last_size or math.inf))
        size = min(max(size, self._config.min_step or 0), self._greatest)
        stop = self._timeline.next_stop(time, self._stops.next_after(time))
        if stop - time <= size * (1 + 1e-9):
            return stop - time, stop
        if stop - time < 2 * size:  # two even steps, and no sliver
            size = max((stop - time) / 2, self._config.min_step or 0)
        return size, time + size

    def accept(self, size: float, error: float, last: tuple[float, float] | None) -> None:
        factor = self._factor(error)
        if last is not None:
            # Gustafsson's prediction: where steps have been getting harder, as they do before a
            # small domain vanishes, the next will be harder still.
            before, now = (max(each, self._LEAST_TELLING_ERROR) for each in (last[1], error))
            factor *= max(min(size / last[0] * (before / now) ** self._exponent, 1), 0.25)
        self.size = self._on_ladder(size * min(factor, 1.01 * self._GREATEST_RATIO))
        if self.ceiling is not None:  # which rises by a rung, and goes once it is far above
            self.ceiling *= 2 ** (1 / self._RUNGS_PER_DOUBLING)
            self.size = min(self.size, self._on_ladder(self.ceiling))
            self.ceiling = self.ceiling if self.ceiling < 100 * self.size else None

    def retreat(self, size: float, error: float | None) -> None:
        factor = self._AFTER_FAILURE if error is None else self._factor(error)
        self.size = self._on_ladder(size * factor)

    def _factor(self, error: float) -> float:
        return max(self._SAFETY * max(error, 1e-12) ** -self._exponent, 0.1)

    def _on_ladder(self, size: float) -> float:
        rung = math.floor(self._RUNGS_PER_DOUBLING * math.log2(size / self._step) + 1e-9)
        return self._step * 2 ** (rung / self._RUNGS_PER_DOUBLING)
