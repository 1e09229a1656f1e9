"""Programs written against release 1 keep working."""

from pathlib import Path

import pytest


def test_script_with_every_documented_name_command_and_flag_runs(python, tmp_path):
    pytest.importorskip("pyvista")
    finished = python(Path(__file__).with_name("release_1_script.py"))
    assert finished.returncode == 0, finished.stderr
    assert (tmp_path / "second/report.html").exists()
