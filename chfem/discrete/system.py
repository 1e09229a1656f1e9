"""The residual and the Jacobian of forms/scheme.py, on any discretisation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chfem.discrete.barrier import Barrier
from chfem.discrete.discretisation import Bulk, Coefficient, Discretisation, Operator
from chfem.discrete.fields import Array, Fields
from chfem.discrete.mass_solve import solve_mass
from chfem.discrete.sums import combine
from chfem.discrete.vertex_bulk import VertexBulk
from chfem.discrete.walls import Walls
from chfem.model import Model


@dataclass(frozen=True)
class Equations:
    """One step, in the terms of forms/scheme.py."""

    tau: float
    phi_old: Array
    phi_in_mobility: Array
    means: Sequence[float] = ()  # that the closed fields must end with
    # For what drives the system.
    time: float = 0.0
    size: float = 0.0
    step: int = 0


class System:
    """One step's equations in the unknowns (μ/γ, φ), where γ is a scale of μ per φ:

        [ γτ mK    M              ]
        [ M        −(W + κK)/γ    ]

    This is the paper's symmetric scaling. It makes both fields' errors comparable.
    """

    def __init__(self, discretisation: Discretisation, model: Model, split: bool) -> None:
        self.model, self.unknowns = model, discretisation.unknowns
        self.splitting = model.splitting if split else 0.0
        self.mass, self.stiffness = discretisation.mass, discretisation.stiffness
        self.barrier, self.is_lumped = None, False
        if np.isfinite(model.domain).any():
            self.barrier, self.mass = Barrier(model), discretisation.operator()
            self.mass.assign(discretisation.mass)
        self.volume = discretisation.facts.volume
        self.largest_wave_number_squared = discretisation.largest_wave_number_squared
        self._mass_matrix = discretisation.mass_matrix
        self._bulk: Bulk = VertexBulk(self.unknowns.weights, model.free_energy, self.splitting)
        if model.free_energy.polynomial is not None:
            self._bulk = discretisation.bulk(model.free_energy, self.splitting)
        wetting = discretisation.wetting
        self._walls = None if wetting is None else Walls(wetting, model, split)

        self.tau = self.gamma = 1.0
        self.diffusion = discretisation.operator()
        self.hessian = discretisation.operator()  # with its minus sign
        self.jacobian = discretisation.matrix_of(
            Fields.arrange(
                {
                    ("mu", "mu"): self.diffusion,
                    ("mu", "phi"): self.mass,
                    ("phi", "mu"): self.mass,
                    ("phi", "phi"): self.hessian,
                }
            )
        )

        self.mobility: Coefficient = 0.0  # around each vertex
        self._assemble_diffusion = None
        polynomial = model.mobility.polynomial
        if polynomial is not None and polynomial.degree() == 0:
            self.mobility = float(polynomial(0.0))
        else:
            self._assemble_diffusion = discretisation.diffusion(model.mobility)
            self._stiffness_diagonal = np.maximum(self.stiffness.diagonal(), 1e-300)
        self._diffusion_factor: float | None = None

        self._work = np.empty(self.unknowns.local_count)
        # Of the state last evaluated: dE/dφ as the scheme takes it, and E.
        self.force = np.empty(self.unknowns.local_count)
        self.energy = np.nan

    @property
    def has_variable_mobility(self) -> bool:
        return self._assemble_diffusion is not None

    @property
    def diffusion_as_multiple(self) -> tuple[float, Operator]:
        """Of K itself if possible, since multigrid keeps K's coarser levels."""
        if self._diffusion_factor is None:
            return 1.0, self.diffusion
        return self._diffusion_factor * float(self.mobility), self.stiffness

    def needs_lumping(self, phi: Array) -> bool:
        if self.barrier is None or self.is_lumped:
            return False
        return self.unknowns.total(self.barrier.is_near(phi)) > 0

    def lump(self) -> None:
        """Put M's row sums on its diagonal, from now on.

        M itself lets a vertex fall as its neighbour rises. Next to an edge only a vast μ can stop
        that, and no step is small enough to help.
        """
        self.is_lumped = True
        self.mass.clear()
        self.mass.add_diagonal(self.unknowns.weights)

    def begin_step(self, equations: Equations) -> None:
        """`scale_by` must follow, which may depend on the `mobility` that this sets."""
        self.tau = equations.tau
        self._start_from(equations.phi_old)
        if self._assemble_diffusion is not None:
            self._assemble_diffusion(equations.phi_in_mobility, self.diffusion)
            # Not m(φ) at the vertex: that may vanish on both sides of a sharp interface.
            self.mobility = self.diffusion.diagonal() / self._stiffness_diagonal

    def scale_by(self, gamma: float) -> None:
        if gamma != self.gamma:
            self.hessian.scale(self.gamma / gamma)
        self.gamma, factor = gamma, gamma * self.tau
        if self._assemble_diffusion is not None:
            self.diffusion.scale(factor)
        elif factor != self._diffusion_factor:
            self._diffusion_factor = factor
            self.diffusion.assign(self.stiffness)
            self.diffusion.scale(factor * self.mobility)

    def evaluate(self, phi: Array) -> None:
        """Set `force` and `energy`."""
        kappa = self.model.kappa
        energy = self._bulk.force(phi, self.force)
        if self._walls:
            energy += self._walls.add_force(phi, self._phi_old, self.force)
        self.stiffness.apply(phi, self._work)
        energy += kappa / 2 * float(phi @ self._work)
        combine([(1, self.force), (kappa, self._work)], self.force)
        self.energy = self.volume * self.unknowns.total(energy)

    def residual(self, state: Fields, result: Fields) -> None:
        balance, potential = result["mu"], result["phi"]
        self.evaluate(state.phi)
        self.mass.apply(np.subtract(state.phi, self._phi_old, out=self._work), balance)
        self.mass.apply(state.mu, potential)  # while M is still in the cache
        self.diffusion.apply(state.mu, balance, add=True)
        combine([(1, potential), (-1 / self.gamma, self.force)], potential)
        if self.barrier:
            held = self.barrier.held(state.phi, potential)
            self.force[held] += self.gamma * potential[held]
            potential[held] = 0

    def linearize(self, phi: Array) -> None:
        self._bulk.curvature(phi, self.hessian)
        if self._walls:
            self.hessian.add_diagonal(self._walls.curvature(phi))
        self.hessian.add(self.model.kappa, self.stiffness)
        self.hessian.scale(-1 / self.gamma)

    def move(self, phi: Array, change: Array) -> Array:
        """Where Newton's update takes φ."""
        if self.barrier is None:
            return phi + change
        wave = self.largest_wave_number_squared
        diffusion = np.maximum(self.tau * self.mobility * wave, 1e-100)
        return self.barrier.move(phi, change, self.model.kappa * wave + 1 / diffusion)

    def curvature(self, phi: Array) -> Array:
        """f'' + S, of which W is the mass matrix."""
        return self.model.free_energy.derivative.derivative(phi) + self.splitting

    def energy_of(self, phi: Array) -> float:
        self._start_from(phi)
        self.evaluate(phi)
        return self.energy

    def equilibrium_potential(self, phi: Array) -> Array:
        """The μ that belongs to a state by itself: M μ = dE/dφ. Sets `energy` too."""
        self.energy_of(phi)
        return solve_mass(self._mass_matrix, self.unknowns.weights, self.force)

    def _start_from(self, phi_old: Array) -> None:
        self._phi_old = phi_old
        self._bulk.begin_step(phi_old)
