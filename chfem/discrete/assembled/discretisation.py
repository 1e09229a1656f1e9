"""The forms, assembled by DOLFINx on any mesh."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from chfem.config import Config
from chfem.config.formula import Formula
from chfem.config.mesh import AXES
from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.assembled.bulk import SparseBulk, fastest_bulk
from chfem.discrete.assembled.cells import AssembledCells
from chfem.discrete.assembled.cycle import SparseCycle
from chfem.discrete.assembled.hierarchy import Hierarchy
from chfem.discrete.assembled.matrices import Sparse, SparseBlock
from chfem.discrete.assembled.ritz import ritz_projection
from chfem.discrete.discretisation import Discretisation, Piece
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Gather
from chfem.discrete.walls import wetting_of
from chfem.errors import SettingError
from chfem.forms import driven, scheme, several
from chfem.mesh.blocks import Ids
from chfem.mesh.domain import Domain
from chfem.mesh.layout import Layout, lay_out
from chfem.mesh.size import weight_of
from chfem.model import ScalarFunction

# isort: split
import dolfinx


class Assembled(Discretisation[Sparse]):
    def __init__(self, config: Config, comm: MPI.Comm, layout: Layout | None = None) -> None:
        mesh = config.mesh
        self._domain = domain = Domain(
            layout or lay_out(mesh, comm, weight_of(config)), mesh.symmetry, config.boundary
        )
        self.assembly = assembly = Assembly(domain, _sweeps_level_by_level(config))
        self.facts, self.unknowns = domain.facts, assembly.unknowns
        self.mass, self.stiffness = Sparse(assembly.mass, self.unknowns), self.operator()
        stiffness = assembly.compile(scheme.stiffness(assembly.trial, assembly.test))
        assembly.assemble(stiffness, self.stiffness.matrix)
        self.mass_matrix, self._hierarchy = (
            assembly.mass,
            Hierarchy(assembly, self.stiffness.matrix),
        )

        sums = self.unknowns.vector()
        assembly.mass.getRowSum(sums)
        self.unknowns.weights = weights = sums.array_r.copy()
        self.stiffness.matrix.getDiagonal(sums)
        self.largest_wave_number_squared = self.unknowns.norm(sums.array_r / weights)
        self._to_vertices = Gather(self.unknowns, assembly.numbers)
        self.wall_areas = {
            name: wall.sums(wall.areas, self.unknowns.ids) / self.facts.volume
            for name, wall in domain.walls.items()
        }
        self.wetting = wetting_of(config.boundary, self.wall_areas)

    def points(self) -> Array:
        return self._domain.points[self.assembly.vertices]

    def widths(self) -> Array:
        """Of the cells around each unknown. On a lattice of cubes, that is their side."""
        return np.sqrt(
            2 * self.facts.size.dimension * self.unknowns.weights / self.stiffness.diagonal()
        )

    def noise_keys(self) -> Ids:
        lattice = self._domain.lattice
        return self.unknowns.ids if lattice is None else lattice.ids_at(self.points())

    def operator(self) -> Sparse:
        return Sparse(self.assembly.matrix(), self.unknowns)

    def bulk(self, f: ScalarFunction, splitting: float) -> SparseBulk:
        return fastest_bulk(self.assembly, f, splitting)

    def diffusion(self, mobility: ScalarFunction) -> Callable[[Array, Sparse], None]:
        assembly = self.assembly
        phi = assembly.function("phi")
        # φ overshoots the wells a little, and there a mobility may be negative or NaN.
        value = mobility.to_ufl(phi)
        weight = ufl.conditional(ufl.gt(value, 0), value, 0)
        form = scheme.stiffness(assembly.trial, assembly.test, weight)
        return self._assembler(scheme.with_degree(form, scheme.MOBILITY_DEGREE), phi)

    def weighted_stiffness(self) -> Callable[[Array, Sparse], None]:
        assembly, weight = self.assembly, self.assembly.function("weight")
        return self._assembler(scheme.stiffness(assembly.trial, assembly.test, weight), weight)

    def gradient_product(self) -> Callable[[Array, Array], Array]:
        assembly, functions = self.assembly, [self.assembly.function(name) for name in "uv"]
        form = assembly.compile(several.gradient_product(functions[0], functions[1], assembly.test))

        def assemble(*arrays: Array) -> Array:
            for values, function in zip(arrays, functions, strict=True):
                assembly.spread(values, function)
            result = np.empty_like(arrays[0])
            assembly.collect(dolfinx.fem.assemble_vector(form).array, result)
            return result

        return assemble

    def advection(self, axis: int) -> Callable[[Array, Array], None]:
        assembly, matrix = self.assembly, self.operator()
        if axis >= self._domain.mesh.geometry.dim:
            raise SettingError(
                "model.velocity", f"the mesh has no {AXES[axis]} axis to move along."
            )
        form = assembly.compile(driven.advection(assembly.trial, axis, assembly.test))
        assembly.assemble(form, matrix.matrix)
        return partial(matrix.apply, add=True)

    def cells(self) -> AssembledCells:
        return AssembledCells(self.assembly)

    def block(self, with_cycle: bool) -> SparseBlock | SparseCycle:
        if with_cycle:
            return SparseCycle(self._hierarchy, self.facts.size.dimension, self.unknowns)
        return SparseBlock(self.operator(), self.mass, self._hierarchy)

    def matrix_of(self, rows: Sequence[Sequence[Sparse | None]]) -> PETSc.Mat:
        rows = [[block and block.matrix for block in row] for row in rows]
        return self.unknowns.own(PETSc.Mat().createNest(rows, comm=self.unknowns.comm))

    def ritz_projection(self, formula: Formula) -> Array:
        return ritz_projection(formula, self.assembly, self.stiffness.matrix)

    def gather(self, ids: Ids) -> Gather:
        return Gather(self.unknowns, self.assembly.numbers_of(ids))

    def piece(self) -> Piece:
        domain = self._domain
        return Piece(domain.points, domain.oriented_cells(), domain.ids, self._to_vertices)

    def function_space(self) -> tuple[Any, Gather]:
        return self._domain.space, self._to_vertices

    def _assembler(self, form: Any, function: Any) -> Callable[[Array, Sparse], None]:
        assembly, compiled = self.assembly, self.assembly.compile(form)

        def assemble(values: Array, result: Sparse) -> None:
            assembly.spread(values, function)
            assembly.assemble(compiled, result.matrix)

        return assemble


def _sweeps_level_by_level(config: Config) -> bool:
    """A refined crossed box's ids put coarse vertices before new ones, and keep locality.

    Gauss-Seidel is faster in that order, since a row seldom waits for the one before. But a
    single sweep smooths noise less well.
    """
    return config.mesh.diagonal == "crossed" and config.mesh.refine > 0 and config.solver.sweeps > 1
