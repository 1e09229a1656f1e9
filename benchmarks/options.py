"""What the commands of scripts/benchmark share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from benchmarks.chfem_runs import Bench
from benchmarks.processes import run_module
from benchmarks.store import Store

POSITIVE = click.IntRange(min=1)
SEVERAL = click.IntRange(min=2)


def choices(flag: str, name: str, allowed: Sequence[str], **options: Any) -> Callable:
    options = {"default": tuple(allowed), "help": "May be repeated."} | options
    return click.option(flag, name, type=click.Choice(allowed), multiple=True, **options)


def store_options(command: Callable) -> Callable:
    folder = click.Path(file_okay=False, writable=True, path_type=Path)
    fresh = click.option("--fresh", is_flag=True, help="Time again what is already stored.")
    return click.option("-o", "--output", type=folder, default="results/benchmark")(fresh(command))


def bench_options(command: Callable) -> Callable:
    help = "KEY=VALUE, passed on to chfem."
    return store_options(click.option("--set", "overrides", multiple=True, help=help)(command))


def open_bench(output: Path, fresh: bool, overrides: tuple[str, ...]) -> Bench:
    machine = run_module("machine", {})
    versions = machine["versions"]
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    click.echo(
        f"{machine['processor']}, one core per rank; {software}, "
        f"{'with' if machine['hypre'] else 'no'} hypre."
        + "".join(f" `--set {override}`" for override in overrides)
        + "\n"
    )
    stack = f"dolfinx-{versions['dolfinx']}-petsc-{versions['petsc']}"
    return Bench(Store(output / stack, fresh), machine, overrides)
