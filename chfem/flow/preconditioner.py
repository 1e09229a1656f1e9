"""One multigrid cycle for the pressure, and one for each component of the velocity.

The pressure's Schur complement is that of Cahouet and Chabard: the inverse of a Laplacian with the
weight τ/ρ for inertia, plus 2η over the mass matrix for viscosity.
"""

from functools import cached_property

import dolfinx
import numpy as np

from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.discretisation import Block
from chfem.discrete.fields import Array
from chfem.flow.cells import FlowCells
from chfem.flow.walls import FlowWalls
from chfem.forms import scheme
from chfem.model.fluids import Fluids

# Walls hold a cycle by springs, so many times as stiff as the vertex's other terms.
_SPRING = 30.0
# 2 D(u) : ∇v takes a component's slope twice along its own axis, and once across.
_STRETCH = 1.4
_VISCOUS = 2.0
_DRAG, _LEAK = 2.0, 0.1  # over the square of the domain's size: they keep the cycles regular
# The filter's length² is (δρ/τ − 1) h² over the second number. It is used from the first one on.
_WORTH_A_FILTER, _FILTER = 2.0, 5.0
_ALIGNED = 1e-6


class BlockTriangle:
    def __init__(self, mesh: Assembled, cells: FlowCells, walls: FlowWalls, fluids: Fluids) -> None:
        self._mesh, self._cells, self._walls, self._fluids = mesh, cells, walls, fluids
        self._unknowns, assembly = mesh.unknowns, mesh.assembly
        space = dolfinx.fem.functionspace(assembly.domain.mesh, ("DG", 0))
        self._weight, self._order = dolfinx.fem.Function(space), space.dofmap.list.ravel()
        self._form = assembly.compile(scheme.stiffness(assembly.trial, assembly.test, self._weight))
        self._stiffness = mesh.operator()
        freedom = np.einsum("vii->iv", walls.free)
        self._holds, self._is_held = freedom < _ALIGNED, (freedom < 1 - _ALIGNED).any(axis=0)
        alike = not self._unknowns.total(int((self._holds != self._holds[0]).sum()))
        is_slanted = self._unknowns.total(int((abs(freedom - 0.5) < 0.5 - _ALIGNED).sum()))
        self._extension = mesh.block(True) if is_slanted else None
        self._velocity = [mesh.block(True) for _ in range(1 if alike else cells.axes)]
        self._pressure = mesh.block(True) if fluids.has_inertia else None

    def begin_step(self, viscosity: Array, tau: float) -> None:
        self._tau = tau
        self._viscous = _VISCOUS * viscosity / self._unknowns.weights

    def build(self, viscosity: Array, tau: float) -> None:
        mesh, cells, walls, weights = self._mesh, self._cells, self._walls, self._unknowns.weights
        extent, self._built_for = mesh.facts.extent, tau
        diagonal = self._assemble(_STRETCH * cells.viscosity)
        inertia = cells.mass / (tau * weights)
        springs, drag = _SPRING * (diagonal + inertia)[walls.at], _DRAG * viscosity / extent**2
        if self._extension:
            mass, self._springs = inertia + drag, self._is_held * springs * weights[walls.at]
            mass[walls.at] += self._is_held * springs
            self._extension.build(mass, 1.0, self._stiffness, True)
        for axis, cycle in enumerate(self._velocity):
            mass = inertia + drag
            if axis == 0 and mesh.assembly.domain.symmetry:  # the hoop stress
                mass += 2 * viscosity / np.maximum(mesh.points()[:, 0] ** 2, viscosity / diagonal)
            mass[walls.at] += self._holds[axis] * springs
            cycle.build(mass, 1.0, self._stiffness, True)
        if self._pressure:
            diagonal = self._assemble(1 / cells.inertia)
            mass = np.full_like(
                weights, _LEAK * tau / max(self._fluids.settings.density) / extent**2
            )
            mass[walls.at] += _SPRING * walls.is_open * diagonal[walls.at]
            self._pressure.build(mass, 1.0, self._stiffness, True)
            self._build_filter(tau)

    def _build_filter(self, tau: float) -> None:
        """In a step shorter than δρ, the stabilisation adds a term of fourth order.

        Smoothing the defect first takes that in.
        """
        mesh, excess = self._mesh, self._cells.mass / (tau * self._cells.resistance) - 1
        self._filter_mass: Array | None = None
        if self._unknowns.largest(excess) > _WORTH_A_FILTER:
            mass = _FILTER / (np.maximum(excess, 0.01) * mesh.widths() ** 2)
            self._filter.build(mass, 1.0, mesh.stiffness, True)
            self._filter_mass = mass * self._unknowns.weights

    @cached_property
    def _filter(self) -> Block:
        return self._mesh.block(True)

    def pressure(self, defect: Array) -> Array:
        """From the defect in the balance of volume."""
        result = np.zeros_like(defect)
        if self._pressure:
            if self._filter_mass is not None:
                self._filter.solve(defect, result)
                defect = self._filter_mass * result
                if not self._walls.has_opening:
                    defect -= self._unknowns.total(defect.sum()) * self._unknowns.weights
            self._pressure.solve(defect, result)
        return -self._built_for / self._tau * result - self._viscous * defect

    def velocity(self, force: Array, result: Array) -> None:
        """Both have a column for each axis."""
        component = np.empty(len(force))
        for axis in range(self._cells.axes):
            self._velocity[axis % len(self._velocity)].solve(force[:, axis].copy(), component)
            result[:, axis] = component
        if self._extension:
            self._keep_off_slanted_walls(result)

    def _keep_off_slanted_walls(self, result: Array) -> None:
        """No spring on one component can stand for a slanted wall that slips.

        So the cycles leave such a wall free, and what crosses it is then taken back smoothly.
        """
        assert self._extension is not None
        at, (force, component) = self._walls.at, np.zeros((2, len(result)))
        velocity = result[at, : self._cells.axes]
        crossing = velocity - np.einsum("vij,vj->vi", self._walls.free, velocity)
        for axis, column in enumerate(crossing.T):
            force[at] = self._springs * column
            self._extension.solve(force, component)
            result[:, axis] -= component

    def _assemble(self, weight: Array) -> Array:
        """The stiffness with a weight for each cell. Returns its diagonal, per volume."""
        self._weight.x.array[self._order] = weight
        self._mesh.assembly.assemble(self._form, self._stiffness.matrix)
        return self._stiffness.diagonal() / self._unknowns.weights
