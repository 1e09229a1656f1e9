"""The time schemes: each one's equations, and an estimate of a step's error."""

from chfem.discrete.fields import Array
from chfem.discrete.metric import Metric
from chfem.discrete.sums import combine
from chfem.discrete.system import Equations
from chfem.stepping.past import Past


class ConvexSplitting:
    """First order. The energy falls for a step of any size."""

    splits_energy = True
    order = 1

    def equations(self, past: Past, size: float) -> Equations:
        return Equations(size, past.phi, past.phi)


class Bdf2:
    """Second order with variable steps, all of f' implicit. The first step is backward Euler."""

    splits_energy = False
    order = 2

    def equations(self, past: Past, size: float) -> Equations:
        if not past.sizes:
            return Equations(size, past.phi, past.phi)
        ratio = size / past.sizes[0]
        lead = ratio**2 / (1 + 2 * ratio)
        return Equations(
            tau=size * (1 + ratio) / (1 + 2 * ratio),
            phi_old=combine([(1 + lead, past.phi), (-lead, past.states[1].phi)]),
            phi_in_mobility=combine(past.phi_ahead(size, 1)),
        )


SCHEMES: dict[str, ConvexSplitting | Bdf2] = {"convex-splitting": ConvexSplitting(), "bdf2": Bdf2()}


class TruncationError:
    """Milne's estimate for one step, from the distance between a predictor and the solution."""

    def __init__(self, past: Past, size: float, tau: float, order: int, metric: Metric) -> None:
        self._order, self._metric = min(order, len(past.sizes)), metric
        self._predicted = combine(past.phi_ahead(size, self._order))
        self._share = tau / (tau + size + sum(past.sizes[: self._order]))

    def __call__(self, phi: Array, spread: float) -> float:
        self._predicted[self._metric.held] = phi[self._metric.held]
        distance = self._metric.distance(phi, self._predicted)
        if self._order == 0:  # no predictor yet: suppose that φ relaxes exponentially
            return distance * distance / (2 * max(spread, distance, 1e-300))
        return distance * self._share
