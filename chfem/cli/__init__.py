"""The command line. Each command imports what it needs, so that `--help` loads no PETSc."""

import logging
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import click

from chfem.errors import ChfemError
from chfem.job.interruptions import hold_signals, ignore_signals
from chfem.system.launcher import launched_as, refuse_foreign_launcher
from chfem.version import __version__

if TYPE_CHECKING:
    from chfem.config import Config

T = TypeVar("T")

_STARTED = time.monotonic()
_STOPPED = 75  # EX_TEMPFAIL: try again
_PETSC_OUT_OF_MEMORY = 55

_path = click.Path(path_type=Path)
_set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting, as in --set time.end=0.1. May be repeated.",
)
_quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="chfem", message="%(prog)s %(version)s")
def commands() -> None:
    """Simulate the Cahn-Hilliard equation with finite elements.

    Exit status: 0 done, 1 the run failed, 2 bad input, 75 stopped and ready for --resume.
    """


@commands.command()
@click.argument("config", type=_path)
@click.option("-o", "--output", type=_path, metavar="DIR", help="Default: results/CONFIG's name.")
@_set_option
@click.option("--resume", is_flag=True, help="Continue the run in the folder, if there is one.")
@click.option("--overwrite", is_flag=True, help="Replace the run in the folder.")
@_quiet_option
def run(
    config: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    quiet: bool,
) -> int:
    """Run a simulation."""
    settings = _load_once(config, overrides)
    hold_signals()
    from mpi4py import MPI

    from chfem.job.runner import Job

    job = Job(
        settings, output, MPI.COMM_WORLD, _STARTED, resume=resume, overwrite=overwrite, quiet=quiet
    )
    return _STOPPED if job.execute() == "stopped" else 0


@commands.command()
@click.argument("config", type=_path)
@_set_option
def check(config: Path, overrides: tuple[str, ...]) -> None:
    """Show a config's settings, model, size and warnings, without running it."""
    settings = _load_once(config, overrides)
    from chfem.job.check import report

    findings = _on_first_process(report, settings)
    if _is_first_process():
        click.echo(findings)


@commands.command()
@click.argument("study", type=_path)
@click.option("-o", "--output", type=_path, metavar="DIR", help="Default: results/STUDY's name.")
@_set_option
@click.option("--steps", type=click.IntRange(1), metavar="N", help="Stop each run at step N.")
@click.option("--resume", is_flag=True, expose_value=False, help="The default: a sweep continues.")
@click.option("--overwrite", is_flag=True, help="Replace the runs whose settings have changed.")
@_quiet_option
def sweep(
    study: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    steps: int | None,
    overwrite: bool,
    quiet: bool,
) -> int:
    """Run one config over lists of values, into one summary.csv."""
    from chfem.sweep.study import load_study

    plan = _on_first_process(load_study, study, overrides, steps)
    hold_signals()
    from mpi4py import MPI

    from chfem.sweep.job import SweepJob

    folder = output or Path("results") / study.stem
    job = SweepJob(plan, folder, MPI.COMM_WORLD, _STARTED, overwrite=overwrite, quiet=quiet)
    return 0 if job.execute() == "finished" else _STOPPED


@commands.command()
@click.argument("folders", nargs=-1, required=True, type=_path, metavar="DIR...")
@click.option("-o", "--output", type=_path, metavar="DIR", help="Default: plots/ in the first DIR.")
@click.option("--no-movie", is_flag=True, help="Leave out the movie.")
def plot(folders: tuple[Path, ...], output: Path | None, no_movie: bool) -> None:
    """Draw a run, several runs over each other, or a sweep."""
    from chfem.plot import plot

    if _is_first_process():
        click.echo(f"The report is {plot(folders, output, movie=not no_movie)}")


@commands.command()
@click.argument("folder", type=_path, metavar="DIR")
@click.option(
    "--threshold",
    type=float,
    metavar="PHI",
    help="The value that divides the phases. Default: midway between the wells.",
)
@click.option(
    "--window",
    type=(float, float),
    metavar="START END",
    help="The times between which the coarsening law is fitted. Default: the late stage.",
)
def analyze(folder: Path, threshold: float | None, window: tuple[float, float] | None) -> None:
    """Measure the microstructure in each snapshot of a run."""
    from chfem.analysis import analyze

    if _is_first_process():
        click.echo(analyze(folder, threshold=threshold, window=window))


@commands.command("example")
@click.argument("name", required=False)
def write_example(name: str | None) -> None:
    """List the bundled configs, or write one into this folder."""
    from chfem.cli import example as examples

    if _is_first_process():
        click.echo(examples.listing() if name is None else examples.write(name, Path()))


@commands.command("doctor")
def examine_installation() -> int:
    """Check the installation: versions, MPI, hypre, compiler, cache and rendering."""
    from chfem.cli.doctor import examine

    findings, healthy = examine()
    if _is_first_process():
        click.echo(findings)
    return 0 if healthy else 1


class _Warnings(logging.Handler):
    """Looks up standard error each time: a progress bar replaces it, to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        _say(f"warning: {record.getMessage()}")


def main() -> None:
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


def _is_first_process() -> bool:
    return launched_as()[1] == 0


def _load_once(path: Path, overrides: tuple[str, ...]) -> "Config":
    from chfem.config import load_config

    return _on_first_process(load_config, path, overrides)


def _on_first_process(action: Callable[..., T], *arguments: Any) -> T:
    """Under mpirun only rank 0 reads a file, which may be a pipe or change meanwhile."""
    if launched_as()[0] == 1:
        return action(*arguments)
    refuse_foreign_launcher()
    from mpi4py import MPI

    from chfem.system.parallel import on_root

    return on_root(MPI.COMM_WORLD, action, *arguments)


def _fail(message: str, status: int) -> NoReturn:
    """Print one message, however many ranks there are, and end them all."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        from chfem.system.parallel import report_once

        report_once(mpi.COMM_WORLD, lambda: _say(message), status)
    elif _is_first_process():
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
    sys.exit(status)
