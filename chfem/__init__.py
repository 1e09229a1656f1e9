"""A fast Cahn-Hilliard simulator on FEniCSx."""

import importlib
import os
from typing import TYPE_CHECKING, Any

from chfem.errors import ChfemError, InputError, RunError
from chfem.system import import_order as _import_order
from chfem.version import __version__

if TYPE_CHECKING:
    from chfem.config import Config, load_config
    from chfem.files.results import Result, open_run
    from chfem.job.runner import run
    from chfem.simulation import Simulation
    from chfem.stepping.moments import State

__all__ = [
    "ChfemError",
    "Config",
    "InputError",
    "Result",
    "RunError",
    "Simulation",
    "State",
    "__version__",
    "load_config",
    "open_run",
    "run",
]

# Ranks fill the cores, so threads would only compete with them. BLAS reads these as it loads.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
if not any(name in os.environ for name in _THREAD_VARIABLES):
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))

_import_order.load_mpi_before_those_that_need_it()

# Loaded on first use: reading a config or a result needs neither MPI nor PETSc.
_HOMES = {
    "Config": "config",
    "load_config": "config",
    "Result": "files.results",
    "open_run": "files.results",
    "run": "job.runner",
    "Simulation": "simulation",
    "State": "stepping.moments",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'chfem' has no attribute {name!r}")
    return getattr(importlib.import_module(f"chfem.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
