"""What chfem wrote in each format opens and resumes. Never make a sample anew: add a folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same_run, contents, run, tiny

import chfem

STORED = Path(__file__).parent / "format_1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "run", tmp_path / "run")


def test_stored_run_opens():
    result = chfem.open_run(STORED / "run")
    assert (result.status, result.info["ranks"]) == ("stopped", 2)
    assert list(result.history["time"]) == [0, 1 / 16, 2 / 16, 3 / 16]
    assert list(result.times) == [0, 3 / 16]
    assert result.config.model == chfem.load_config(STORED / "config.yaml").model
    start = result.snapshot(0)
    assert start.cells.shape == (18, 3)
    assert abs(start.phi - 0.1 - 0.5 * np.cos(np.pi * start.points[:, 1])).max() <= 0.05


@pytest.mark.parametrize("config", ["config.yaml", "run/config.yaml"])
def test_stored_checkpoint_resumes(tmp_path, folder, config):
    seen = []
    run(STORED / config, folder, resume=True, observers=[lambda state: seen.append(state.step)])
    assert seen == [4, 5, 6, 7, 8]
    run(STORED / config, tmp_path / "unbroken")
    assert_same_run(folder, tmp_path / "unbroken")


@pytest.mark.parametrize(
    ("sample", "names"),
    [
        ("one_field", ["phi", "mu"]),
        ("adaptive_with_flow", ["phi", "mu"]),
        ("several_fields", ["c", "mu_c", "eta1", "mu_eta1", "eta2", "mu_eta2"]),
    ],
)
def test_format_2_opens_and_resumes(tmp_path, sample, names):
    stored = STORED.with_name("format_2") / sample
    start = chfem.open_run(stored / "run").snapshot(0)
    assert list(start.fields) == names
    np.testing.assert_allclose(start.phi, 0.5 + 0.3 * np.cos(np.pi * start.points[:, 1]))

    folder, seen = shutil.copytree(stored / "run", tmp_path / "run"), []
    run(stored / "config.yaml", folder, resume=True, observers=[lambda s: seen.append(s.step)])
    assert seen[0] == 4
    run(stored / "config.yaml", tmp_path / "unbroken")
    assert_same_run(folder, tmp_path / "unbroken")


def test_a_run_whose_script_was_meshed_twice_resumes(tmp_path):
    """As release 1 did. No sample is stored, as each version of Gmsh gives another mesh."""
    script = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh 3; RefineMesh;\n'
    mesh = {"cells": None, "file": tmp_path / "cube.geo"}
    mesh["file"].write_text(script + "Mesh 3;\n")
    cells = run(tiny(1, mesh=mesh), tmp_path / "run").info["cells"]
    mesh["file"].write_text(script)
    result = run(tiny(2, mesh=mesh), tmp_path / "run", resume=True)
    assert (result.info["cells"], result.info["steps"]) == (cells, 2)
    assert run(tiny(1, mesh=mesh), tmp_path / "new").info["cells"] != cells


def raise_the_runs_format(folder):
    summary = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(summary | {"format": 99}))


def raise_the_checkpoints_format(folder):
    np.savez(next(folder.rglob("record.npz")), json=json.dumps({"format": 99}))


@pytest.mark.parametrize("change", [raise_the_runs_format, raise_the_checkpoints_format])
def test_newer_format_is_refused_and_left_alone(folder, change):
    change(folder)
    before = contents(folder) | {".lock": b""}
    with pytest.raises(chfem.InputError, match="has format 99.*newer chfem"):
        run(STORED / "config.yaml", folder, resume=True)
    assert contents(folder) | {".lock": b""} == before
