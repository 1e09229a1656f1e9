"""DOLFINx and PETSc: what this installation has, and where its versions differ."""

import ctypes
import functools
import platform
from typing import Any

from mpi4py import MPI  # DOLFINx's wheels need MPI loaded first

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.errors import RunError
from chfem.version import __version__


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


def versions() -> dict[str, str]:
    mpi_name, mpi_version = MPI.get_vendor()
    return {
        "chfem": __version__,
        "python": platform.python_version(),
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{mpi_name} {'.'.join(map(str, mpi_version))}",
        "numpy": np.__version__,
    }


def create_mesh(comm: MPI.Comm, points: NDArray[np.float64], cells: NDArray[np.int64]) -> Any:
    """Partition a simplex mesh, without ghost cells."""
    shape = "triangle" if cells.shape[1] == 3 else "tetrahedron"
    element = basix.ufl.element("Lagrange", shape, 1, shape=(points.shape[1],))
    # By keyword: the order of the arguments changed in 0.10.
    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=ufl.Mesh(element))


def geometry_dofmap(mesh: Any) -> NDArray[np.int32]:
    """Each cell's nodes. From 0.11 there is one such map for each kind of cell."""
    geometry = mesh.geometry
    return geometry.dofmaps[0] if hasattr(type(geometry), "dofmaps") else geometry.dofmap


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


def _call_petsc(function: str, *arguments: Any) -> None:
    if code := getattr(_petsc_library(), function)(*arguments):
        raise PETSc.Error(code)


@functools.cache
def _petsc_library() -> ctypes.PyDLL:
    return ctypes.PyDLL(PETSc.__file__)  # the loader searches the libraries that it links to
