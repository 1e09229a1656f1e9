"""The time schemes: each one's equations, and an estimate of a step's error."""

from collections.abc import Callable

from chfem.discrete.fields import Array
from chfem.discrete.system import Equations
from chfem.discrete.unknowns import Unknowns
from chfem.stepping.past import Past

# How φ would move if S times the given change were added to μ.
Lag = Callable[[Array], Array]


class ConvexSplitting:
    """First order. The energy falls for a step of any size."""

    splits_energy = True
    order = 1

    def equations(self, past: Past, size: float) -> Equations:
        return Equations(size, past.phi, past.phi)

    def local_error(
        self, past: Past, size: float, phi: Array, unknowns: Unknowns, lag: Lag
    ) -> float:
        # The term S (φ − φ_old) slows the dynamics smoothly, so no predictor can see it.
        slowing = unknowns.norm(lag(phi - past.phi))
        return _truncation_error(past, size, size, 1, phi, unknowns) + slowing


class Bdf2:
    """Second order with variable steps, all of f' implicit. The first step is backward Euler."""

    splits_energy = False
    order = 2

    def equations(self, past: Past, size: float) -> Equations:
        if not past.sizes:
            return Equations(size, past.phi, past.phi)
        ratio = size / past.sizes[0]
        change = past.phi - past.states[1].phi
        return Equations(
            tau=self._weighted_step(past, size),
            phi_old=past.phi + ratio**2 / (1 + 2 * ratio) * change,
            phi_in_mobility=past.phi + ratio * change,
        )

    def local_error(
        self, past: Past, size: float, phi: Array, unknowns: Unknowns, lag: Lag
    ) -> float:
        return _truncation_error(past, size, self._weighted_step(past, size), 2, phi, unknowns)

    def _weighted_step(self, past: Past, size: float) -> float:
        ratio = size / past.sizes[0] if past.sizes else 0
        return size * (1 + ratio) / (1 + 2 * ratio)


SCHEMES: dict[str, ConvexSplitting | Bdf2] = {"convex-splitting": ConvexSplitting(), "bdf2": Bdf2()}


def _truncation_error(
    past: Past, size: float, tau: float, order: int, phi: Array, unknowns: Unknowns
) -> float:
    """Milne's estimate, from the distance between a predictor and the solution."""
    order = min(order, len(past.sizes))
    distance = unknowns.norm(phi - past.extrapolate_phi(size, order))
    if order == 0:  # no predictor yet: suppose that φ relaxes exponentially at its present rate
        spread = unknowns.norm(phi - unknowns.mean(phi))
        return distance * distance / (2 * max(spread, distance, 1e-300))
    return distance * tau / (tau + size + sum(past.sizes[:order]))
