"""Multigrid in single precision on any mesh, for a stiffness plus a weighted mass.

Coarser levels take the mass lumped. A new step or new weights then need no Galerkin product.
"""

import ctypes
from itertools import pairwise
from pathlib import Path

import numpy as np

from chfem.discrete.assembled.hierarchy import Hierarchy
from chfem.discrete.assembled.matrices import Sparse
from chfem.discrete.assembled.slices import Pattern, Sliced
from chfem.discrete.discretisation import Coefficient
from chfem.discrete.fields import Array
from chfem.discrete.single import SingleCycle, address, in_range
from chfem.discrete.unknowns import Unknowns
from chfem.system.compiler import load_library
from chfem.system.parallel import together


class _Level(ctypes.Structure):
    """The struct `level` of cycle.c."""

    _fields_ = (
        ("size", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("_a", "down", "up")),
        ("_arrays", ctypes.c_void_p * 5),
        ("coarser", ctypes.c_void_p),
        ("factor", ctypes.c_float),
    )

    def __init__(self, size: int, pattern: Pattern, width: int) -> None:
        self.matrix, self._kept = Sliced(pattern), np.zeros((5, width), dtype=np.float32)
        self.sums, self.inverse = self._kept[:2]
        self._diagonal = np.flatnonzero(pattern.rows == pattern.columns)
        arrays = tuple(map(address, self._kept))
        super().__init__(size, ctypes.addressof(self.matrix), None, None, arrays, None, 1)

    def set_entries(self, entries: Array) -> None:
        """Uses them up. Those on the diagonal count for nothing: `sums` are the rows' sums."""
        pattern = self.matrix.pattern
        entries[self._diagonal] = 0
        self.matrix.set(entries)
        self._signed, self._absolute = (
            np.bincount(pattern.rows, each, self.size) for each in (entries, abs(entries))
        )

    def invert_diagonal(self) -> None:
        diagonal = abs(self.sums[: self.size] - self.factor * self._signed)
        self.inverse[: self.size] = 1 / (diagonal + self.factor * self._absolute)


class SparseCycle(SingleCycle):
    """A `Block`."""

    def __init__(self, hierarchy: Hierarchy, dimension: int, unknowns: Unknowns) -> None:
        self._hierarchy, transfers = hierarchy, hierarchy.transfers
        sizes = [matrix.local_size[0] for matrix in hierarchy.stiffnesses]
        self._coarsest = coarsest = hierarchy.stiffnesses[-1]
        count = coarsest.size[0]
        dense = np.arange(sizes[-1] + 1) * count, np.tile(np.arange(count), sizes[-1])
        patterns = [
            *hierarchy.patterns[:-1],
            Pattern(*dense, coarsest.getOwnershipRanges(), unknowns),
        ]
        self._levels = []
        for depth, (size, pattern) in enumerate(zip(sizes, patterns, strict=True)):
            readers = [pair[0] for pair in transfers[depth : depth + 1]]
            readers += [pair[1] for pair in transfers[max(depth - 1, 0) : depth]]
            width = max(1, pattern.width, *(reader.pattern.width for reader in readers))
            self._levels.append(_Level(size, pattern, width))
        for (fine, coarse), pair in zip(pairwise(self._levels), transfers, strict=True):
            fine.down, fine.up, fine.coarser = map(ctypes.addressof, (*pair, coarse))
        with together(unknowns.comm):
            kernels = load_library(Path(__file__).with_name("cycle.c"))
        super().__init__(kernels, self._levels[0], 1, dimension, unknowns)
        self._entries: list[Array] = []
        self._coarsest_columns = coarsest.getValuesCSR()[1]

    def build(
        self, mass_weight: Coefficient, factor: float, stiffness: Sparse, lumped: bool
    ) -> None:
        finest, *inner = self._levels[:-1] or self._levels
        entries = self._hierarchy.entries_of(stiffness.matrix)
        if entries is not self._entries:
            self._entries = entries
            self._stiffness_unit = self.comm.allreduce(abs(entries[0]).sum()) * self.unit or 1.0
            for level, values in zip(inner, entries[1:], strict=False):
                level.set_entries(values / self._stiffness_unit)

        mass = self._weigh_mass(in_range(mass_weight), lumped)
        fine_entries = mass + factor / self.unit * entries[0]
        if len(entries) == 1:
            self._invert_coarsest(fine_entries)
            return
        finest.set_entries(fine_entries)
        for level in inner:
            level.factor = factor * self._stiffness_unit / self.unit
        for fine, coarse in pairwise(self._levels):
            fine.invert_diagonal()
            self.kernels.restrict_values(
                ctypes.byref(fine), address(fine.sums), address(coarse.sums)
            )
            # Aggregation interpolates with a few negative weights.
            np.abs(coarse.sums, out=coarse.sums)
        self._invert_coarsest(factor / self.unit * entries[-1])

    def _weigh_mass(self, weight: Coefficient, lumped: bool) -> Coefficient:
        """Sets the finest level's sums, and returns the mass matrix's entries."""
        finest, pattern = self._levels[0], self._hierarchy.patterns[0]
        if lumped:
            finest.sums[: finest.size] = weight * self._hierarchy.volumes / self.unit
            return 0.0
        roots = np.zeros(pattern.width, dtype=np.float32)
        roots[: finest.size] = np.sqrt(weight)
        pattern.refresh(roots)
        mass = (
            self._hierarchy.mass_entries / self.unit * roots[pattern.rows] * roots[pattern.columns]
        )
        finest.sums[: finest.size] = np.bincount(pattern.rows, mass, finest.size)
        return mass

    def _invert_coarsest(self, entries: Array) -> None:
        level, own = self._levels[-1], slice(*self._coarsest.getOwnershipRange())
        matrix = np.zeros(self._coarsest.size)
        matrix[own][self._hierarchy.patterns[-1].rows, self._coarsest_columns] = entries
        missing = level.sums[: level.size] - matrix[own].sum(axis=1)
        matrix[own, own] += np.diag(missing)
        matrix = self.comm.allreduce(matrix)
        matrix += np.diag(1e-13 * matrix.diagonal())  # a vast step loses the mass in round-off
        level.matrix.set(np.linalg.inv(matrix)[own].ravel())
