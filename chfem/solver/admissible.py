"""Keeping what Newton's method is given, and what it finds, inside f's domain and at the mass."""

import numpy as np

from chfem.discrete.barrier import Barrier
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns

# An extrapolation keeps at least this part of its way to the limits.
_KEPT = 0.2


class Admissible:
    def __init__(self, unknowns: Unknowns, barrier: Barrier | None, mean: float) -> None:
        self._unknowns, self._barrier, self.mean = unknowns, barrier, mean

    def confine(self, phi: Array, origin: Array) -> bool:
        """Shorten, point by point, an extrapolation from `origin`. Says whether it had to."""
        if self._barrier is None:
            return False
        low, high = self._barrier.low, self._barrier.high
        origin = np.clip(origin, low, high)
        lowest = low + _KEPT * (origin - low) if np.isfinite(low) else low
        highest = high - _KEPT * (high - origin) if np.isfinite(high) else high
        excess = self._unknowns.largest(np.maximum(lowest - phi, phi - highest))
        np.clip(phi, lowest, highest, out=phi)
        return excess > 0

    def restore_mass(self, phi: Array) -> Array | float:
        """Remove the small error in the mass that an inexact solve leaves. Returns the shift."""
        shift: Array | float = self.mean - self._unknowns.mean(phi)
        if self._barrier is not None:
            room = self._barrier.room(phi)
            shift = room * np.clip(shift / (self._unknowns.mean(room) or 1.0), -0.5, 0.5)
        phi += shift
        return shift
