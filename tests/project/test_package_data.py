"""An installed chfem has the files that it compiles, copies and reads."""

import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def test_every_file_that_is_not_python_is_packaged():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    patterns = [*settings["tool"]["setuptools"]["package-data"]["*"], "*.py", "*.pyc"]
    paths = [path for folder in ("chfem", "configs") for path in (CHECKOUT / folder).rglob("*")]
    files = [path for path in paths if path.is_file() and not path.name.startswith(".")]
    assert len(files) > 100
    assert [path for path in files if not any(map(path.match, patterns))] == []
