"""`chfem sweep`"""

from pathlib import Path

import click

from chfem.cli.shared import (
    PATH,
    STARTED,
    STOPPED,
    on_first_process,
    quiet_option,
    set_option,
)
from chfem.job.interruptions import hold_signals


@click.command()
@click.argument("study", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Default: results/STUDY's name.")
@set_option
@click.option("--steps", type=click.IntRange(1), metavar="N", help="Stop each run at step N.")
@click.option("--resume", is_flag=True, expose_value=False, help="The default: a sweep continues.")
@click.option("--overwrite", is_flag=True, help="Replace the runs whose settings have changed.")
@quiet_option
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

    plan = on_first_process(load_study, study, overrides, steps)
    hold_signals()
    from chfem.sweep.job import SweepJob
    from chfem.system.parallel import enter

    folder = output or Path("results") / study.stem
    job = SweepJob(plan, folder, enter(), STARTED, overwrite=overwrite, quiet=quiet)
    return 0 if job.execute() == "finished" else STOPPED
