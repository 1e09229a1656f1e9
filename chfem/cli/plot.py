"""`chfem plot`"""

from pathlib import Path

import click

from chfem.cli.shared import PATH, claim_command


@click.command()
@click.argument("folders", nargs=-1, required=True, type=PATH, metavar="DIR...")
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Default: plots/ in the first DIR.")
@click.option("--no-movie", is_flag=True, help="Leave out the movie.")
@click.option(
    "--mesh", is_flag=True, help="Draw the cells' edges over the fields; in 3D, on a cut."
)
def plot(folders: tuple[Path, ...], output: Path | None, no_movie: bool, mesh: bool) -> None:
    """Draw a run, several runs over each other, or a sweep."""
    if claim_command():
        from chfem.plot import plot

        click.echo(f"The report is {plot(folders, output, movie=not no_movie, mesh=mesh)}")
