"""`chfem run`"""

from pathlib import Path

import click

from chfem.cli.shared import (
    PATH,
    STARTED,
    STOPPED,
    load_once,
    quiet_option,
    set_option,
)
from chfem.cli.startup import loading
from chfem.job.interruptions import hold_signals


@click.command()
@click.argument("config", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Default: results/CONFIG's name.")
@set_option
@click.option("--resume", is_flag=True, help="Continue the run in the folder, if there is one.")
@click.option("--overwrite", is_flag=True, help="Replace the run in the folder.")
@quiet_option
def run(
    config: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    resume: bool,
    overwrite: bool,
    quiet: bool,
) -> int:
    """Run a simulation."""
    with loading():
        settings = load_once(config, overrides)
        hold_signals()
        from chfem.job.runner import Job
        from chfem.system.parallel import enter

    job = Job(settings, output, enter(), STARTED, resume=resume, overwrite=overwrite, quiet=quiet)
    return STOPPED if job.execute() == "stopped" else 0
