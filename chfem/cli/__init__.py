"""The command line. Each command imports what it needs, so that `--help` loads no PETSc."""

import gc
import logging
import os
import sys
import time
import traceback
from contextlib import suppress
from typing import NoReturn

import click

from chfem.cli.analyze import analyze
from chfem.cli.check import check
from chfem.cli.doctor import doctor
from chfem.cli.example import example
from chfem.cli.plot import plot
from chfem.cli.run import run
from chfem.cli.startup import shorten_imports
from chfem.cli.sweep import sweep
from chfem.errors import ChfemError
from chfem.job.interruptions import ignore_signals
from chfem.system.launcher import is_first_process, is_independent
from chfem.version import __version__

_PETSC_OUT_OF_MEMORY = 55


@click.group(
    commands=[run, check, sweep, plot, analyze, example, doctor],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="chfem", message="%(prog)s %(version)s")
def commands() -> None:
    """Simulate the Cahn-Hilliard equation with finite elements.

    Exit status: 0 done, 1 the run failed, 2 bad input, 75 stopped and ready for --resume.
    """


class _Warnings(logging.Handler):
    """Looks up standard error each time: a progress bar replaces it, to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        _say(f"warning: {record.getMessage()}")


def main() -> None:
    shorten_imports()
    logger = logging.getLogger("chfem")
    logger.addHandler(_Warnings())
    logger.propagate = False
    try:
        status = commands.main(prog_name="chfem", standalone_mode=False)
    except click.ClickException as error:
        usage = error.ctx if isinstance(error, click.UsageError) else None
        hint = f" See '{usage.command_path} --help'." if usage and sys.argv[1:] else ""
        _fail(("error: " if sys.argv[1:] else "") + error.format_message() + hint, error.exit_code)
    except click.Abort:
        _fail("error: Interrupted.", 130)
    except ChfemError as error:
        _fail(f"error: {error}", error.exit_status)
    except ModuleNotFoundError as error:
        _fail(f"error: {error.name} is not installed. `chfem doctor` says what is missing.", 1)
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "ierr", 0) == _PETSC_OUT_OF_MEMORY:
            _fail("error: Out of memory. Use a coarser mesh, another preset or more machines.", 1)
        _fail(f"{traceback.format_exc()}error: This is a fault in chfem. Please report it.", 1)
    _exit(status or 0)


def _fail(message: str, status: int) -> NoReturn:
    """Print one message, however many ranks there are, and end them all."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and not is_independent() and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        from chfem.system.parallel import report_once

        report_once(mpi.COMM_WORLD, lambda: _say(message), status)
    elif is_first_process():
        _say(message)
    else:
        time.sleep(1)  # or the launcher may end the first process before it has spoken
    _exit(status)


def _say(text: str) -> None:
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def _exit(status: int) -> NoReturn:
    ignore_signals()
    try:
        sys.stderr.flush()
    except OSError:  # Python would try again as it ends, and turn the status into 120
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    gc.freeze()  # or Python searches all objects for cycles, several times, as it ends
    sys.exit(status)
