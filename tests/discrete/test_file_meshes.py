"""Runs on mesh files: periodic sides, units, and what the user is told."""

import re
from pathlib import Path

import numpy as np
import pytest
from jobs import run
from mesh_files import bricks, from_geo, needs_gmsh, written
from problems import TIGHT, Outcome, on_ranks, paper_problem

import chfem
from chfem.analysis import analyze
from chfem.errors import InputError
from chfem.files.mesh_file import read_mesh_file
from chfem.job.check import report

PLATE = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; MeshSize{:} = 0.1;
Periodic Curve{2} = {4} Translate{1, 0, 0};
Point(9) = {0.3, 0.5, 0}; Point(10) = {0.6, 0.5, 0}; Line(9) = {9, 10}; Curve{9} In Surface{1};
Physical Surface("plate") = {1}; Physical Curve("crack") = {9};
Physical Curve("left") = {4}; Physical Curve("all") = {1:4};
Mesh 2; Save "4.1.msh"; Mesh.MshFileVersion = 2.2; Save "2.2.msh";
"""
ASKEW = {"expression": "0.6*sin(2*pi*x + cos(2*pi*y) + 1)*cos(2*pi*y + sin(2*pi*z + 2) + 0.4)"}
CASES = [((6, 5), "x", 0), ((4, 3), "xy", 2), ((4, 3, 3), "xyz", 0)]


def on_file(path, steps=2, mesh=(), **sections):
    return paper_problem(steps=steps, step=1e-3, mesh={"file": str(path), **dict(mesh)}, **sections)


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    from_geo(folder, PLATE)
    return folder


def write_cases(folder):
    for index, (counts, _, _) in enumerate(CASES):
        points, cells = bricks(counts, seed=index)
        written(folder / f"{index}.vtu", points, cells)


def check_against_boxes(folder, presets):
    """Cut into simplices, a file of bricks is the box, whose periodic sides are tested."""
    for index, (counts, axes, refine) in enumerate(CASES):
        mesh = {"periodic": list(axes), "refine": refine}
        box = paper_problem(counts, 2, 1e-3, mesh={"cells": list(counts), **mesh}, initial=ASKEW)
        expected = Outcome(box, TIGHT | {"solver.preset": "lu"})
        for preset in presets:
            file = on_file(Path(folder, f"{index}.vtu"), mesh=mesh, initial=ASKEW)
            found = Outcome(file, TIGHT | {"solver.preset": preset})
            np.testing.assert_allclose(found.phi, expected.phi, atol=1e-8)


def test_a_periodic_file_runs_as_the_periodic_box(tmp_path):
    write_cases(tmp_path)
    check_against_boxes(tmp_path, ["schur"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_a_periodic_file_runs_as_the_periodic_box_on_several_ranks(tmp_path, python, ranks):
    write_cases(tmp_path)
    on_ranks(python, ranks, check_against_boxes, str(tmp_path), ["minres", "schur"])


@needs_gmsh
@pytest.mark.parametrize("name", ["4.1.msh", "2.2.msh"])
def test_a_file_that_is_periodic_says_so_once_until_it_is_joined(plate, caplog, name):
    settings = on_file(plate / name, epsilon=0.1)
    for act in (Outcome, lambda settings: report(chfem.load_config(settings))):
        caplog.clear()
        act(settings)
        assert caplog.text.count("run as walls. To join them, set mesh.periodic: [x].") == 1
    assert read_mesh_file(plate / name, periodic="x").warnings == []


@needs_gmsh
def test_a_periodic_run_resumes_counts_its_unknowns_and_joins_its_domains(plate, tmp_path):
    mesh, stripe = {"periodic": ["x"], "refine": 1}, {"expression": "cos(2*pi*x)"}
    settings = on_file(plate / "4.1.msh", 4, mesh, initial=stripe)
    expected = run(settings, tmp_path / "whole").snapshot()
    run(settings, tmp_path / "parts", stop_when=lambda state: state.step == 2)
    result = run(settings, tmp_path / "parts", resume=True)
    np.testing.assert_allclose(result.snapshot().phi, expected.phi, atol=1e-6)
    assert result.info["unknowns"] == 2 * (expected.points[:, 0] < 1).sum()
    assert analyze(tmp_path / "parts").table["upper_domains"][-1] == 1

    coarse = read_mesh_file(plate / "4.1.msh").points
    checked = report(chfem.load_config(settings, {"mesh.refine": 0}))
    assert re.search(rf"unknowns +{2 * (coarse[:, 0] < 1 - 1e-9).sum()}\n", checked)


@needs_gmsh
@pytest.mark.parametrize(
    ("wall", "cause"),
    [
        ("crack", "inside the domain"),
        ("plate", "group of surfaces, but walls are curves"),
        ("left", "periodic there"),
        ("xmax", "periodic there"),
        ("gone", "no such wall. Its walls are: ymin, ymax, all."),
    ],
)
def test_a_name_that_is_no_wall_gets_the_real_cause(plate, wall, cause):
    walls = {wall: {"contact_angle": 60}}
    with pytest.raises(InputError, match=f"boundary.{wall}.*{cause}"):
        Outcome(on_file(plate / "4.1.msh", mesh={"periodic": ["x"], "refine": 1}, boundary=walls))


def test_sides_that_do_not_match_are_refused(tmp_path):
    points, [(kind, cells)] = bricks((2, 2))
    moved = points + [0, 0.01, 0] * (points == [1, 0.5, 0]).all(axis=1)[:, None]
    cube = np.indices((2, 2, 2)).reshape(3, -1).T
    five = np.array([[0, 3, 5, 6], [1, 0, 3, 5], [2, 0, 3, 6], [4, 0, 5, 6], [7, 3, 5, 6]])
    for mesh, axis, cause in [
        ((moved, [(kind, cells)]), "x", r"no one point faces \(1, 0.51\)"),
        ((points, [(kind, cells[:3])]), "x", "they have 3 and 2 points"),
        ((points @ [[1, 1, 0], [-1, 1, 0], [0, 0, 1]], [(kind, cells)]), "y", "no two flat sides"),
        ((points, [(kind, cells)]), "z", "no z axis"),
        ((cube, [("tetra", five)]), "x", "edges differ"),
    ]:
        with pytest.raises(InputError, match=f"mesh.periodic.*{cause}"):
            read_mesh_file(written(tmp_path / "a.vtu", *mesh), periodic=axis)


def test_a_file_in_nanometres_is_told_its_scale_and_then_runs_as_in_metres(tmp_path, caplog):
    points, cells = bricks((20, 20))
    in_nm, in_m = (written(tmp_path / f"{s}.vtu", points * s, cells) for s in (100, 1e-7))
    sections = {"epsilon": 5e-9, "initial": {"noise": 0.1}, "time": {"step": 1e-9, "end": 2e-9}}
    report(chfem.load_config(on_file(in_nm, **sections)))
    assert "mesh.refine" not in caplog.text
    [scale] = re.findall(r"same units\? .* mesh.scale: (\S+),", caplog.text)
    caplog.clear()
    scaled = Outcome(on_file(in_nm, mesh={"scale": scale}, **sections))
    assert "The interface" not in caplog.text
    expected = Outcome(on_file(in_m, **sections))
    np.testing.assert_allclose(scaled.points, expected.points)
    np.testing.assert_allclose(scaled.phi, expected.phi, atol=1e-6)
