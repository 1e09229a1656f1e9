"""Whether the installed versions are those that chfem is written for."""

import importlib.metadata
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import InvalidVersion

# These come from the user's own installation, so pip does not check them.
_STACK = ("dolfinx>=0.9,<0.12", "petsc>=3.18", "petsc4py>=3.18", "mpi4py>=3.1")
_PROJECT = Path(__file__).parents[2] / "pyproject.toml"


def unmet_requirements(loaded: Mapping[str, str]) -> Iterator[str]:
    """`loaded` has the versions of the stack. The others are those that pip has recorded."""
    for requirement in map(Requirement, (*_STACK, *_dependencies())):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        try:
            found = loaded.get(requirement.name) or importlib.metadata.version(requirement.name)
            if not requirement.specifier.contains(found, prereleases=True):
                yield f"{requirement.name} is at {found}, and chfem needs {requirement}"
        except importlib.metadata.PackageNotFoundError:
            yield f"{requirement.name} is not installed, and chfem needs {requirement}"
        except InvalidVersion:
            yield f"{requirement.name} has no version that can be read; chfem needs {requirement}"


def _dependencies() -> list[str]:
    if _PROJECT.exists():  # a checkout, which may be newer than its installation or have none
        project = tomllib.loads(_PROJECT.read_text(encoding="utf-8")).get("project", {})
        if project.get("name") == "chfem":
            return list(project["dependencies"])
    return importlib.metadata.requires("chfem") or []
