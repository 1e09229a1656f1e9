"""The wall energy that sets a contact angle, integrated at the vertices."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from chfem.config import WallConfig
from chfem.discrete.fields import Array
from chfem.model import Model
from chfem.model.build import require_two_phases


def wetting_of(walls: Mapping[str, WallConfig], areas: Mapping[str, Array]) -> Array | None:
    angles = {name: wall.contact_angle for name, wall in walls.items() if wall.contact_angle}
    terms = [np.cos(np.radians(angle)) * areas[name] for name, angle in angles.items()]
    return np.sum(terms, axis=0) if terms else None


class Walls:
    """The terms of `forms.energy.wall_density`, per volume. `wetting` is the discretisation's."""

    def __init__(self, wetting: Array, model: Model, split: bool) -> None:
        from chfem.forms.energy import wall_cubic, wall_range  # UFL is slow to load

        wells, surface_tension = require_two_phases(model)
        self._where = np.flatnonzero(wetting)
        self._weights = wetting[self._where]
        self._g = wall_cubic(*wells, surface_tension)(Polynomial.identity(domain=wells))
        self._slope, self._curvature = self._g.deriv(), self._g.deriv(2)
        self._range = wall_range(*wells)
        steepest = abs(self._curvature(self._range[1]))
        self._splitting = split * steepest * abs(self._weights)

    def add_force(self, phi: Array, phi_old: Array, force: Array) -> float:
        """Add (g'(φ) + S (φ − φ_old), ψ), and return this rank's part of ∫g."""
        here, before = phi[self._where], phi_old[self._where]
        nearest = np.clip(here, *self._range)
        slope = self._slope(nearest)
        force[self._where] += self._weights * slope + self._splitting * (here - before)
        return float(self._weights @ (self._g(nearest) + slope * (here - nearest)))

    def curvature(self, phi: Array) -> Array:
        """The diagonal matrix ((g''(φ) + S) δφ, ψ)."""
        diagonal, here = np.zeros_like(phi), phi[self._where]
        curvature = self._curvature(here) * (here == np.clip(here, *self._range))
        diagonal[self._where] = self._weights * curvature + self._splitting
        return diagonal
