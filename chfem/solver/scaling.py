"""The scale γ, and the weights that fit the preconditioner's two blocks to the Jacobian.

Eliminating μ leaves M + aK M⁻¹ (W + κK), with a = τm. Both iterative presets stand on the
product (M + αK) M⁻¹ (M + βK), with α = γa and β = κ/γ. docs/method.md has the reasoning.
"""

from dataclasses import dataclass

import numpy as np

from chfem.discrete.discretisation import Coefficient
from chfem.discrete.fields import Array
from chfem.discrete.system import System
from chfem.discrete.unknowns import Unknowns

# Where a degenerate mobility vanishes, the weights take it as this part of the largest.
_LEAST_MOBILITY = 1e-4
# The least w, as a part of the mean of W. Found by trial, as is the blend below.
_LEAST_LEVEL = 0.6


def balanced_scale(a: Coefficient, kappa: Coefficient, curvature: Coefficient) -> Coefficient:
    """The γ for which α + β = max(aw, 2√(aκ)) and α ≥ β, if W = wM."""
    half = np.maximum(curvature / 2, np.sqrt(kappa / a))
    return half + np.sqrt(np.maximum(half**2 - kappa / a, 0))


class Scale:
    """The system's γ. It stays as it is until the step has doubled or halved."""

    def __init__(self, system: System, is_papers: bool, extent: float) -> None:
        self._system, self.is_papers, self._extent = system, is_papers, extent
        self.tau = np.inf  # the step that γ was chosen for
        self.gamma = self.typical_curvature = np.nan

    def fit(self, tau: float, phi: Array) -> None:
        if 1 / 2 < tau / self.tau < 2:
            return
        system, model = self._system, self._system.model
        self.tau = tau
        if model.wells is None:
            self.typical_curvature = max(system.unknowns.mean(system.curvature(phi)), 0.0)
        else:
            # Somewhat below W in the two phases. But the wells of a deep quench are far
            # stiffer than its interfaces, which matter more.
            in_wells = float(system.curvature(np.array(model.wells)).mean())
            self.typical_curvature = min(0.8 * in_wells, 4 * model.splitting)
        a = tau * (system.unknowns.largest(np.array(system.mobility)) or 1.0)
        if self.is_papers:  # 1/(ε√τ) for its model, with the domain's size as the unit of length
            self.gamma = max(self._extent * (model.splitting / a) ** 0.5, (model.kappa / a) ** 0.5)
        else:
            self.gamma = float(balanced_scale(a, model.kappa, self.typical_curvature))


@dataclass(frozen=True)
class Weights:
    """Point by point: the blocks are γτmK + `first` M and κK/γ + `second` M."""

    first: Coefficient
    second: Coefficient
    coupling: Coefficient  # how much of the first equation `schur` adds to the second


@dataclass(frozen=True)
class Material:
    """One conserved field in one step."""

    tau: float
    gamma: float  # of the system, which is one number
    kappa: Coefficient
    mobility: Coefficient


def fitted_weights(
    unknowns: Unknowns, material: Material, typical: float, curvature: Array | None
) -> Weights:
    """For a W that is the `typical` number, or else one that follows `curvature`."""
    kappa, mobility = material.kappa, material.mobility
    if isinstance(mobility, np.ndarray):
        mobility = np.maximum(mobility, _LEAST_MOBILITY * unknowns.largest(mobility) or 1.0)
    a = material.tau * mobility
    if curvature is None:
        return _weights(material, a, balanced_scale(a, kappa, typical), 1.0)

    curvature = np.maximum(curvature, 0)
    # γ follows W where that is large, but must not dip in the interfaces: long waves feel the
    # mean of W. The second block follows W everywhere.
    least_level = max(_LEAST_LEVEL * min(unknowns.mean(curvature), typical), 1e-300)
    if np.ndim(kappa / a) == 0 and unknowns.largest(curvature) <= 2 * (kappa / a) ** 0.5:
        return _weights(material, a, (kappa / a) ** 0.5, 1.0)
    level = np.maximum(least_level, curvature)
    gamma = balanced_scale(a, kappa, level)
    # √(2β/α) tends to 0 for large steps. For small ones W does not matter.
    blend = np.minimum(np.sqrt(2 * kappa / a) / gamma, 1)
    return _weights(material, a, gamma, blend + (1 - blend) * curvature / level)


def _weights(material: Material, a: Coefficient, gamma: Coefficient, shape: Coefficient) -> Weights:
    coupling = material.kappa / (a * gamma * material.gamma)
    return Weights(material.gamma / gamma, shape * gamma / material.gamma, coupling)
