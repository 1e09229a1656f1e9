"""What formulas in t ask of the steps."""

import bisect
import math
from collections.abc import Iterator, Sequence

import numpy as np

from chfem.config.arithmetic import COMPARISONS, Formula
from chfem.config.tree import Operation, Tree, nodes, together
from chfem.discrete.fields import Array
from chfem.stepping.snapshot_times import ROUND_OFF

_SAMPLES = 100_001
_NEAR = 1e-12  # times that differ by this fraction are the same switch
# Error control sees a drive only where a step ends, and would stride over one that starts late.
_LEAST_STEPS = 100


def greatest_step(formulas: Sequence[Tree], end: float) -> float:
    return end / _LEAST_STEPS if "t" in nodes(together(formulas)) else math.inf


class Timeline:
    def __init__(self, formulas: Sequence[Tree], end: float) -> None:
        parts = nodes(together(formulas))
        self.greatest_step = greatest_step(formulas, end)
        found = np.empty(0)
        for test in _tests(parts) if "t" in parts else ():  # inner ones first
            samples = np.union1d(np.linspace(0, end * (1 + _NEAR), _SAMPLES), found)
            found = np.append(found, _changes_of_sign(Formula(test), samples))
        # Bisection ends a few digits beside a round number.
        self._switches = sorted({float(f"{time:.14g}") for time in found if time > 1e-15 * end})

    def next_switch(self, time: float) -> float:
        later = bisect.bisect_right(self._switches, time * (1 + _NEAR))
        return self._switches[later] if later < len(self._switches) else math.inf

    def next_stop(self, time: float, planned: float) -> float:
        """The planned one, or a switch that comes before it."""
        switch = self.next_switch(time)
        return switch if switch < planned * (1 - ROUND_OFF) else planned

    def switches_at(self, time: float) -> bool:
        return self.next_switch(time * (1 - 2 * _NEAR)) <= time * (1 + _NEAR)

    def time_in_formulas(self, time: float) -> float:
        """A step that ends at a switch has not felt it."""
        return time * (1 - 3 * _NEAR) if self.switches_at(time) else time


def _tests(parts: Sequence[Tree]) -> Iterator[Tree]:
    """The formulas in t alone on whose sign a branch depends."""
    for part in parts:
        if isinstance(part, Operation) and part.name in (*COMPARISONS, "min", "max", "abs"):
            test = part.operands[0] if part.name == "abs" else Operation("sub", *part.operands)
            if Formula(test).variables == {"t"}:
                yield test


def _changes_of_sign(formula: Formula, times: Array) -> Array:
    is_positive = formula(t=times) > 0
    before = np.flatnonzero(is_positive[1:] != is_positive[:-1])
    low, high = times[before], times[before + 1]
    for _ in range(100):
        middle = (low + high) / 2
        is_like_low = (formula(t=middle) > 0) == is_positive[before]
        low, high = np.where(is_like_low, middle, low), np.where(is_like_low, high, middle)
    return high
