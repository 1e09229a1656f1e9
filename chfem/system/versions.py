"""The versions of what a run stands on."""

import importlib.util
import platform
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from chfem.version import __version__


def versions() -> dict[str, str]:
    mpi_name, mpi_version = MPI.get_vendor()
    return {
        "chfem": __version__,
        "python": platform.python_version(),
        "dolfinx": dolfinx_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{mpi_name} {'.'.join(map(str, mpi_version))}",
        "numpy": np.__version__,
    }


def dolfinx_version() -> str:
    """Without loading it, from the name of its record: fenics_dolfinx-0.9.0.dist-info or such."""
    if sys.modules.get("dolfinx") is None:
        spec = importlib.util.find_spec("dolfinx")
        if spec is None or spec.origin is None:
            return "not installed"
        site = Path(spec.origin).parents[1]
        names = ("fenics_dolfinx-*-info", "dolfinx_solver*-*-info")  # beside dolfinx_mpc's
        if len(records := [path for name in names for path in site.glob(name)]) == 1:
            return records[0].stem.split("-")[1]
    import dolfinx

    return str(dolfinx.__version__)
