"""The two fluids of a flow, and the scales that they set."""

import math
from dataclasses import dataclass

import numpy as np

from chfem.config.flow import FlowConfig
from chfem.errors import SettingError
from chfem.model.build import Model
from chfem.model.mixture import Mixture
from chfem.model.survey import Array

# Found by trial on drops at rest: the greatest wave number that counts, times the interface's
# width; and the factors of both bounds, and of the wave number at which diffusion takes over.
_SHORTEST_WAVE, _VISCOUS, _INERTIAL, _DIFFUSIVE = 4.0, 4.0, 0.55, 0.5
_DAMPED = 0.5  # the bound itself is 1.1


@dataclass(frozen=True)
class Fluids:
    settings: FlowConfig
    material: Model
    wells: tuple[float, float]
    tension: float
    width: float

    @classmethod
    def of(cls, settings: FlowConfig, model: Model | Mixture) -> "Fluids":
        plain = model if isinstance(model, Model) else model.undriven
        if plain is None:
            cause = "needs a constant kappa, and a material that is the same everywhere and always"
            raise SettingError("flow", cause)
        if not (plain.wells and plain.surface_tension and plain.interface_width):
            raise SettingError("flow", "needs a free energy with two wells, one for each fluid")
        return cls(settings, plain, plain.wells, plain.surface_tension, plain.interface_width)

    @property
    def has_inertia(self) -> bool:
        return any(self.settings.density)

    @property
    def gravity(self) -> float:
        return math.hypot(*self.settings.gravity or ())

    @property
    def mobility(self) -> float:
        """In the middle of an interface."""
        return float(self.material.mobility(sum(self.wells) / 2))

    @property
    def stiffness(self) -> float:
        """f'' in the wells."""
        return float(self.material.free_energy.derivative.derivative(np.array(self.wells)).mean())

    @property
    def diffusivity(self) -> float:
        """In the phases; or, if the mobility vanishes there, nearly so."""
        inside = np.interp([0.01, 0.99], [0, 1], self.wells)
        return self.stiffness * float(np.mean(self.material.mobility(inside))) or 1e-300

    @property
    def jump(self) -> float:
        return self.wells[1] - self.wells[0]

    def density(self, phi: Array) -> Array:
        """Linear between the wells, and constant beyond."""
        return np.interp(phi, self.wells, self.settings.density)

    def viscosity(self, phi: Array) -> Array:
        return np.interp(phi, self.wells, self.settings.viscosity)

    def mass_mobility(self, phi: Array) -> Array:
        """ρ'(φ) m(φ), by which diffusion moves mass."""
        lower, upper = self.settings.density
        mobility = np.maximum(np.nan_to_num(self.material.mobility(phi)), 0)
        is_mixed = (self.wells[0] < phi) & (phi < self.wells[1])
        return (upper - lower) / self.jump * mobility * is_mixed

    def capillary_speed(self, length: float) -> float:
        """That at which viscosity or inertia holds the surface tension, over this length."""
        inertia = max(self.settings.density) * length
        viscous = self.tension / max(self.settings.viscosity)
        return min(viscous, (self.tension / inertia) ** 0.5 if inertia else math.inf)

    def speed(self, length: float) -> float:
        """That, and the speed of a fall through it."""
        return self.capillary_speed(length) + math.sqrt(self.gravity * length)

    def greatest_step_at(self, speed: float) -> float:
        """Up to which diffusion damps every wave by more than explicit advection amplifies it."""
        levels = np.interp([0.01, 0.5, 0.99], [0, 1], self.wells)
        damping = max(float(np.min(self.material.mobility(levels))), 0) * self.material.kappa
        return _DAMPED * damping ** (1 / 3) / speed ** (4 / 3)

    def greatest_step(self, contrast: float) -> float:
        """For the waves on an interface across which φ changes by this part of the wells' distance.

        The flow moves φ explicitly. The bound joins the viscous and the inertial one as Galusinski
        and Vigneaux (2008) do. Diffusion is implicit, and holds the shortest waves in check.
        """
        density, viscosity = (
            sum(pair) for pair in (self.settings.density, self.settings.viscosity)
        )
        diffusive = _DIFFUSIVE * self.jump / math.sqrt(viscosity * self.mobility or 1e-300)
        k = min(_SHORTEST_WAVE / self.width, diffusive)
        lower, upper = self.settings.density
        pull = contrast**2 * self.tension * k + contrast * abs(upper - lower) * self.gravity / k
        if pull == 0:
            return math.inf
        viscous, inertial = _VISCOUS * viscosity / pull, math.sqrt(density / (pull * k**2))
        return (viscous + math.hypot(viscous, 2 * _INERTIAL * inertial)) / 2
