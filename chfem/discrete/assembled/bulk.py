"""The terms that f gives, assembled on a rank's own cells.

`FormBulk` assembles the UFL forms. `QuarticBulk` computes the same numbers faster.
"""

import ctypes
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from numpy.polynomial import Polynomial

from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.assembled.matrices import Sparse
from chfem.discrete.fields import Array
from chfem.discrete.single import address
from chfem.forms import energy, scheme
from chfem.model import ScalarFunction
from chfem.system.compiler import load_library
from chfem.system.parallel import together


class SparseBulk(ABC):
    """A `Bulk`. Its kinds work on the functions `phi` and `phi_old`, at the rank's own vertices."""

    def __init__(self, assembly: Assembly, f: ScalarFunction, splitting: float) -> None:
        self.phi, self.phi_old = assembly.function("phi"), assembly.function("phi_old")
        self._assembly, self._domain = assembly, assembly.domain
        self._f, self._splitting = f, splitting
        self._local_force = np.zeros(len(assembly.domain.ids))
        self._prepare()

    def begin_step(self, phi_old: Array) -> None:
        self._assembly.spread(phi_old, self.phi_old)

    def force(self, phi: Array, result: Array) -> float:
        self._assembly.spread(phi, self.phi)
        self._local_force[:] = 0
        energy = self.add_force(self._local_force)
        self._assembly.collect(self._local_force, result)
        return energy / self._domain.facts.volume

    def curvature(self, phi: Array, result: Sparse) -> None:
        assembly = self._assembly
        assembly.spread(phi, self.phi)
        assembly.local_matrix.data[:] = 0
        self.add_curvature(assembly.local_matrix)
        assembly.collect_matrix(result.matrix)

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def add_force(self, force: Array) -> float:
        """Add (f'(φ) + S (φ − φ_old), ψ), and return this rank's part of ∫f."""

    @abstractmethod
    def add_curvature(self, matrix: Any) -> None:
        """Add ((f''(φ) + S) δφ, ψ) to a DOLFINx matrix."""


def fastest_bulk(assembly: Assembly, f: ScalarFunction, splitting: float) -> SparseBulk:
    is_quartic = f.polynomial is not None and f.polynomial.degree() <= 4
    if is_quartic and assembly.domain.symmetry is None:  # the closed forms have no weight
        return QuarticBulk(assembly, f, splitting)
    return FormBulk(assembly, f, splitting)


class FormBulk(SparseBulk):
    def _prepare(self) -> None:
        assembly, f, polynomial = self._assembly, self._f.to_ufl, self._f.polynomial
        measure = energy.quadrature("dx", None if polynomial is None else polynomial.degree())
        splitting = dolfinx.fem.Constant(assembly.domain.mesh, self._splitting)
        trial, test = assembly.trial, assembly.test
        self._energy, self._force, self._curvature = (
            assembly.compile(form)
            for form in (
                energy.local_energy(f, self.phi, measure),
                scheme.local_force(f, self.phi, self.phi_old, test, splitting, measure),
                scheme.local_curvature(f, self.phi, trial, test, splitting, measure),
            )
        )

    def add_force(self, force: Array) -> float:
        dolfinx.fem.assemble_vector(force, self._force)
        return float(dolfinx.fem.assemble_scalar(self._energy))

    def add_curvature(self, matrix: Any) -> None:
        dolfinx.fem.assemble_matrix(matrix, self._curvature)


class QuarticBulk(SparseBulk):
    """Exact integrals in closed form, from quartic.c."""

    def _prepare(self) -> None:
        domain, polynomial = self._domain, self._f.polynomial
        assert polynomial is not None
        # About this centre a quartic has no cubic term. A true cubic has no convex split.
        centre = float(polynomial.deriv(3).roots()[0]) if polynomial.degree() == 4 else 0.0
        centred = polynomial(Polynomial([centre, 1])).coef
        c0, c1, c2, _, c4 = np.pad(centred, (0, 5 - len(centred)))
        self._constant_energy = float(c0 * domain.cell_sizes.sum())
        self._coefficients = np.array([centre, c1, c2, c4, self._splitting])
        with together(domain.comm):
            source = Path(__file__).with_name("quartic.c")
            self._library = load_library(source, f"-DCORNERS={domain.cells.shape[1]}")
        self._library.add_force.restype = ctypes.c_double
        pattern, cells = self._assembly.local_matrix, domain.cells
        self._row_starts = np.asarray(pattern.indptr, dtype=np.int64)
        self._depths = np.empty(cells.size * cells.shape[1], dtype=np.uint16)
        arrays = (
            cells,
            self._row_starts,
            np.asarray(pattern.indices, dtype=np.int32),
            self._depths,
        )
        self._library.find_entries(ctypes.c_int64(len(cells)), *map(address, arrays))

    def add_force(self, force: Array) -> float:
        varying_energy = self._call(self._library.add_force, self.phi_old.x.array, force)
        return self._constant_energy + varying_energy

    def add_curvature(self, matrix: Any) -> None:
        self._call(self._library.add_curvature, self._row_starts, self._depths, matrix.data)

    def _call(self, kernel: Any, *arrays: Any) -> Any:
        domain = self._domain
        inputs = (domain.cells, domain.cell_sizes, self.phi.x.array, *arrays)
        count = ctypes.c_int64(len(domain.cells))
        return kernel(address(self._coefficients), count, *map(address, inputs))
