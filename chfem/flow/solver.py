"""One step of the flow: a linear system for the velocity and the pressure together, by GMRES."""

import math

import numpy as np
from petsc4py import PETSc

from chfem.config import Config
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Array, Fields, Flow
from chfem.discrete.mass_solve import solve_mass
from chfem.flow.cells import FlowCells
from chfem.flow.preconditioner import BlockTriangle
from chfem.flow.walls import FlowWalls
from chfem.model.fluids import Fluids
from chfem.solver.snes import NotConverged

_MOST_ITERATIONS, _RESTART = 300, 30
# The cycles are made anew once so many iterations have been lost to their age.
_WORTH_A_SETUP, _AGEING = 12, 0.25  # of which each step is taken to lose this much
_STEADY, _ROUND_OFF = 1e-8, 1e-11  # of the velocity, and of what the forces could give
_RATE_TOLERANCE = 1e-5
# The solver takes for its unit of pressure this part of what stops the velocity's unit in one step.
_OF_THE_INERTIA, _OF_THE_FRICTION = 0.1, 10.0


class FlowSolver:
    """Also PETSc's matrix and preconditioner, for the unknowns u and p over a unit of pressure."""

    def __init__(self, config: Config, mesh: Assembled, fluids: Fluids) -> None:
        self._mesh, self._fluids = mesh, fluids
        self._unknowns = unknowns = mesh.unknowns
        self.cells = cells = FlowCells(mesh.assembly)
        self.walls = FlowWalls(config, mesh, cells)
        self._cycles = BlockTriangle(mesh, cells, self.walls, fluids)
        self._gravity = np.array(fluids.settings.gravity or [0.0] * cells.axes)
        self._drifting = [] if fluids.has_inertia else self.walls.unheld_axes.tolist()
        self._shape = (unknowns.local_count, cells.axes + 1)

        sizes = (self._shape[0] * self._shape[1], None)
        matrix = unknowns.own(PETSc.Mat().createPython((sizes, sizes), self, comm=unknowns.comm))
        matrix.setUp()
        self._x, self._b = map(unknowns.own, matrix.createVecs())
        self._ksp = ksp = unknowns.own(PETSc.KSP().create(unknowns.comm))
        ksp.setOperators(matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(_RESTART)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
        self._built_for, self._fewest, self._lost = math.inf, 0, 0.0
        self.iterations = 0  # of the last solve
        self.roughness = 0.0  # the part of its velocity that the mesh does not resolve

    def weigh(self, state: Fields, carrier: Array, tau: float) -> None:
        """Set the step's coefficients. `carrier` is the velocity that carries the momentum."""
        fluids, phi, self._tau = self._fluids, state.phi, tau
        self._viscosity = fluids.viscosity(phi)
        fluid = (fluids.density(phi), self._viscosity, phi, state.mu, fluids.mass_mobility(phi))
        self.cells.prepare(
            np.column_stack([*fluid, carrier]), self._gravity, tau, fluids.greatest_step(1)
        )
        # What flows back in through an opening brings no kinetic energy.
        at = self.walls.at
        self._backflow = np.maximum(-self.walls.outflows(carrier[at]), 0) * fluid[0][at] / 2
        self._backflow *= self.walls.is_open

    def solve(self, old: Array, last: Array, guess: Flow, time: float, tolerance: float) -> Array:
        """After `weigh`: u and p. The error left is this part of u's change from the `last` one."""
        walls, unknowns, self.iterations = self.walls, self._unknowns, 0
        self._fit_cycles(self._tau)
        x = guess.table[:, :-1].copy()
        walls.project(x)
        x[walls.at, :-1] += walls.velocity(time)
        forcing, error = self._fluids.speed(self._mesh.facts.extent), math.inf
        while True:  # a second time only if the guess has changed u far more than the step does
            velocity = x[:, :-1]
            noise = _STEADY * self.norm(velocity) + _ROUND_OFF * forcing
            allowed = (tolerance * self.norm(velocity - last) + noise) * unknowns.count**0.5
            if error <= 2 * allowed:
                break
            error = self._improve(x, old, tolerance, allowed)
        self._fewest = min(self._fewest, self.iterations)
        self._lost += self.iterations - self._fewest + _AGEING
        if not walls.has_opening:
            x[:, -1] -= unknowns.mean(x[:, -1])
        return x

    def _improve(self, x: Array, old: Array, reduction: float, allowed: float) -> float:
        """Returns the error that is left."""
        residual, ksp = self._balances(x, True), self._ksp
        residual[:, :-1] -= (self.cells.mass / self._tau)[:, None] * old
        self._admit(residual)
        self._b.array_w[:] = residual.reshape(-1)
        ksp.setTolerances(reduction, allowed, max_it=_MOST_ITERATIONS)
        ksp.solve(self._b, self._x)
        self.iterations += max(ksp.getIterationNumber(), 1)
        if ksp.getConvergedReason() <= 0 or self.iterations > _MOST_ITERATIONS:
            self._built_for = math.inf
            raise NotConverged("the flow's solver did not converge")
        x -= self._unscaled(self._x)
        return float(ksp.getResidualNorm())

    def rate(self, x: Array, phi: Array, is_lumped: bool) -> Array:
        """At which this solution changes φ. Its mean is exactly what passes the walls."""
        unknowns, at = self._unknowns, self.walls.at
        carried, self.roughness = self.cells.carry(x, phi)
        rate = -carried
        if is_lumped:
            rate /= unknowns.weights
        else:
            rate = solve_mass(self._mesh.mass_matrix, unknowns.weights, rate, _RATE_TOLERANCE)
        # As much volume leaves as enters, but for the solver's error, which must bring no φ.
        excess = phi[at] - unknowns.mean(phi)
        gain = -unknowns.total(float(excess @ self.walls.outflows(x[at, :-1])))
        return rate + (gain - unknowns.mean(rate))

    def kinetic_energy(self, velocity: Array) -> float:
        """With the density last weighed."""
        squares = np.einsum("vi,vi->v", velocity, velocity)
        return self._mesh.facts.volume * self._unknowns.total(float(self.cells.mass @ squares)) / 2

    def norm(self, velocity: Array) -> float:
        return self._unknowns.mean(np.einsum("vi,vi->v", velocity, velocity)) ** 0.5

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, result: PETSc.Vec) -> None:
        balances = self._balances(self._unscaled(x), False)
        self._admit(balances)
        result.array_w[:] = balances.reshape(-1)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        given, x = residual.array_r.reshape(self._shape), correction.array_w.reshape(self._shape)
        walls, unknowns = self.walls, self._unknowns
        pressure = self._cycles.pressure(given[:, -1].copy())
        x[:, -1] = pressure if walls.has_opening else pressure - unknowns.mean(pressure)
        force = self.cells.push(x)
        force[walls.at] -= walls.passage * x[walls.at, -1:]
        for axis in range(self.cells.axes):
            force[:, axis] = given[:, axis] - force[:, axis]
        self._admit(force)
        self._cycles.velocity(force, x)
        walls.project(x)
        for axis in self._drifting:
            x[:, axis] -= unknowns.mean(x[:, axis])
        x[:, -1] /= self._unit

    def _balances(self, x: Array, with_force: bool) -> Array:
        balances, walls = self.cells.balance(x, with_force), self.walls
        velocity, pressure = x[walls.at, :-1], x[walls.at, -1:]
        balances[walls.at, :-1] += self._backflow[:, None] * velocity - walls.passage * pressure
        balances[walls.at, -1] -= walls.outflows(velocity)
        return balances

    def _admit(self, forces: Array) -> None:
        """Walls take up theirs. A Stokes flow that none holds stays where it is, on the whole."""
        self.walls.project(forces)
        for axis in self._drifting:
            forces[:, axis] -= self._unknowns.total(forces[:, axis].sum()) * self._unknowns.weights

    def _unscaled(self, vector: PETSc.Vec) -> Array:
        x = vector.array_r.reshape(self._shape).copy()
        x[:, -1] *= self._unit
        return x

    def _fit_cycles(self, tau: float) -> None:
        settings, extent = self._fluids.settings, self._mesh.facts.extent
        inertia, friction = max(settings.density) * extent / tau, max(settings.viscosity) / extent
        self._unit = _OF_THE_INERTIA * inertia + _OF_THE_FRICTION * friction
        self._cycles.begin_step(self._viscosity, tau)
        if self._lost > _WORTH_A_SETUP or not 1 / 2 < tau / self._built_for < 2:
            self._cycles.build(self._viscosity, tau)
            self._built_for, self._fewest, self._lost = tau, _MOST_ITERATIONS, 0
