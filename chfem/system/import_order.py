"""On the wheels, DOLFINx and PETSc find MPI's library only once mpi4py has loaded it."""

import importlib
import importlib.util
import sys


class _MpiFirst:
    """Finds no module. It only sees what is about to be imported."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("petsc4py.lib", "dolfinx.cpp") and importlib.util.find_spec("dolfinx_solver"):
            importlib.import_module("mpi4py.MPI")


def load_mpi_before_those_that_need_it() -> None:
    """But no sooner: reading a config or a result must not start MPI."""
    sys.meta_path.insert(0, _MpiFirst)
