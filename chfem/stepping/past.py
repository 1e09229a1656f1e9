"""The last few states, which the schemes build on and Newton's start is extrapolated from."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from math import prod

from chfem.discrete.fields import Array, Fields, Flow
from chfem.discrete.sums import combine

HIGHEST_ORDER = 3


@dataclass(frozen=True)
class Past:
    """Newest first. `sizes` are the steps between the states."""

    states: tuple[Fields, ...]
    sizes: tuple[float, ...] = ()

    @property
    def phi(self) -> Array:
        return self.states[0].phi

    def followed_by(self, state: Fields, size: float) -> "Past":
        return Past((state, *self.states[:HIGHEST_ORDER]), (size, *self.sizes)[:HIGHEST_ORDER])

    def extrapolate(self, size: float, order: int) -> Fields:
        """The polynomial through the last `order` + 1 states, one step of `size` ahead."""
        terms = [(weight, state.flat) for weight, state in self._terms(size, order)]
        return Fields(combine(terms), self.states[0].names)

    def phi_ahead(self, size: float, order: int) -> list[tuple[float, Array]]:
        """The same for φ alone, as the terms of a sum."""
        return [(weight, state.phi) for weight, state in self._terms(size, order)]

    def flow_ahead(self, size: float, order: int) -> Flow:
        terms = [(weight, s.flow.table) for weight, s in self._terms(size, order) if s.flow]
        return Flow(combine(terms))

    def _terms(self, size: float, order: int) -> Iterator[tuple[float, Fields]]:
        ages = list(accumulate([size, *self.sizes[:order]]))
        weights = (prod(other / (other - age) for other in ages if other != age) for age in ages)
        return zip(weights, self.states, strict=False)
