"""`chfem analyze`"""

from pathlib import Path

import click

from chfem.cli.shared import PATH, claim_command


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--threshold",
    type=float,
    metavar="PHI",
    help="The value that divides the (first) field into phases. Default: midway between the wells.",
)
@click.option(
    "--window",
    type=(float, float),
    metavar="START END",
    help="The times between which the coarsening law is fitted. Default: the late stage.",
)
def analyze(folder: Path, threshold: float | None, window: tuple[float, float] | None) -> None:
    """Measure the microstructure in each snapshot of a run."""
    if claim_command():
        from chfem.analysis import analyze

        click.echo(analyze(folder, threshold=threshold, window=window))
