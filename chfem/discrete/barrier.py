"""Near an edge of f's domain, where a logarithm is far from any tangent.

φ stays between two limits, a tiny margin inside the edges. A vertex that presses against one is
held there, and its μ takes up the difference: that is what a logarithm does, beyond the digits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from chfem.discrete.discretisation import Coefficient
from chfem.discrete.fields import Array
from chfem.model import Model

# Of the domain's width. Next to an edge at 1, a double then still has three digits.
_MARGIN = 1e-13
_NEAR = 1e5  # margins
# A move by this part of the way to the nearer edge is short enough to be taken as it is.
_SHORT = 0.02
_MOST_ITERATIONS = 60


def margin(model: Model) -> float:
    low, high = model.domain
    finite = [abs(edge) for edge in model.domain if math.isfinite(edge)]
    width = high - low if len(finite) == 2 else model.well_magnitude or 1.0
    return _MARGIN * max([width, *finite])


class Barrier:
    def __init__(self, model: Model) -> None:
        self._edges, self._splitting = model.domain, model.splitting
        self._slope, self.margin = model.free_energy.derivative, margin(model)
        self.low, self.high = model.domain[0] + self.margin, model.domain[1] - self.margin

    def is_near(self, phi: Array) -> bool:
        return bool((self.room(phi) < _NEAR * self.margin).any())

    def room(self, phi: Array) -> Array:
        return np.minimum(phi - self.low, self.high - phi)

    def held(self, phi: Array, push: Array) -> NDArray[np.intp]:
        """The vertices at a limit that μ − dE/dφ, which is `push`, presses outward."""
        low, high = self.low + self.margin / 50, self.high - self.margin / 50  # for round-off
        return np.flatnonzero(((phi <= low) & (push < 0)) | ((phi >= high) & (push > 0)))

    def move(self, phi: Array, change: Array, resistance: Coefficient) -> Array:
        """φ + change, where that is Newton's update taken in the variable f'(φ) + resistance φ.

        In that variable each vertex's equation is nearly linear, both far from the edges and at
        them. `resistance` is that of the other terms to a change at one vertex.
        """
        moved = phi + change
        distance = np.minimum(phi - self._edges[0], self._edges[1] - phi)
        far = np.flatnonzero(abs(change) > _SHORT * distance)
        if len(far):
            weight = self._splitting + np.broadcast_to(resistance, phi.shape)[far]
            moved[far] = self._invert(phi[far], change[far], weight)
        return np.clip(moved, self.low, self.high, out=moved)

    def _invert(self, start: Array, change: Array, weight: Array) -> Array:
        """Newton's method within a bracket, on the logarithm of the distances to the edges."""
        slope, curvature = self._slope, self._slope.derivative
        shift = (curvature(start) + weight) * change
        target = slope(start) + shift

        def excess(phi: Array) -> Array:
            return slope(phi) - target + weight * (phi - start)

        reach = shift / (weight - self._splitting)
        end = np.clip(start + reach, self.low, self.high)  # as far as if f' were flat
        below, above = (self._stretched(each(start, end)) for each in (np.minimum, np.maximum))
        is_beyond = excess(end) * change <= 0
        place = np.where(is_beyond, self._stretched(end), self._stretched(start))
        phi = np.where(is_beyond, end, start)
        for _ in range(_MOST_ITERATIONS):
            miss = np.where(is_beyond, 0, excess(phi))
            below, above = np.where(miss < 0, place, below), np.where(miss > 0, place, above)
            stretch = 1 / (phi - self._edges[0]) + 1 / (self._edges[1] - phi)
            step = miss * stretch / (curvature(phi) + weight)
            newton = place - step
            place = np.where((below <= newton) & (newton <= above), newton, (below + above) / 2)
            phi = self._unstretched(place)
            if np.minimum(abs(step), above - below).max() < 1e-3:
                break
        return np.where(is_beyond, end, phi)

    def _stretched(self, phi: Array) -> Array:
        low, high = self._edges
        if math.isinf(low) or math.isinf(high):
            return np.log(phi - low) if math.isinf(high) else -np.log(high - phi)
        return np.log((phi - low) / (high - phi))

    def _unstretched(self, place: Array) -> Array:
        low, high = self._edges
        if math.isinf(low) or math.isinf(high):
            return low + np.exp(place) if math.isinf(high) else high - np.exp(-place)
        return low + (high - low) / (1 + np.exp(-place))
