"""The two mass-plus-stiffness blocks, and how each iterative preset applies them."""

from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from chfem.discrete.system import SAME_PATTERN, System
from chfem.mesh.levels import interpolations
from chfem.solver.presets import BLOCK_PREFIXES
from chfem.solver.scaling import Field, Weights


class Blocks:
    """diag(γτmK + M, κK/γ + M) as in forms/preconditioner.py, with each M weighted."""

    def __init__(self, system: System) -> None:
        unknowns = system.unknowns
        self._system = system
        self._roots = unknowns.vector()
        self.first, self.second = unknowns.matrix(), unknowns.matrix()
        diagonal = [[self.first, None], [None, self.second]]
        self.matrix = unknowns.own(PETSc.Mat().createNest(diagonal, comm=unknowns.comm))
        self.weights: Weights

    def build(self, weights: Weights) -> None:
        system = self._system
        self.weights = weights
        self._set_mass(self.first, weights.first)
        self.first.axpy(1, system.diffusion, SAME_PATTERN)
        self._set_mass(self.second, weights.second)
        self.second.axpy(system.model.kappa / system.gamma, system.unknowns.stiffness, SAME_PATTERN)
        self.matrix.assemble()  # tells PETSc that its set-up is out of date

    def mismatch(self, weights: Weights) -> float:
        """The greatest factor by which the blocks' weights differ from these."""
        ratios = (weights.first / self.weights.first, weights.second / self.weights.second)
        worst = max(np.maximum(ratio, 1 / ratio).max(initial=1.0) for ratio in ratios)
        return self._system.unknowns.largest(np.array(worst))

    @cached_property
    def interpolations(self) -> list[PETSc.Mat]:
        """Between the mesh's levels, coarsest first."""
        unknowns = self._system.unknowns
        matrices = interpolations(unknowns.comm, unknowns.ids, unknowns.domain.coarsenings)
        return [unknowns.own(matrix) for matrix in matrices]

    def give_levels(self, ksp: PETSc.KSP) -> None:
        """Hand the mesh's hierarchy to a block's solver, if it is geometric multigrid."""
        pc = ksp.getPC()
        if pc.getType() != "mg":
            return
        pc.setMGLevels(len(self.interpolations) + 1)
        for level, matrix in enumerate(self.interpolations, start=1):
            pc.setMGInterpolation(level, matrix)
        pc.setFromOptions()

    def _set_mass(self, block: PETSc.Mat, weight: Field) -> None:
        self._system.unknowns.mass.copy(block, SAME_PATTERN)
        self._roots.array_w[:] = np.sqrt(weight)
        block.diagonalScale(self._roots, self._roots)


class FactoredSchur:
    """Preset `schur`: a PETSc preconditioner in the family of PRESB.

    For a right-hand side (f, g) it takes one cycle on each block:

        second z = g + coupling f        first μ = f + M z        φ = first_weight μ − z

    With exact solves this inverts the Jacobian in which W is the constant that γ was made for.
    """

    def __init__(self, system: System, blocks: Blocks, prefix: str) -> None:
        unknowns = system.unknowns
        self._system, self._blocks = system, blocks
        self._right_side, self._z = unknowns.vector(), unknowns.vector()
        self.solvers = []
        for name, matrix in zip(
            BLOCK_PREFIXES["schur"], (blocks.first, blocks.second), strict=True
        ):
            ksp = unknowns.own(PETSc.KSP().create(unknowns.comm))
            ksp.setOptionsPrefix(prefix + name)
            ksp.setOperators(matrix)
            ksp.setFromOptions()
            self.solvers.append(ksp)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        system, weights = self._system, self._blocks.weights
        right_side, z = self._right_side, self._z
        with system.split(residual) as (f, g), system.split(correction) as (mu, phi):
            _combine(right_side, weights.coupling, f, 1, g)
            self.solvers[1].solve(right_side, z)
            system.unknowns.mass.multAdd(z, f, right_side)
            self.solvers[0].solve(right_side, mu)
            _combine(phi, weights.first, mu, -1, z)

    def view(self, pc: PETSc.PC, viewer: Any) -> None:
        for ksp in self.solvers:
            ksp.view(viewer)


def _combine(result: PETSc.Vec, weight: Field, x: PETSc.Vec, sign: int, y: PETSc.Vec) -> None:
    """result = weight x ± y"""
    np.multiply(weight, x.array_r, out=result.array_w)
    result.axpy(sign, y)
