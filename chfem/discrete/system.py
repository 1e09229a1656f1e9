"""The residual and the Jacobian of forms/scheme.py, as PETSc objects."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import ufl
from petsc4py import PETSc

from chfem.discrete.assembled.bulk import fastest_bulk
from chfem.discrete.assembled.unknowns import Array, Unknowns
from chfem.discrete.walls import Walls
from chfem.forms import scheme
from chfem.model import Model
from chfem.system.compiler import compile_form

SAME_PATTERN = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class System:
    """One step's equations in the unknowns (μ/γ, φ), where γ is a scale of μ per φ:

        [ γτ mK    M              ]
        [ M        −(W + κK)/γ    ]

    This is the paper's symmetric scaling. It makes both fields' errors comparable.
    """

    def __init__(self, unknowns: Unknowns, model: Model, split: bool) -> None:
        self.unknowns = unknowns
        self.model = model
        self.splitting = model.splitting if split else 0.0
        self._bulk = fastest_bulk(unknowns, model.free_energy, self.splitting)
        self._walls = None if unknowns.domain.wetting is None else Walls(unknowns, model, split)
        self._local_force = np.zeros(len(unknowns.domain.ids))

        self.tau = self.gamma = 1.0
        self.diffusion = unknowns.matrix()
        self.hessian = unknowns.matrix()  # with its minus sign
        blocks = [[self.diffusion, unknowns.mass], [unknowns.mass, self.hessian]]
        self.jacobian = unknowns.own(PETSc.Mat().createNest(blocks, comm=unknowns.comm))
        self.fields = [unknowns.own(rows) for rows in self.jacobian.getNestISs()[0]]

        self._mobility_form = None
        self.mobility: float | Array = 0.0  # a number, or its values at the unknowns
        polynomial = model.mobility.polynomial
        if polynomial is not None and polynomial.degree() == 0:
            self.mobility = float(polynomial(0.0))
        else:
            self._phi_in_mobility = unknowns.function("phi")
            mobility = model.mobility.to_ufl(self._phi_in_mobility)
            # φ overshoots the wells a little, and there a mobility may be negative or NaN.
            mobility = ufl.conditional(ufl.gt(mobility, 0), mobility, 0)
            form = scheme.stiffness(unknowns.trial, unknowns.test, mobility)
            # Exact for c(1 − c), and accurate enough for P1 with any other mobility.
            self._mobility_form = compile_form(scheme.with_degree(form, 2), unknowns.comm)
        self._diffusion_factor: float | None = None

        self._work, self._stiffness_phi = unknowns.vector(), unknowns.vector()
        # Of the state last evaluated: dE/dφ as the scheme takes it, and E.
        self.force = unknowns.vector()
        self.energy = np.nan

    @property
    def has_variable_mobility(self) -> bool:
        return self._mobility_form is not None

    def begin_step(self, tau: float, gamma: float, phi_old: Array, phi_in_mobility: Array) -> None:
        unknowns = self.unknowns
        if gamma != self.gamma:
            self.hessian.scale(self.gamma / gamma)
        self.tau, self.gamma, self._phi_old = tau, gamma, phi_old
        unknowns.spread(phi_old, self._bulk.phi_old)
        if self._mobility_form is not None:
            unknowns.spread(phi_in_mobility, self._phi_in_mobility)
            unknowns.assemble(self._mobility_form, self.diffusion)
            self.diffusion.scale(gamma * tau)
            self.mobility = self.mobility_at(phi_in_mobility)
        elif gamma * tau != self._diffusion_factor:
            self._diffusion_factor = gamma * tau
            unknowns.stiffness.copy(self.diffusion, SAME_PATTERN)
            self.diffusion.scale(gamma * tau * self.mobility)

    def evaluate(self, phi: PETSc.Vec) -> None:
        """Set `force` and `energy`."""
        unknowns, volume = self.unknowns, self.unknowns.domain.volume
        values = phi.array_r
        unknowns.spread(values, self._bulk.phi)
        self._local_force[:] = 0
        energy = self._bulk.add_force(self._local_force)
        unknowns.collect(self._local_force, self.force)
        if self._walls:
            energy += volume * self._walls.add_force(values, self._phi_old, self.force.array)
        unknowns.stiffness.mult(phi, self._stiffness_phi)
        self.force.axpy(self.model.kappa, self._stiffness_phi)
        energy += volume * self.model.kappa / 2 * float(values @ self._stiffness_phi.array_r)
        self.energy = unknowns.comm.allreduce(energy)

    def residual(self, x: PETSc.Vec, result: PETSc.Vec) -> None:
        mass = self.unknowns.mass
        with self.split(x) as (mu, phi), self.split(result) as (balance, potential):
            self.evaluate(phi)
            np.subtract(phi.array_r, self._phi_old, out=self._work.array_w)
            mass.mult(self._work, balance)
            mass.mult(mu, potential)  # while M is still in the cache
            self.diffusion.multAdd(mu, balance, balance)
            potential.axpy(-1 / self.gamma, self.force)

    def linearize(self, phi: Array) -> None:
        unknowns = self.unknowns
        unknowns.spread(phi, self._bulk.phi)
        unknowns.local_matrix.data[:] = 0
        self._bulk.add_curvature(unknowns.local_matrix)
        unknowns.collect_matrix(self.hessian)
        if self._walls:
            self._work.array_w[:] = self._walls.curvature(phi)
            self.hessian.setDiagonal(self._work, PETSc.InsertMode.ADD_VALUES)
        self.hessian.axpy(self.model.kappa, unknowns.stiffness, SAME_PATTERN)
        self.hessian.scale(-1 / self.gamma)

    def mobility_at(self, phi: Array) -> Array:
        """For the scales and the preconditioner. The equations integrate it over the cells."""
        largest = self.unknowns.largest
        at_vertices = np.fmax(self.model.mobility(phi), 0)
        if not self.has_variable_mobility:
            return at_vertices
        # In a sharp start no vertex lies inside an interface, where a degenerate mobility lives.
        midway = float(self.model.mobility((largest(phi) - largest(-phi)) / 2))
        return np.full_like(phi, midway) if largest(at_vertices) < midway / 10 else at_vertices

    def curvature(self, phi: Array) -> Array:
        """f'' + S, of which W is the mass matrix."""
        return self.model.free_energy.derivative.derivative(phi) + self.splitting

    def equilibrium_potential(self, phi: Array) -> Array:
        """The μ that belongs to a state by itself: M μ = dE/dφ. Sets `energy` too."""
        unknowns = self.unknowns
        self._phi_old = phi
        unknowns.spread(phi, self._bulk.phi_old)
        self._work.array_w[:] = phi
        self.evaluate(self._work)
        ksp = PETSc.KSP().create(unknowns.comm)
        ksp.setOperators(unknowns.mass)
        ksp.setType("cg")
        ksp.getPC().setType("jacobi")
        ksp.setTolerances(rtol=1e-12)
        ksp.solve(self.force, self._work)
        ksp.destroy()
        return self._work.array_r.copy()

    def pair(self) -> PETSc.Vec:
        """A vector for both fields."""
        sizes = (2 * self.unknowns.local_count, None)
        return self.unknowns.own(PETSc.Vec().createMPI(sizes, comm=self.unknowns.comm))

    @contextmanager
    def split(self, pair: PETSc.Vec) -> Iterator[list[PETSc.Vec]]:
        """The μ and the φ part of a vector, without a copy."""
        parts = [pair.getSubVector(rows) for rows in self.fields]
        try:
            yield parts
        finally:
            for rows, part in zip(self.fields, parts, strict=True):
                pair.restoreSubVector(rows, part)
