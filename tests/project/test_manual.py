"""The manual's code runs as written, and its links and references keep up with the code."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import click
import pytest
from conftest import ENVIRONMENT

import chfem
from chfem.cli import commands

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", text_of(page), flags=re.M | re.S)


def test_python_examples_run(python, tmp_path):
    pytest.importorskip("pyvista")
    finished = python("-c", "\n".join(code for _, code in blocks("python.md")))
    assert finished.returncode == 0, finished.stderr
    assert chfem.open_run(tmp_path / "results/drop").snapshot(0).phi.max() > 0.9


def test_tutorial_runs(tmp_path):
    for language, code in blocks("tutorial.md"):
        shell = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
        finished = subprocess.run(
            [*shell, code], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
        )
        assert finished.returncode == 0, finished.stderr
        assert "cannot resolve" not in finished.stderr
    assert chfem.open_run(tmp_path / "results/mixture").times[-1] == 1
    assert (tmp_path / "results/mixture/plots/report.html").exists()


def test_python_reference_has_every_public_name_and_argument():
    reference = text_of("python.md").split("## Reference")[1]
    for name in chfem.__all__:
        assert re.search(rf"`{name}\b", reference), name
    for name in ("run", "load_config", "Simulation", "open_run"):
        listed = re.search(rf"`{name}\((.*?)\)`", reference)[1]
        assert re.findall(r"(?:^|, )(\w+)", listed) == list(
            inspect.signature(getattr(chfem, name)).parameters
        )


def test_command_reference_has_every_command_and_flag():
    sections = dict(
        re.findall(r"^## chfem (\w+)\n(.*?)(?=^## |\Z)", text_of("commands.md"), re.M | re.S)
    )
    assert set(sections) == set(commands.commands)
    for name, command in commands.commands.items():
        options = [option for option in command.params if isinstance(option, click.Option)]
        listed = re.findall(r"^\| `(?:-\w, )?(--[\w-]+)", sections[name], flags=re.M)
        assert listed == [max(option.opts, key=len) for option in options]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
