"""The options that several commands take, and work that only the first process does."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from chfem.system.launcher import launched_as, refuse_foreign_launcher

if TYPE_CHECKING:
    from chfem.config import Config

T = TypeVar("T")

STARTED = time.monotonic()
STOPPED = 75  # EX_TEMPFAIL: try again

PATH = click.Path(path_type=Path)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting, as in --set time.end=0.1. May be repeated.",
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


def is_first_process() -> bool:
    return launched_as()[1] == 0


def load_once(path: Path, overrides: tuple[str, ...]) -> "Config":
    from chfem.config import load_config

    return on_first_process(load_config, path, overrides)


def on_first_process(action: Callable[..., T], *arguments: Any) -> T:
    """Under mpirun only rank 0 reads a file, which may be a pipe or change meanwhile."""
    if launched_as()[0] == 1:
        return action(*arguments)
    refuse_foreign_launcher()
    from mpi4py import MPI

    from chfem.system.parallel import on_root

    return on_root(MPI.COMM_WORLD, action, *arguments)
