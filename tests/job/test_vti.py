"""`output.format: vti`, held to the same run in vtu and to VTK's own readers."""

import shutil

import numpy as np
import pytest
from jobs import assert_same_run, contents, run, tiny
from problems import on_ranks
from run_folders import write_box_run

import chfem
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.stencil.discretisation import Stencils
from chfem.files.field_file import sample_field
from chfem.files.lattice import Lattice

VTI = {"format": "vti"}
MESHES = {
    "refined": {"cells": [3, 4], "size": [0.7, 0.9], "refine": 1, "periodic": ["y"]},
    "solid": {"cells": [3, 2, 4], "size": [0.5, 0.3, 0.7], "periodic": ["x", "z"]},
    "two layers": {"cells": [2, 2], "size": [0.2, 0.1]},
}


def run_in_both_formats(folder):
    for name, mesh in MESHES.items():
        for kind in ("vtu", "vti"):
            run(tiny(1, mesh=mesh, output={"format": kind}), f"{folder}/{name}.{kind}")


def assert_vtk_reads(folder):
    """Each value lies at its point, at every time."""
    pyvista = pytest.importorskip("pyvista")
    result, reader = chfem.open_run(folder), pyvista.get_reader(folder / "fields.pvd")
    assert reader.time_values == list(result.times)
    for index, time in enumerate(result.times):
        with pyvista.VtkErrorCatcher(raise_errors=True):
            reader.set_active_time_value(time)
            grid, snapshot = reader.read()[0], result.snapshot(index)
        _, rows = np.unique(grid.points.round(9), axis=0, return_index=True)
        np.testing.assert_allclose(grid.points[rows], snapshot.points, atol=1e-15)
        np.testing.assert_array_equal(grid["phi"][rows], snapshot.phi)
        np.testing.assert_array_equal(grid["mu"][rows], snapshot.mu)


@pytest.mark.parametrize("ranks", [1, 3])
def test_vti_holds_what_vtu_does(tmp_path, python, ranks):
    if ranks == 1:
        run_in_both_formats(tmp_path)
    else:
        on_ranks(python, ranks, run_in_both_formats, str(tmp_path))
    for name in MESHES:
        found, expected = (
            chfem.open_run(tmp_path / f"{name}.{kind}").snapshot() for kind in ("vti", "vtu")
        )
        np.testing.assert_allclose(found.phi, expected.phi, atol=1e-12)
        np.testing.assert_allclose(found.mu, expected.mu, atol=1e-10)
        np.testing.assert_array_equal(found.points, expected.points)
        assert sorted(map(sorted, found.cells.tolist())) == sorted(
            map(sorted, expected.cells.tolist())
        )
        edges = found.points[found.cells[:, 1:]] - found.points[found.cells[:, :1]]
        assert (np.linalg.det(edges[..., : found.dimension]) > 0).all()
    assert len(list(tmp_path.glob("two layers.vti/fields/step_00000001_*"))) == min(ranks, 2)
    for name in MESHES:
        assert_vtk_reads(tmp_path / f"{name}.vti")


@pytest.mark.parametrize(("operators", "kind"), [("assembled", Assembled), ("stencil", Stencils)])
def test_vti_asks_for_no_mesh_and_stores_little_but_values(tmp_path, monkeypatch, operators, kind):
    monkeypatch.setattr(kind, "piece", None)
    settings = tiny(1, mesh={"cells": [31, 31]}, output=VTI, solver={"operators": operators})
    run(settings, tmp_path)
    assert sum(path.stat().st_size for path in tmp_path.glob("fields/step_00000001*")) < 18 * 32**2


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [({"cells": [4, 4], "diagonal": "crossed"}, "crossed"), ({"file": "a.msh"}, "mesh.file")],
)
def test_other_meshes_are_refused_before_the_run(tmp_path, mesh, cause):
    with pytest.raises(chfem.InputError, match=f"output.format.*{cause}, use vtu"):
        run(tiny(output=VTI) | {"mesh": mesh}, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_run_changes_its_format_and_keeps_its_snapshots(tmp_path):
    folder = tmp_path / "out"
    for steps, kind in ((3, "vti"), (6, "vtu"), (9, "vti")):
        run(tiny(steps, output={"format": kind}), folder, resume=True)
    run(tiny(9), tmp_path / "unbroken")
    assert_same_run(folder, tmp_path / "unbroken")
    assert [path.suffix[-1] for path in sorted(folder.glob("fields/*.p*"))] == list("iiui")
    # With one part for each time, ParaView would refuse the change.
    assert (folder / "fields.pvd").read_text().count('part="1"') == 4

    replaced = shutil.copytree(folder, tmp_path / "replaced")
    run(tiny(3, output=VTI), replaced, overwrite=True)
    run(tiny(3, output=VTI), tmp_path / "fresh")
    assert set(contents(replaced)) == set(contents(tmp_path / "fresh"))
    assert_vtk_reads(folder)


def test_snapshots_after_the_checkpoint_go_in_either_format(tmp_path):
    """As after a kill: the checkpoint is older than a vtu snapshot and than half of a vti one."""
    folder = tmp_path / "out"
    run(tiny(3, output=VTI), folder)
    run(tiny(6), folder, resume=True)
    shutil.rmtree(folder / "checkpoint/step_0000000006")
    (folder / "fields/step_00000006_1.vti").write_text("<?xml")
    run(tiny(6, output=VTI), folder, resume=True)
    run(tiny(6, output=VTI), tmp_path / "unbroken")
    assert set(contents(folder / "fields")) == set(contents(tmp_path / "unbroken/fields"))
    assert_same_run(folder, tmp_path / "unbroken")


@pytest.mark.parametrize("name", ["refined", "solid"])
def test_a_vti_run_starts_another_as_a_vtu_run_does(tmp_path, monkeypatch, name):
    monkeypatch.setattr(Lattice, "cells", None)
    starts = []
    for kind in ("vtu", "vti"):
        run(tiny(1, mesh=MESHES[name], output={"format": kind}), tmp_path / kind)
        mesh = {"cells": [7, 5, 3][: len(MESHES[name]["size"])], "size": MESHES[name]["size"]}
        settings = tiny(1, mesh=mesh) | {"initial": {"file": tmp_path / kind}}
        starts.append(run(settings, tmp_path / f"from {kind}").snapshot(0).phi)
    np.testing.assert_allclose(*starts, atol=1e-12)


def test_a_start_may_lie_only_just_outside_a_vti_run(tmp_path):
    write_box_run(tmp_path, {0: lambda points: points[:, 0]}, (40, 40), vti=True)

    def at_corners(width):
        corners = np.array([[0, 0, 0], [width, 1, 0]])
        return sample_field(tmp_path / "fields.pvd", corners, corners, None, (0, 1))

    assert at_corners(1.01) == pytest.approx([0, 1])
    for width in (1.05, 0.5):
        with pytest.raises(chfem.InputError, match="covers another domain"):
            at_corners(width)
