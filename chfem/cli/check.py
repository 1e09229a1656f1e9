"""`chfem check`"""

from pathlib import Path

import click

from chfem.cli.shared import (
    PATH,
    load_once,
    on_first_process,
    set_option,
)
from chfem.system.launcher import is_first_process


@click.command()
@click.argument("config", type=PATH)
@set_option
def check(config: Path, overrides: tuple[str, ...]) -> None:
    """Show a config's settings, model, size and warnings, without running it."""
    settings = load_once(config, overrides)
    from chfem.job.check import report

    findings = on_first_process(report, settings)
    if is_first_process():
        click.echo(findings)
