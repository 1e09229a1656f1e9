"""A box's operators as stencils."""

from collections.abc import Sequence
from contextlib import closing
from functools import cached_property
from math import comb, prod
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from chfem.config import Config
from chfem.config.formula import Formula
from chfem.discrete.discretisation import Discretisation, Piece
from chfem.discrete.fields import Array
from chfem.discrete.stencil import stencils
from chfem.discrete.stencil.bulk import (
    Advection,
    Diffusion,
    GradientProduct,
    PolynomialBulk,
    WeightedStiffness,
)
from chfem.discrete.stencil.cycle import Cycle, Hierarchy
from chfem.discrete.stencil.lattice import Axis, Lattice
from chfem.discrete.stencil.operators import Sum, matrix_of
from chfem.discrete.unknowns import Gather, Unknowns
from chfem.discrete.walls import wetting_of
from chfem.mesh.blocks import Ids
from chfem.mesh.box import Box
from chfem.mesh.size import MeshFacts, MeshSize, refuse_unless_it_fits
from chfem.model import ScalarFunction

_LEAST_LINES_PER_RANK = 8


class Stencils(Discretisation[Sum]):
    def __init__(self, config: Config, comm: MPI.Comm) -> None:
        assert config.mesh.size is not None
        size = MeshSize.of_box(config.mesh)
        refuse_unless_it_fits(size, "mesh.cells", comm, "stencil", len(config.starts))
        self._config, self._box = config, Box.of(config.mesh).refined(config.mesh.refine)
        box, bounds = self._box, np.zeros((2, 3))
        bounds[1, : size.dimension] = config.mesh.size
        self.facts = MeshFacts(size, prod(config.mesh.size), bounds, None, ())

        # The cut is the same in any order of the axes. Long lines suit vector instructions.
        *self._order, longest = sorted(range(size.dimension), key=lambda axis: box.bricks[axis])
        enough_lines = prod(box.bricks) / box.bricks[longest] >= _LEAST_LINES_PER_RANK * (
            comm.size - 1
        )
        self._order.insert(0 if enough_lines else size.dimension, longest)
        axes = tuple(Axis(box.bricks[a], box.spacing[a], box.periodic[a]) for a in self._order)
        self._lattice = lattice = Lattice.in_pencils(axes, comm)
        strides = [prod(box.shape[axis + 1 :]) for axis in self._order]
        ids = sum(stride * place for stride, place in zip(strides, self._places(), strict=True))
        self.unknowns = unknowns = Unknowns(comm, np.ravel(ids))
        unknowns.own(lattice.halo)

        mass, stiffness = stencils.mass(lattice), stencils.stiffness(lattice)
        self.mass, self.stiffness = Sum(lattice, (1.0, mass)), Sum(lattice, (1.0, stiffness))
        unknowns.weights = mass.at_points(lattice, 0).ravel()
        self.mass_matrix = unknowns.own(matrix_of(lattice, [[self.mass]]))
        self.largest_wave_number_squared = sum(2 / axis.spacing**2 for axis in axes)
        self.wall_areas = {name: self._areas_of(name) for name in config.boundary}
        self.wetting = wetting_of(config.boundary, self.wall_areas)

    def points(self) -> Array:
        points = np.zeros((3, self._lattice.count, self._lattice.length))
        for axis, place in zip(self._order, self._places(), strict=True):
            points[axis] = place * self._box.spacing[axis]
        return points.reshape(3, -1).T

    def operator(self) -> Sum:
        return Sum(self._lattice)

    def bulk(self, f: ScalarFunction, splitting: float) -> PolynomialBulk:
        assert f.polynomial is not None
        return PolynomialBulk(self._lattice, f.polynomial, splitting, self.mass)

    def diffusion(self, mobility: ScalarFunction) -> Diffusion:
        return Diffusion(self._lattice, mobility)

    def weighted_stiffness(self) -> WeightedStiffness:
        return WeightedStiffness(self._lattice)

    def gradient_product(self) -> GradientProduct:
        return GradientProduct(self._lattice)

    def advection(self, axis: int) -> Advection:
        return Advection(self._lattice, self._order.index(axis))

    def block(self, with_cycle: bool) -> Cycle:
        assert with_cycle
        return Cycle(self._hierarchy, self._config.solver.sweeps, self.unknowns)

    def matrix_of(self, rows: Sequence[Sequence[Sum | None]]) -> PETSc.Mat:
        return self.unknowns.own(matrix_of(self._lattice, rows))

    def ritz_projection(self, formula: Formula) -> Array:
        from chfem.discrete.assembled.discretisation import Assembled

        assembled = Assembled(self._config, self.unknowns.comm)
        with closing(assembled.unknowns):
            return assembled.gather(self.unknowns.ids)(assembled.ritz_projection(formula))

    def gather(self, ids: Ids) -> Gather:
        lattice, numbers = self._lattice, np.empty(len(ids), dtype=PETSc.IntType)
        for start in range(0, len(ids), 1 << 18):  # in batches, which stay in the cache
            batch = slice(start, start + (1 << 18))
            places = np.unravel_index(ids[batch], self._box.shape)
            along, *across = (places[axis] for axis in self._order)
            lines = np.ravel_multi_index(tuple(across), lattice.owners.shape, mode="wrap")
            numbers[batch] = lattice.line_numbers[lines] * lattice.length + along % lattice.length
        return Gather(self.unknowns, numbers)

    def piece(self) -> Piece:
        points, cells, ids = self._box.slab(self.unknowns.comm)
        return Piece(points, cells, ids, self.gather(ids))

    def function_space(self) -> tuple[Any, Gather]:
        from chfem.mesh.domain import Domain
        from chfem.mesh.layout import lay_out

        domain = Domain(lay_out(self._config.mesh, self.unknowns.comm), None, ())
        return domain.space, self.gather(domain.twin_ids)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(self._lattice, self.unknowns)

    def _places(self) -> list[Ids]:
        """Each unknown's index along the lattice's axes, to be broadcast to [line, point]."""
        lattice = self._lattice
        return [np.arange(lattice.length)[None], *(place[:, None] for place in lattice.places)]

    def _areas_of(self, wall: str) -> Array:
        lattice, places = self._lattice, self._places()
        total, sides = np.zeros((lattice.count, lattice.length)), lattice.dimension - 1
        normal = self._order.index("xyz".index(wall[0]))
        axis, others = lattice.axes[normal], np.delete(np.arange(sides + 1), normal)
        in_wall = places[normal] == (axis.cells if wall.endswith("max") else 0)
        face = stencils.brick_share(lattice) / axis.spacing
        for corner in np.ndindex(*(2,) * sides):
            present = (
                lattice.axes[a].has_brick(places[a] - up)
                for a, up in zip(others, corner, strict=True)
            )
            # A face's corner has a vertex's share of each simplex that meets it.
            total += prod(present, start=in_wall) * face / (sides + 1) / comb(sides, sum(corner))
        return total.ravel()
