"""The options that several commands take, and work that only the first process does."""

import errno
import fcntl
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from chfem.errors import InputError
from chfem.system.launcher import (
    HOW_TO_BE_INDEPENDENT,
    INDEPENDENT,
    is_first_process,
    launched_as,
    refuse_foreign_launcher,
)

if TYPE_CHECKING:
    from chfem.config import Config

T = TypeVar("T")

STARTED = time.monotonic()
STOPPED = 75  # EX_TEMPFAIL: try again

_CREATE = os.O_CREAT | os.O_WRONLY

PATH = click.Path(path_type=Path)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting, as in --set time.end=0.1. May be repeated.",
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


def load_once(path: Path, overrides: tuple[str, ...]) -> "Config":
    from chfem.config import load_config

    return on_first_process(load_config, path, overrides)


def on_first_process(action: Callable[..., T], *arguments: Any) -> T:
    """Under mpirun only rank 0 reads a file, which may be a pipe or change meanwhile."""
    if launched_as()[0] == 1:
        return action(*arguments)
    refuse_foreign_launcher()
    from chfem.system.parallel import on_root, world

    # Nodes may know one folder by different paths, and have different folders under one path.
    marks = (sys.argv[1:], Path.cwd(), Path().stat().st_ino)
    other_words, *other_place = (a != b for a, b in zip(marks, world().bcast(marks), strict=True))
    if world().allreduce(other_words or all(other_place)):
        raise InputError(
            "The launcher joined its processes into one MPI job, but gave them different commands "
            f"or working folders. {HOW_TO_BE_INDEPENDENT}"
        )
    return on_root(world(), action, *arguments)


def claim_command() -> bool:
    """For work that needs no MPI: whether this process is to do it.

    A launcher may give its processes one command, or each its own. Of those with the same
    command, the quickest takes a lock and keeps it until it ends.
    """
    if launched_as()[0] == 1:
        return True
    from chfem.system.cache import cache_folder, digest

    place = int(digest((sys.argv[1:], Path.cwd())), 16) % 2**31
    is_first = is_first_process()
    os.environ[INDEPENDENT] = "1"  # from here on it reports its own errors
    try:
        lock = os.open(cache_folder() / f"commands_{os.getuid()}.lock", _CREATE, 0o600)
        fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return False
        if not is_first:
            cause = "Without file locks only the first of a launcher's processes does this."
            raise InputError(f"{cause} {HOW_TO_BE_INDEPENDENT}") from error
    return True
