"""PETSc: what this installation has, and the calls that petsc4py may lack."""

import ctypes
import functools
from typing import Any

import mpi4py.MPI  # noqa: F401  (so that mpi4py, and not PETSc, starts and ends MPI)
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.errors import RunError


def has_hypre() -> bool:
    return bool(PETSc.Sys.hasExternalPackage("hypre"))


def refuse_other_scalars() -> None:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise RunError(
            f"This PETSc computes in {np.dtype(PETSc.ScalarType)}, and chfem needs real double "
            "precision. Switch to the real build of DOLFINx and PETSc."
        )


def direct_solver() -> str:
    """The best LU package here. PETSc's own does not pivot, and runs on one rank only."""
    packages = ("mumps", "superlu_dist")
    return next((name for name in packages if PETSc.Sys.hasExternalPackage(name)), "petsc")


# DOLFINx 0.9 comes with a petsc4py that does not wrap the next three calls.


def option_was_used(name: str) -> bool:
    used = ctypes.c_int(0)
    _call_petsc("PetscOptionsUsed", None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def preallocate_entries(matrix: PETSc.Mat, rows: NDArray[Any], columns: NDArray[Any]) -> None:
    """Fix the places, in any rank's rows, whose values `set_entries` will sum."""
    rows, columns = rows.astype(PETSc.IntType), columns.astype(PETSc.IntType)
    handle, count = ctypes.c_void_p(matrix.handle), ctypes.c_ssize_t(len(rows))
    _call_petsc("MatSetPreallocationCOO", handle, count, rows.ctypes, columns.ctypes)


def set_entries(matrix: PETSc.Mat, values: NDArray[np.float64]) -> None:
    mode = int(PETSc.InsertMode.INSERT_VALUES)
    _call_petsc("MatSetValuesCOO", ctypes.c_void_p(matrix.handle), values.ctypes, mode)


def duplicates_keep_entries() -> bool:
    """Before 3.20 `set_entries` crashes on a duplicate that has not been preallocated anew."""
    return bool(PETSc.Sys.getVersion() >= (3, 20, 0))


def _call_petsc(function: str, *arguments: Any) -> None:
    if code := getattr(_petsc_library(), function)(*arguments):
        raise PETSc.Error(code)


@functools.cache
def _petsc_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(PETSc.__file__)  # the loader searches the libraries that it links to
