"""Coarser levels for any mesh: its own as far as they go, and then those of aggregation."""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.assembled.slices import Pattern, Sliced
from chfem.mesh.levels import interpolations

_COARSEST = 60  # unknowns, whose matrix is inverted


class Hierarchy:
    """Each part is made when somebody first asks for it, and does not depend on the step."""

    def __init__(self, assembly: Assembly, stiffness: PETSc.Mat) -> None:
        self._assembly, self._unknowns, self._stiffness = assembly, assembly.unknowns, stiffness
        self._last: tuple[object, list[np.ndarray]] = None, []  # blocks may share a stiffness

    @property
    def volumes(self) -> np.ndarray:
        return self._unknowns.weights

    @cached_property
    def geometric(self) -> list[PETSc.Mat]:
        """The interpolations between the mesh's own levels, coarsest first."""
        unknowns, levels = self._unknowns, self._assembly.domain.coarsenings
        return list(map(unknowns.own, interpolations(unknowns.comm, unknowns.ids, levels)))

    @cached_property
    def interpolations(self) -> list[PETSc.Mat]:
        """All of them, finest first."""
        own, facts = self._unknowns.own, self._assembly.domain.facts
        found, matrix = self.geometric[::-1], own(self._stiffness.copy())
        matrix.axpy(facts.extent**-2, self._assembly.mass)
        for interpolation in found:
            matrix = own(matrix.ptap(interpolation))
        if matrix.size[0] > _COARSEST:
            found += map(own, _aggregation(matrix, facts.size.dimension))
        return found

    @cached_property
    def transfers(self) -> list[tuple[Sliced, Sliced]]:
        """Down and up, from each level but the coarsest."""

        def sliced(matrix: PETSc.Mat) -> Sliced:
            return Sliced(Pattern.of(matrix, self._unknowns), matrix.getValuesCSR()[2])

        own = self._unknowns.own
        return [(sliced(own(up.transpose(PETSc.Mat()))), sliced(up)) for up in self.interpolations]

    @cached_property
    def stiffnesses(self) -> list[PETSc.Mat]:
        """K on each level."""
        matrices = [self._stiffness]
        for interpolation in self.interpolations:
            matrices.append(self._unknowns.own(matrices[-1].ptap(interpolation)))
        return matrices

    @cached_property
    def patterns(self) -> list[Pattern]:
        return [Pattern.of(matrix, self._unknowns) for matrix in self.stiffnesses]

    @cached_property
    def entries(self) -> list[np.ndarray]:
        return [matrix.getValuesCSR()[2] for matrix in self.stiffnesses]

    @cached_property
    def mass_entries(self) -> np.ndarray:
        return self._assembly.mass.getValuesCSR()[2]

    def entries_of(self, stiffness: PETSc.Mat) -> list[np.ndarray]:
        """On each level, for any matrix with K's pattern."""
        if stiffness is self._stiffness:
            return self.entries
        if self._last[0] != (version := (stiffness.handle, stiffness.stateGet())):
            self._last = version, self._galerkin_entries(stiffness)
        return self._last[1]

    def _galerkin_entries(self, stiffness: PETSc.Mat) -> list[np.ndarray]:
        entries, matrices = [stiffness.getValuesCSR()[2]], [stiffness]
        for interpolation in self.interpolations:
            matrices.append(matrices[-1].ptap(interpolation))
            entries.append(matrices[-1].getValuesCSR()[2])
        for matrix in matrices[1:]:
            matrix.destroy()
        return entries


def _aggregation(matrix: PETSc.Mat, dimension: int) -> list[PETSc.Mat]:
    """The interpolations of PETSc's GAMG, finest first."""
    pc, options = PETSc.PC().create(matrix.comm), PETSc.Options("chfem_aggregation_")
    values = {"coarse_eq_limit": _COARSEST, "aggressive_coarsening": int(dimension == 3)}
    for name, value in values.items():
        options[f"pc_gamg_{name}"] = value
    pc.setOptionsPrefix(options.prefix)
    pc.setOperators(matrix)
    pc.setType("gamg")
    pc.setFromOptions()
    pc.setUp()
    found = [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]
    pc.destroy()
    for name in values:
        del options[f"pc_gamg_{name}"]
    constant = matrix.createVecLeft()
    constant.set(1)
    for interpolation in found:
        constant = _keep_constants(interpolation, constant)
    constant.destroy()
    return found


def _keep_constants(interpolation: PETSc.Mat, constant: PETSc.Vec) -> PETSc.Vec:
    """Rescale GAMG's bases, in which a constant is `constant`, so that it is all ones.

    Uses up that vector, and returns the coarser level's.
    """
    coarse, right_side = interpolation.createVecRight(), interpolation.createVecRight()
    normal, ksp = interpolation.transposeMatMult(interpolation), PETSc.KSP().create(constant.comm)
    ksp.setOperators(normal)
    ksp.setType("cg")
    ksp.getPC().setType("jacobi")
    interpolation.multTranspose(constant, right_side)
    ksp.solve(right_side, coarse)
    interpolation.mult(coarse, constant)
    constant.reciprocal()
    interpolation.diagonalScale(constant, coarse)
    for petsc_object in (ksp, normal, right_side, constant):
        petsc_object.destroy()
    return coarse
