"""The command line of scripts/reproduce-paper."""

import logging
import os
import sys
import time
from pathlib import Path

import click

from chfem.errors import ChfemError, RunError
from chfem.system.launcher import launched_as
from paper.plan import EXPERIMENTS, MULTIGRIDS, plan


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("experiments", nargs=-1, type=click.IntRange(1, 8), metavar="[EXPERIMENT]...")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    default="results/paper",
    metavar="DIR",
    help="Default: results/paper.",
)
@click.option("--full", is_flag=True, help="The published sizes, each to its final time.")
@click.option("--multigrid", type=click.Choice(MULTIGRIDS), default="geometric", show_default=True)
@click.option("--largest", type=click.IntRange(8), metavar="N", help="The most edges per side.")
@click.option("--steps", type=click.IntRange(1), metavar="N", help="Stop each run at step N.")
@click.option("--report-only", is_flag=True, help="Run nothing: report what the folder holds.")
def main(
    experiments: tuple[int, ...],
    output: Path,
    full: bool,
    multigrid: str,
    largest: int | None,
    steps: int | None,
    report_only: bool,
) -> None:
    """Run the paper's experiments (default: all eight), and write their tables and figures.

    Without --full it takes coarse meshes and, in experiments 1 to 5, only the first steps.
    Each call continues the runs in the folder, and the report covers all that the folder holds.
    """
    logging.basicConfig(format="warning: %(message)s")
    is_first = launched_as()[1] == 0
    try:
        failure = None
        if not report_only:
            from chfem.sweep.job import SweepJob
            from chfem.system.parallel import enter

            comm = enter()
            study = plan(experiments or EXPERIMENTS, multigrid, full, largest, steps)
            try:
                if SweepJob(study, output, comm, time.monotonic()).execute() == "stopped":
                    sys.exit(os.EX_TEMPFAIL)
            except RunError as error:
                failure = error  # the other runs are still worth a report
        if is_first:
            from paper.report import write_report

            click.echo(f"The report is {write_report(output)}")
        if failure:
            raise failure
    except ChfemError as error:
        if is_first:
            click.echo(f"error: {error}", err=True)
            sys.exit(error.exit_status)
