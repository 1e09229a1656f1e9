"""The size of a change in all fields together, each in a unit of its own."""

from collections.abc import Sequence

import numpy as np

from chfem.discrete.fields import Array
from chfem.discrete.sums import Terms, squares
from chfem.discrete.unknowns import Unknowns

# A uniform field that is not closed still moves, so its value counts for this much spread.
_SPREAD_OF_A_LEVEL = 0.01


class Metric:
    """Its arrays hold the fields one after the other. A closed field keeps its mean."""

    def __init__(self, unknowns: Unknowns, closed: Sequence[bool], units: Sequence[float]) -> None:
        self._unknowns, self.closed, self.units = unknowns, np.array(closed), np.array(units)
        self.held = np.empty(0, dtype=np.intp)  # by walls, so that they may jump in any step
        size = unknowns.local_count
        self._parts = [slice(size * field, size * (field + 1)) for field in range(len(units))]

    def rows(self, values: Array) -> Array:
        return values.reshape(len(self.units), self._unknowns.local_count)

    def means(self, values: Array) -> list[float]:
        return [self._unknowns.mean(values[part]) for part in self._parts]

    def norm_of(self, terms: Terms, levels: Sequence[float] | None = None) -> float:
        """The root mean square of a sum of arrays, less a level for each field."""
        total, weights = 0.0, self._unknowns.weights
        for field, (part, unit) in enumerate(zip(self._parts, self.units, strict=True)):
            own = [(factor / unit, values[part]) for factor, values in terms]
            total += squares(own, -levels[field] / unit if levels else 0.0, weights)
        return self._unknowns.total(total) ** 0.5

    def distance(self, values: Array, others: Array) -> float:
        return self.norm_of([(1, values), (-1, others)])

    def spread(self, values: Array, means: Sequence[float]) -> float:
        """The standard deviation. `means` need only be right for the closed fields."""
        if not self.closed.all():
            now = np.array(self.means(values))
            means = np.where(self.closed, now, (1 - _SPREAD_OF_A_LEVEL) * now).tolist()
        return self.norm_of([(1, values)], means)

    def drift(self, values: Array, means: Sequence[float]) -> float:
        """The most by which a closed field's mean differs from these."""
        drifts = abs(np.subtract(self.means(values), means)) / self.units
        return float(drifts[self.closed].max(initial=0))
