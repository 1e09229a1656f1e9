"""The last few states, which the schemes build on and Newton's start is extrapolated from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

HIGHEST_ORDER = 3


@dataclass(frozen=True)
class Past:
    """Newest first. Each state has the rows μ and φ; `sizes` are the steps between them."""

    states: tuple[Array, ...]
    sizes: tuple[float, ...] = ()

    @property
    def phi(self) -> Array:
        return self.states[0][1]

    def followed_by(self, state: Array, size: float) -> "Past":
        return Past((state, *self.states[:HIGHEST_ORDER]), (size, *self.sizes)[:HIGHEST_ORDER])

    def extrapolate(self, size: float, order: int, rows: int | slice = slice(None)) -> Array:
        """The polynomial through the last `order` + 1 states, one step of `size` ahead."""
        ages = np.cumsum([size, *self.sizes[:order]])
        weights = [
            np.prod([other / (other - age) for other in ages if other != age]) for age in ages
        ]
        result = weights[0] * self.states[0][rows]
        for weight, state in zip(weights[1:], self.states[1:], strict=False):
            result += weight * state[rows]
        return result
