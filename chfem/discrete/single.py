"""What the V-cycles in single precision share: on stencils, and on sparse matrices.

Both smooth by Chebyshev's steps, in which no point waits for another. That suits vector
instructions, and gives the same cycle on any number of ranks.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.discretisation import Coefficient
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns

# How a cycle asks for the ghosts of the array at an address. Null where there is one rank.
Exchange = ctypes.CFUNCTYPE(None, ctypes.c_void_p)

# The steps damp the eigenvalues from this up to 1, over the rows' absolute sums.
_ROUGHEST = {1: 0.4, 2: 0.22, 3: 0.16}
_LARGEST_WEIGHT = 1e25


def address(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def exchange(fetch: Callable[[NDArray[np.float32]], None], size: int, is_shared: bool) -> Any:
    if not is_shared:
        return Exchange()
    kind = ctypes.c_float * size
    return Exchange(lambda place: fetch(np.frombuffer(kind.from_address(place), np.float32)))


def in_range(weight: Coefficient) -> Coefficient:
    return np.clip(weight, 1 / _LARGEST_WEIGHT, _LARGEST_WEIGHT)


class SingleCycle:
    """Most of a `Block`, and the PETSc preconditioner for it. `kernels` include single.h."""

    def __init__(
        self, kernels: ctypes.CDLL, finest: Any, sweeps: int, dimension: int, unknowns: Unknowns
    ) -> None:
        self.kernels, self.comm, self._total = kernels, unknowns.comm, unknowns.total
        self.unit = 1 / unknowns.count  # of the matrix, which brings its entries near 1
        kernels.largest.restype = ctypes.c_double
        low = _ROUGHEST[dimension]
        roots = (1 + low + (1 - low) * np.array([1, -1]) / 2**0.5) / 2
        # Pairs of steps are repeated: more roots at once would magnify the round-off.
        self._gains = np.tile(1 / roots, sweeps).astype(np.float32)
        self._cycle = (ctypes.byref(finest), address(self._gains), len(self._gains))
        # PETSc wants a matrix for each preconditioner, but nobody multiplies by this one.
        sizes = ((unknowns.local_count, unknowns.count),) * 2
        self.matrix = unknowns.own(PETSc.Mat().createPython(sizes, object(), comm=self.comm))
        self.matrix.setUp()

    def prepare(self, solver: PETSc.KSP) -> None:
        solver.getPC().setPythonContext(self)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self.solve(residual.array_r, correction.array_w)

    def solve(self, right_side: Array, result: Array) -> None:
        b, x, double = address(right_side), address(result), ctypes.c_double
        size = self._total(self.kernels.largest(self._cycle[0], b), MPI.MAX)
        scale = math.ldexp(1, min(max(math.frexp(size)[1], -900), 900))
        self.kernels.solve(*self._cycle, b, double(1 / scale), x, double(scale / self.unit))
