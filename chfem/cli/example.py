"""`chfem example`: the configs that ship in the package."""

import difflib
import re
from pathlib import Path

import click

from chfem.cli.shared import claim_command
from chfem.errors import InputError

_FOLDER = Path(__file__).parents[1] / "configs"


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled configs, or write one into this folder."""
    if claim_command():
        click.echo(_listing() if name is None else _write(name, Path()))


def _listing() -> str:
    configs = _bundled()
    width = max(map(len, configs))
    return "\n".join(
        f"{name:{width}}  {path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}"
        for name, path in configs.items()
    )


def _write(name: str, folder: Path) -> str:
    """Copy a config and the files that it names. Never replaces a file of the user's."""
    configs, name = _bundled(), name.removesuffix(".yaml")
    if name not in configs:
        close = difflib.get_close_matches(name, configs, n=1, cutoff=0.4)
        advice = f"Did you mean {close[0]}?" if close else "`chfem example` lists them."
        raise InputError(f"There is no example {name}. {advice}")
    config = configs[name]
    text = config.read_text(encoding="utf-8")
    named = re.findall(r"^\s*(?:file|base): *([\w.-]+)", text, flags=re.MULTILINE)
    contents = {
        folder / file: (config.parent / file).read_bytes() for file in [config.name, *named]
    }
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(f"{target} exists and differs from the example. Move it first.")
        for target, content in contents.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from error
    command = "sweep" if re.search("^base:", text, flags=re.MULTILINE) else "run"
    return f"Wrote {', '.join(map(str, contents))}. Start it with: chfem {command} {config.name}"


def _bundled() -> dict[str, Path]:
    paths = sorted(_FOLDER.rglob("*.yaml"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(_FOLDER).with_suffix("").as_posix(): path for path in paths}
