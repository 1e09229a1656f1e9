"""The time schemes: each one's equations, and an estimate of a step's error."""

from chfem.discrete.fields import Array, Fields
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
        return Equations(
            tau=size * (1 + ratio) / (1 + 2 * ratio),
            phi_old=combine([(weight, state.phi) for weight, state in bdf2_terms(past, size)]),
            phi_in_mobility=combine(past.phi_ahead(size, 1)),
        )


def bdf2_terms(past: Past, size: float) -> list[tuple[float, Fields]]:
    """The sum of states that stands in the place of the old one."""
    if not past.sizes:
        return [(1.0, past.states[0])]
    ratio = size / past.sizes[0]
    lead = ratio**2 / (1 + 2 * ratio)
    return [(1 + lead, past.states[0]), (-lead, past.states[1])]


SCHEMES: dict[str, ConvexSplitting | Bdf2] = {"convex-splitting": ConvexSplitting(), "bdf2": Bdf2()}


class TruncationError:
    """Milne's estimate for one step, from the distance between a predictor and the solution."""

    def __init__(self, past: Past, size: float, tau: float, order: int, metric: Metric) -> None:
        self.order, self._metric = min(order, len(past.sizes)), metric
        self._predicted = combine(past.phi_ahead(size, self.order))
        self.share = tau / (tau + size + sum(past.sizes[: self.order]))

    def __call__(self, phi: Array, spread: float) -> float:
        self._predicted[self._metric.held] = phi[self._metric.held]
        distance = self._metric.distance(phi, self._predicted)
        if self.order == 0:  # no predictor yet: suppose that φ relaxes exponentially
            return distance * distance / (2 * max(spread, distance, 1e-300))
        return distance * self.share
