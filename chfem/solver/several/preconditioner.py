"""Preconditioners for several fields: each field's own blocks, or the whole matrix."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from chfem.discrete.discretisation import Coefficient, Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.several.system import SeveralFields
from chfem.discrete.sums import weigh
from chfem.solver import presets, scaling
from chfem.solver.method import Method

_LEAST_WEIGHT = 1e-3  # of the second block's mass, where there is no κ to keep it regular
_LEAST_HEAVINESS = 0.1


class FieldByField:
    """A PETSc preconditioner: two cycles for a conserved field as in `FactoredSchur`, and one for
    any other. It leaves out the coupling between fields, which is bounded on any mesh.

    For `minres` it is block diagonal.
    """

    def __init__(
        self, discretisation: Discretisation, system: SeveralFields, method: Method
    ) -> None:
        self._system, self._unknowns, self._preset = system, system.unknowns, method.preset
        self._blocks = {part: discretisation.block(method.has_own_cycle) for part in system.parts}
        self._solvers: list[PETSc.KSP] = []
        self._weights: dict[int, tuple[Coefficient, Coefficient, Array]] = {}
        self._right_side, self._z = np.empty((2, system.unknowns.local_count))
        self.matrix = system.jacobian

    def attach(self, ksp: PETSc.KSP) -> None:
        ksp.getPC().setPythonContext(self)
        prefixes = dict(zip(("mu", "phi"), presets.BLOCK_PREFIXES[self._preset], strict=True))
        for (part, _), block in self._blocks.items():
            solver = self._unknowns.own(PETSc.KSP().create(self._unknowns.comm))
            solver.setOptionsPrefix(ksp.getOptionsPrefix() + prefixes[part])
            solver.setOperators(block.matrix)
            solver.setFromOptions()
            block.prepare(solver)
            self._solvers.append(solver)

    def build(self, x: Fields) -> None:
        system, unknowns = self._system, self._unknowns
        for i, curvature in enumerate(np.maximum(system.local.curvatures(x.phi), 0)):
            # A source that opposes a change acts as a mass that is so many times heavier.
            heaviness, leak = 1.0, 0.0
            if i in system.local.feedbacks:
                by_field, by_mu = system.local.feedbacks[i](x.phi, x.mu, numbers=system.numbers)
                heaviness, leak = np.maximum(1 - by_field, _LEAST_HEAVINESS), np.maximum(-by_mu, 0)
            if i in system.kept:
                mobility = system.mobility[i, i] / heaviness
                material = scaling.Material(
                    system.tau, system.gamma, system.kappa((i, i)), mobility
                )
                typical = unknowns.mean(curvature) if i in system.values else np.inf
                held = self._with_springs(("phi", i), curvature, system.gamma)
                weights = scaling.fitted_weights(unknowns, material, typical, held)
                self._weights[i] = (
                    weights.first,
                    weights.coupling / heaviness,
                    heaviness * unknowns.weights,
                )
                first = self._with_springs(("mu", i), weights.first * heaviness + leak)
                self._blocks["mu", i].build(first, *system.multiple("mu", (i, i)), True)
                second = weights.second * np.ones_like(curvature)
                mass = np.maximum(
                    second, _LEAST_WEIGHT * unknowns.mean(second * (held == curvature))
                )
            else:
                mass = (curvature + heaviness * system.drags[system.free.index(i)]) / system.gamma
                mass = self._with_springs(("phi", i), mass)
            self._blocks["phi", i].build(mass, *system.multiple("phi", (i, i)), True)
        for solver in self._solvers:
            solver.setUp()

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        system, blocks = self._system, self._blocks
        given, result = system.view_of(residual.array_r), system.view_of(correction.array_w)
        potentials, fields = system.rows(given.phi), system.rows(result.phi)
        balances, mus = (system.rows(each.mu, len(system.kept)) for each in (given, result))
        if self._preset == "minres":
            for i, f, mu in zip(system.kept, balances, mus, strict=True):
                blocks["mu", i].solve(f, mu)
            for i, (g, field) in enumerate(zip(potentials, fields, strict=True)):
                blocks["phi", i].solve(g, field)
            return
        for i in system.free:
            blocks["phi", i].solve(potentials[i], fields[i])
            np.negative(fields[i], out=fields[i])
        for i, f, mu in zip(system.kept, balances, mus, strict=True):
            (first, coupling, mass), right_side, z = self._weights[i], self._right_side, self._z
            weigh(coupling, f, 1, potentials[i], right_side)
            blocks["phi", i].solve(right_side, z)
            weigh(mass, z, 1, f, right_side)
            blocks["mu", i].solve(right_side, mu)
            weigh(first, mu, -1, z, fields[i])

    def view(self, pc: PETSc.PC, viewer: Any) -> None:
        for solver in self._solvers:
            solver.view(viewer)

    def _with_springs(self, part: tuple[str, int], weight: Any, factor: float = 1.0) -> Any:
        if part in self._system.springs:
            weight = weight + np.zeros(self._unknowns.local_count)
            weight[self._system.pinned[part]] += factor * self._system.springs[part]
        return weight


class WholeMatrix:
    """For `lu`: the Jacobian's entries, but for advection and κ's dependence on u."""

    def __init__(self, discretisation: Discretisation, system: SeveralFields) -> None:
        self._system, parts = system, system.parts
        pairs = [(row, column) for row in parts for column in parts]
        self._blocks = {
            (row, column): discretisation.operator()
            for row, column in pairs
            if (row, column) in system.blocks
            or row[1] == column[1]
            or row[0] == column[0] == "phi"
            or row[1] in system.model.drives.fed
        }
        self._nest = discretisation.matrix_of(Fields.arrange(self._blocks, parts))
        self.matrix: PETSc.Mat | None = None

    def attach(self, ksp: PETSc.KSP) -> None:
        pass

    def build(self, x: Fields) -> None:
        self._system.linearize(x)
        system, size = self._system, self._system.unknowns.local_count
        # Point by point the fields are coupled by small matrices, found here column by column.
        for column in system.parts:
            unit, local = (system.view_of(np.zeros(len(system.parts) * size)) for _ in range(2))
            system.row_of(unit, column)[:] = 1
            system.add_local_product(unit, local, with_transport=False)
            for row in system.parts:
                if block := self._blocks.get((row, column)):
                    block.clear()
                    if (row, column) in system.blocks:
                        block.assign(system.blocks[row, column])
                    block.add_diagonal(system.row_of(local, row))
        if self.matrix is None:
            self.matrix = system.unknowns.own(self._nest.convert("aij", PETSc.Mat()))
        else:
            self._nest.convert("aij", self.matrix)
