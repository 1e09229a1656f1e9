"""The versions of what a run stands on."""

import platform

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from chfem.version import __version__

# isort: split
import dolfinx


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
