import subprocess
import sys

import numpy as np
import pytest
from run_folders import box, write_box_run

from chfem.errors import InputError
from chfem.files.results import open_run

RAMPS = {0.0: lambda points: points[:, 0], 0.5: lambda points: points @ [1, 2, 3]}


@pytest.fixture
def folder(tmp_path):
    return write_box_run(tmp_path / "café & $run", RAMPS, (4, 3))


@pytest.mark.parametrize("cells", [(4, 7), (2, 2, 2)])
@pytest.mark.parametrize("pieces", [1, 3])
def test_pieces_merge_into_the_mesh_that_was_split(tmp_path, cells, pieces):
    result = open_run(write_box_run(tmp_path, RAMPS, cells, pieces=pieces))
    points, simplices = box(cells)
    last = result.snapshot()
    assert list(result.times) == [0, 0.5]
    assert last.time == 0.5
    np.testing.assert_array_equal(last.points, points)
    np.testing.assert_array_equal(last.cells, simplices)
    np.testing.assert_array_equal(last.phi, points @ [1, 2, 3])
    np.testing.assert_array_equal(result.snapshot(0).mu, -points[:, 0])


def test_a_rank_without_cells_adds_nothing(tmp_path):
    last = open_run(write_box_run(tmp_path, RAMPS, (1, 1), pieces=3)).snapshot()
    np.testing.assert_array_equal(last.cells, box((1, 1))[1])


def test_vtk_reads_the_same_values(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    last = open_run(write_box_run(tmp_path, RAMPS, (2, 3, 2), pieces=2)).snapshot()
    grid = pyvista.read(tmp_path / "fields/step_00000001.pvtu")
    np.testing.assert_array_equal(last.points[grid["vertex"]], grid.points)
    np.testing.assert_array_equal(last.phi[grid["vertex"]], grid["phi"])


def test_a_cut_off_row_of_the_history_is_left_out(folder):
    with (folder / "history.csv").open("a") as file:
        file.write("2,1.0,0.1,0.3,0.25,-1,1,2,30,0.1")
    history = open_run(folder).history
    assert list(history["energy"]) == [1, 0.5]
    assert history["step"].dtype.kind == "i"


def test_a_run_that_has_only_just_started_is_empty(folder):
    (folder / "history.csv").unlink()
    (folder / "fields.pvd").unlink()
    result = open_run(folder)
    assert len(result.times) == len(result.history["energy"]) == 0
    with pytest.raises(InputError, match="has 0 snapshots"):
        result.snapshot()


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="format 3.*newer chfem"):
        open_run(write_box_run(tmp_path, RAMPS, (2, 2), format=3))


@pytest.mark.parametrize("name, cause", [(".", "no run.json"), ("absent", "not a folder")])
def test_a_folder_without_a_run_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        open_run(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["run.json", "fields.pvd", "fields/step_00000001.pvtu", "fields/step_00000001_0.vtu"]
)
def test_a_half_copied_file_is_named(folder, name):
    whole = (folder / name).read_bytes()
    (folder / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=name):
        open_run(folder).snapshot()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("1_0.vti", lambda content: content[:300]),
        ("1_0.vti", lambda content: content[:-60]),
        ("1_0.vti", lambda content: content.replace(b'"mu"', b'"nu"')),
        ("1_0.vti", lambda content: content.replace(b"0 4 0 3", b"0 3 0 4")),
        ("1.pvti", lambda content: content[:-30]),
        ("1.pvti", lambda content: content.replace(b'WholeExtent="0 4', b'WholeExtent="0 5')),
    ],
)
def test_a_damaged_vti_snapshot_is_named(tmp_path, name, damage):
    path = write_box_run(tmp_path, RAMPS, (4, 3), vti=True) / f"fields/step_0000000{name}"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"{name} is damaged"):
        open_run(tmp_path).snapshot()


def test_a_script_that_meets_an_empty_index_ends_with_its_error(folder, python):
    (folder / "fields.pvd").write_bytes(b"")
    finished = python("-c", "import sys, chfem; chfem.open_run(sys.argv[1])", folder)
    assert finished.returncode == 1 and "fields.pvd is damaged" in finished.stderr


@pytest.mark.parametrize("vti", [False, True])
def test_the_pyvista_mesh_has_the_fields_and_the_volume_of_the_box(tmp_path, vti):
    pytest.importorskip("pyvista")
    result = open_run(write_box_run(tmp_path, RAMPS, (2, 2, 2), size=[1, 2, 3], vti=vti))
    grid = result.snapshot(0).to_pyvista()
    assert grid.volume == pytest.approx(6)
    np.testing.assert_array_equal(grid["phi"], grid.points[:, 0])


@pytest.mark.parametrize("vti", [False, True])
def test_opening_a_run_loads_no_solver_and_no_renderer(tmp_path, vti):
    folder = write_box_run(tmp_path, RAMPS, (4, 3), vti=vti)
    script = (
        "import sys, chfem.files.results; chfem.files.results.open_run(sys.argv[1]).snapshot();"
        "print(*{'mpi4py', 'petsc4py', 'dolfinx', 'matplotlib', 'vtkmodules'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, folder], text=True) == "\n"
