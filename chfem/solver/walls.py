"""The wall energy that sets a contact angle, integrated at the vertices."""

import numpy as np
from numpy.polynomial import Polynomial

from chfem.errors import SettingError
from chfem.forms.energy import wall_density
from chfem.model import Model
from chfem.solver.unknowns import Array, Unknowns

# The split keeps the wall energy convex for |u| up to this, which is well past the wells.
_CONVEX_REACH = 1.5


def require_two_phases(model: Model) -> tuple[tuple[float, float], float]:
    """The wells and the surface tension, without which there is no contact angle."""
    if model.wells is None or model.surface_tension is None:
        cause = "a contact angle needs two phases, but this free energy is convex."
        raise SettingError("boundary", cause)
    return model.wells, model.surface_tension


class Walls:
    """The terms of `forms.energy.wall_density`. Results are per volume, as in `Unknowns`."""

    def __init__(self, unknowns: Unknowns, model: Model, split: bool) -> None:
        wells, surface_tension = require_two_phases(model)
        assert unknowns.domain.wetting is not None
        wetting = unknowns.domain.wetting.copy()
        wetting[unknowns.domain.owned_count :] = 0
        total = unknowns.vector()
        unknowns.collect(wetting, total)
        self._where = np.flatnonzero(total.array_r)
        self._weights = total.array_r[self._where]
        self._g = wall_density(*wells, surface_tension)(Polynomial.identity(domain=wells))
        self._slope, self._curvature = self._g.deriv(), self._g.deriv(2)
        steepest = _CONVEX_REACH * abs(self._curvature(wells[1]))
        self._splitting = split * steepest * abs(self._weights)

    def add_force(self, phi: Array, phi_old: Array, force: Array) -> float:
        """Add (g'(φ) + S (φ − φ_old), ψ), and return this rank's part of ∫g."""
        here, before = phi[self._where], phi_old[self._where]
        force[self._where] += self._weights * self._slope(here) + self._splitting * (here - before)
        return float(self._weights @ self._g(here))

    def curvature(self, phi: Array) -> Array:
        """The diagonal matrix ((g''(φ) + S) δφ, ψ)."""
        diagonal = np.zeros_like(phi)
        diagonal[self._where] = self._weights * self._curvature(phi[self._where]) + self._splitting
        return diagonal
