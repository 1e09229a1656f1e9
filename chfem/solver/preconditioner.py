"""The two mass-plus-stiffness blocks, and how the preset `schur` applies them."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields
from chfem.discrete.sums import weigh
from chfem.discrete.system import System
from chfem.solver.method import Method
from chfem.solver.scaling import Weights


class Blocks:
    """diag(γτmK + M, κK/γ + M) as in forms/preconditioner.py, with each M weighted."""

    def __init__(self, discretisation: Discretisation, system: System, method: Method) -> None:
        self._system, self._unknowns = system, system.unknowns
        self.of = {name: discretisation.block(method.has_own_cycle) for name in ("mu", "phi")}
        rows = Fields.arrange({(name, name): block.matrix for name, block in self.of.items()})
        self.matrix = self._unknowns.own(PETSc.Mat().createNest(rows, comm=self._unknowns.comm))
        self.are_cheap = method.has_own_cycle  # to set up
        self.weights: Weights

    def build(self, weights: Weights) -> None:
        system = self._system
        self.weights = weights
        self.of["mu"].build(weights.first, *system.diffusion_as_multiple, system.is_lumped)
        self.of["phi"].build(
            weights.second, system.model.kappa / system.gamma, system.stiffness, system.is_lumped
        )
        self.matrix.assemble()  # tells PETSc that its set-up is out of date

    def mismatch(self, weights: Weights) -> float:
        """The greatest factor by which the blocks' weights differ from these."""
        ratios = (weights.first / self.weights.first, weights.second / self.weights.second)
        worst = max(np.maximum(ratio, 1 / ratio).max(initial=1.0) for ratio in ratios)
        return self._unknowns.largest(np.array(worst))

    def rows(self) -> dict[str, PETSc.IS]:
        """Each field's rows in a vector of all fields."""
        return Fields.by_name([self._unknowns.own(rows) for rows in self.matrix.getNestISs()[0]])


class FactoredSchur:
    """Preset `schur`: a PETSc preconditioner in the family of PRESB.

    For a right-hand side (f, g) it takes one cycle on each block:

        second z = g + coupling f        first μ = f + M z        φ = first_weight μ − z

    With exact solves this inverts the Jacobian in which W is the constant that γ was made for.
    """

    def __init__(self, system: System, blocks: Blocks, prefix: str) -> None:
        unknowns = system.unknowns
        self._mass, self._blocks = system.mass, blocks
        self._right_side, self._z = np.empty((2, unknowns.local_count))
        self.solvers = {}
        for name, block in blocks.of.items():
            self.solvers[name] = ksp = unknowns.own(PETSc.KSP().create(unknowns.comm))
            ksp.setOptionsPrefix(f"{prefix}schur_{name}_")
            ksp.setOperators(block.matrix)
            ksp.setFromOptions()

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        given, result = Fields(residual.array_r), Fields(correction.array_w)
        blocks, weights, right_side, z = (
            self._blocks.of,
            self._blocks.weights,
            self._right_side,
            self._z,
        )
        f, mu, phi = given["mu"], result.mu, result.phi
        weigh(weights.coupling, f, 1, given["phi"], right_side)
        blocks["phi"].solve(right_side, z)
        right_side[:] = f
        self._mass.apply(z, right_side, add=True)
        blocks["mu"].solve(right_side, mu)
        weigh(weights.first, mu, -1, z, phi)

    def view(self, pc: PETSc.PC, viewer: Any) -> None:
        for ksp in self.solvers.values():
            ksp.view(viewer)
