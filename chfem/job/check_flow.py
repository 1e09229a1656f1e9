"""What `chfem check` finds of a flow: its scales and numbers, from samples of the start."""

import logging
import math

import numpy as np

from chfem.config import Config
from chfem.config.flow import Velocity, check_space, velocities
from chfem.forms.symmetry import POWERS, weight
from chfem.mesh.size import MeshFacts
from chfem.model import Mixture, Model
from chfem.model.fluids import Fluids
from chfem.model.survey import Array

logger = logging.getLogger("chfem")

_SEPARATED = 0.4  # the most of a start that lies between its phases, if it has drops
_TOO_STIRRED = 1000  # as a Péclet number
_TOO_MUCH_LOSS = 0.1  # of a drop's volume


def flow_findings(
    config: Config, model: Model | Mixture, mesh: MeshFacts, phi: Array, points: Array
) -> list[tuple[str, str]]:
    assert config.flow is not None
    check_space(config.flow, config.boundary, mesh.size.dimension, mesh.bounds)
    fluids, dimension = Fluids.of(config.flow, model), mesh.size.dimension
    shares = weight(config.mesh.symmetry, points[:, 0]) * np.ones(len(phi))
    drops = _Drops(fluids, phi, shares, dimension + POWERS[config.mesh.symmetry])
    length, what = 2 * drops.radius, "the drops' diameter"
    if not (drops.are_there and length < mesh.extent):
        length, what = np.ptp(mesh.bounds, axis=0)[:dimension].min(), "the mesh's least side"
    elif (loss := drops.loss(config.time.end)) > _TOO_MUCH_LOSS:
        amount = "all" if loss >= 1 else f"about {loss:.0%}"
        logger.warning(
            "By time.end, diffusion would dissolve %s of a drop of radius %.3g. Unless that is "
            "meant, take a smaller model.mobility or a thinner interface.",
            *(amount, drops.radius),
        )
    speed, cause = _speed(config, fluids, length, points, mesh)
    density, viscosity = max(config.flow.density), max(config.flow.viscosity)
    peclet = speed * length / fluids.diffusivity
    if drops.are_there and peclet > _TOO_STIRRED:
        logger.warning(
            "At a Péclet number of %.3g the flow may distort the interfaces, and become unstable. "
            "Take a greater model.mobility.",
            peclet,
        )
    return [
        ("flow's length L", f"{length:.3g}, {what}"),
        ("flow's speed U", f"{speed:.3g}, from {cause}"),
        ("Reynolds number", f"{density * speed * length / viscosity:.3g} = ρUL/η"),
        ("capillary number", f"{viscosity * speed / fluids.tension:.3g} = ηU/σ"),
        ("Cahn number", f"{fluids.width / length:.3g} = interface width/L"),
        ("Péclet number", f"{peclet:.3g} = UL/(m f'')"),
        ("greatest stable step", f"{fluids.greatest_step(1):.3g}, for capillary waves"),
    ]


class _Drops:
    """The phase of which there is less, taken for equal balls. Volumes are parts of the whole."""

    def __init__(self, fluids: Fluids, phi: Array, shares: Array, dimension: int) -> None:
        self._fluids, self._dimension = fluids, dimension
        levels = (2 * phi - sum(fluids.wells)) / fluids.jump
        levels *= -np.sign(np.average(levels, weights=shares)) or 1  # so that the drops are at +1
        self._volume = np.average(levels > 0, weights=shares)
        bulk = np.median(levels[levels <= 0]) if (levels <= 0).any() else -1.0
        self._surplus = (1 + bulk) / 2  # of their substance, that is dissolved already
        mixed = np.average(np.maximum(1 - levels**2, 0) ** 2, weights=shares)
        self._area = 1.5 * mixed / fluids.width  # as for a tanh
        self.are_there = self._volume > 0 and 0 < mixed < _SEPARATED
        self.radius = float(dimension * self._volume / self._area) if self.are_there else math.inf

    def loss(self, time: float) -> float:
        """Their pressure raises the solubility, and diffusion fills what it reaches."""
        fluids, curvature = self._fluids, (self._dimension - 1) / self.radius
        solubility = fluids.tension * curvature / (fluids.jump**2 * fluids.stiffness)
        depth = math.sqrt(fluids.diffusivity * time)
        reached = self._volume + self._area * depth * (1 + curvature * depth / 2)
        return float((solubility - self._surplus) * min(reached, 1) / self._volume)


def _speed(
    config: Config, fluids: Fluids, length: float, points: Array, mesh: MeshFacts
) -> tuple[float, str]:
    """The greatest that anything drives."""
    flow, speeds = fluids.settings, {}
    for key, texts in velocities(flow, config.boundary).items():
        side, places = key.split(".")[1], points
        if config.mesh.cells and key.startswith("boundary"):
            axis = "xyz".index(side[0])
            places = points[points[:, axis] == mesh.bounds[int(side.endswith("max")), axis]]
        velocity = Velocity.of(config.model, key, texts)
        speeds[key] = max(velocity.greatest(places, time) for time in (0, config.time.end))
    weight_gap = (np.ptp(flow.density) or max(flow.density)) * fluids.gravity
    if weight_gap:  # held by inertia, or by viscosity as in Stokes's law
        inertial = math.sqrt(weight_gap * length / max(flow.density))
        speeds["gravity"] = min(inertial, weight_gap * length**2 / (12 * max(flow.viscosity)))
    if not any(speeds.values()):
        return fluids.capillary_speed(length), "the surface tension"
    cause = max(speeds, key=speeds.__getitem__)
    return speeds[cause], cause
