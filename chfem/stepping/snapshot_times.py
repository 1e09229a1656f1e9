"""The times at which a run writes its fields."""

import bisect
import math

from chfem.config import Config

# Times that differ by this fraction are the same time.
ROUND_OFF = 1e-13


class SnapshotTimes:
    def __init__(self, config: Config, first_step: float) -> None:
        self._output, self._end, self._first_step = config.output, config.time.end, first_step
        self._listed = sorted(config.output.times)

    def next_after(self, time: float) -> float:
        """The first snapshot time that is later than `time`, or else the end."""
        every, per_decade, end = self._output.every, self._output.per_decade, self._end
        later = time * (1 + ROUND_OFF)
        candidates = self._listed[bisect.bisect_right(self._listed, later) :][:1]
        if every:
            candidates.append((math.floor(later / every) + 1) * every)
        if per_decade:
            later = max(later, self._first_step * (1 - ROUND_OFF))
            candidates.append(10 ** ((math.floor(per_decade * math.log10(later)) + 1) / per_decade))
        soonest = min(candidates, default=end)
        return soonest if soonest < end * (1 - ROUND_OFF) else end

    def any_between(self, start: float, stop: float) -> bool:
        """Whether a step from `start` to `stop` reaches or passes a snapshot time."""
        return self.next_after(start) <= stop * (1 + ROUND_OFF)
