"""Keeping Newton's iterates inside the energy's domain, and at the right mass."""

import numpy as np

from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns

# One move covers at most all but this part of the way to the edge of the domain.
_MARGIN = 0.05


class Admissible:
    def __init__(self, unknowns: Unknowns, domain: tuple[float, float], mean: float) -> None:
        self._unknowns = unknowns
        self._low, self._high = domain
        self._bounded = bool(np.isfinite(domain).any())
        self.mean = mean

    def confine(self, phi: Array, origin: Array) -> bool:
        """Shorten, point by point, the move from `origin` to `phi`. Says whether it had to."""
        if not self._bounded:
            return False
        lowest = _MARGIN * origin + (1 - _MARGIN) * self._low
        highest = _MARGIN * origin + (1 - _MARGIN) * self._high
        excess = self._unknowns.largest(np.maximum(lowest - phi, phi - highest))
        np.clip(phi, lowest, highest, out=phi)
        return excess > 0

    def restore_mass(self, phi: Array) -> None:
        """Remove the small error in the mass that an inexact linear solve leaves."""
        missing = self.mean - self._unknowns.mean(phi)
        if not self._bounded:
            phi += missing
            return
        room = np.minimum(phi - self._low, self._high - phi)
        phi += room * np.clip(missing / self._unknowns.mean(room), -0.5, 0.5)
