"""Operators as sums of stencils, and PETSc matrices that apply them."""

import ctypes
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from chfem.discrete.fields import Array
from chfem.discrete.single import address
from chfem.discrete.stencil.lattice import Lattice
from chfem.discrete.stencil.stencils import Edges, Stencil, kernels

Terms = tuple[tuple[float, Stencil], ...]


class _Term(ctypes.Structure):
    _fields_ = (
        ("stencil", ctypes.c_void_p),
        ("factor", ctypes.c_double),
        ("source", ctypes.c_int32),
        ("target", ctypes.c_int32),
    )


class Sum:
    """An `Operator`. Scaling and adding only change its list of terms, and touch no weights."""

    def __init__(self, lattice: Lattice, *terms: tuple[float, Stencil]) -> None:
        self.terms: Terms = terms
        self._lattice, self._product = lattice, Product(lattice, 1)

    def apply(self, values: Array, result: Array, add: bool = False) -> None:
        self._product([self.terms], values, result, add)

    def diagonal(self) -> Array:
        ((factor, stencil),) = self.terms
        return factor * stencil.edge_sums(self._lattice).ravel()

    def clear(self) -> None:
        self.terms = ()

    def assign(self, other: "Sum") -> None:
        self.terms = other.terms

    def add(self, factor: float, other: "Sum") -> None:
        self.terms += tuple((factor * own, stencil) for own, stencil in other.terms)

    def add_diagonal(self, diagonal: Array) -> None:
        sums = diagonal.reshape(1, -1, self._product.length).copy()
        self.terms += ((1.0, Stencil(sums, Edges.NONE)),)

    def scale(self, factor: float) -> None:
        self.terms = tuple((factor * own, stencil) for own, stencil in self.terms)


class Product:
    """Applies a square of operators, given row by row, to as many fields."""

    def __init__(self, lattice: Lattice, fields: int) -> None:
        self._halo, self.length = lattice.halo, lattice.length
        self._apply = kernels("operators", lattice).apply
        self._ghosts = np.zeros((fields, len(lattice.halo.ghosts), lattice.length))
        self._work = np.zeros(3 * lattice.length)
        self._grid, self._ghost_count = (
            ctypes.byref(lattice),
            ctypes.c_int64(len(lattice.halo.ghosts)),
        )
        self._spare = address(self._ghosts), address(self._work)
        self._blocks: list[Terms] = []

    def __call__(self, blocks: list[Terms], values: Array, result: Array, add: bool) -> None:
        if blocks != self._blocks:
            self._pack(blocks)
        if self._halo.is_shared:
            fields = values.reshape(len(self._ghosts), len(values) // len(self._ghosts))
            for own, copies in zip(fields, self._ghosts, strict=True):
                self._halo.fetch(own, copies)
        terms, (ghosts, work) = self._packed, self._spare
        x, y = address(values), address(result)
        self._apply(self._grid, terms, len(terms), x, ghosts, self._ghost_count, y, add, work)

    def _pack(self, blocks: list[Terms]) -> None:
        terms = [
            _Term(ctypes.addressof(stencil), factor, *divmod(place, len(self._ghosts))[::-1])
            for place, terms in enumerate(blocks)
            for factor, stencil in terms
        ]
        self._blocks, self._packed = blocks, (_Term * len(terms))(*terms)


class _Rows:
    """The context of a PETSc matrix."""

    def __init__(self, lattice: Lattice, rows: Sequence[Sequence[Sum | None]]) -> None:
        self._operators = [operator for row in rows for operator in row]
        self._product = Product(lattice, len(rows))

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        blocks = [operator.terms if operator else () for operator in self._operators]
        self._product(blocks, x.array_r, y.array_w, False)


def matrix_of(lattice: Lattice, rows: Sequence[Sequence[Sum | None]]) -> PETSc.Mat:
    sizes = (len(rows) * lattice.count * lattice.length, len(rows) * lattice.point_count)
    matrix = PETSc.Mat().createPython((sizes, sizes), _Rows(lattice, rows), comm=lattice.comm)
    matrix.setUp()
    return matrix
