"""The last few states, which the schemes build on and Newton's start is extrapolated from."""

from dataclasses import dataclass
from itertools import accumulate
from math import prod

from chfem.discrete.fields import Array, Fields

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
        return Fields(self._extrapolate([state.flat for state in self.states], size, order))

    def extrapolate_phi(self, size: float, order: int) -> Array:
        return self._extrapolate([state.phi for state in self.states], size, order)

    def _extrapolate(self, values: list[Array], size: float, order: int) -> Array:
        ages = list(accumulate([size, *self.sizes[:order]]))
        weights = [prod(other / (other - age) for other in ages if other != age) for age in ages]
        result = weights[0] * values[0]
        for weight, earlier in zip(weights[1:], values[1:], strict=False):
            result += weight * earlier
        return result
