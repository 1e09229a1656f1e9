"""Meshes and fields in the formats of other programs."""

import gzip
import sys

import h5py
import meshio
import numpy as np
import pytest
from mesh_files import HALVES, SQUARE, bricks, measure, needs_vtk, outline, wall_sizes, written
from scipy.io import netcdf_file

from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.mesh_file import read_mesh_file

FLAT = np.array([[0.0, 0, 0], [1, 1, 0]])
PLACES = np.array([[0.3, 0.7, 0], [0.6, 0.4, 0]])
SLOPE = np.array([1, 10, 0])
slow = pytest.mark.slow  # each starts VTK in a process of its own

DECK = """*Heading
** As Abaqus/CAE writes a part, with a file included
*Part, name=plate
*Node
1, 0., 0.
** a comment among the nodes
2, 1., 0.
*Include, input=more nodes.inp
*Element, type=cpe4r
1, 1, 2, 5, 4
*Element, type=DC2D3, elset=rest
2, 2, 3, 6
3, 2, 6, 5
*Element, type=T2D2
4, 3, 6
*Elset, elset=end
4,
*Nset, nset=floor, generate
1, 3
*End Part
*Assembly
*Instance, name=one, part=plate
*End Instance
*Node
1, 9., 9., 9.
*Nset, nset=side, instance=one
1, 4
*End Assembly
*Node Output
U
"""


def sample(path, scale=None):
    unit = scale or 1
    return sample_field(path, PLACES * unit, FLAT * unit, None, (0, 1), scale)


@pytest.mark.parametrize("name", ["a.stl", "a.inp", "a.med", "a.mesh", "a.meshb", "a.xml"])
def test_a_square_in_each_format(tmp_path, name):
    mesh = read_mesh_file(written(tmp_path / name))
    assert (measure(mesh.points, mesh.cells), outline(mesh)) == pytest.approx((1, 4))
    assert (len(mesh.points), mesh.warnings) == (4, [])


@pytest.mark.parametrize("name", ["a.stl", "a.inp", "a.mesh", "a.xml", "a.vtu"])
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_text_saved_again_by_an_editor_is_the_same(tmp_path, name, encoding, newline):
    path = written(tmp_path / name)
    path.write_text(path.read_text(), encoding=encoding, newline=newline)
    assert outline(read_mesh_file(path)) == pytest.approx(4)


def test_binary_stl_and_zipped_xml(tmp_path):
    meshio.write(tmp_path / "a.stl", meshio.Mesh(SQUARE, [("triangle", HALVES)]), binary=True)
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress(written(tmp_path / "a.xml").read_bytes()))
    for name in ("a.stl", "a.xml.gz"):
        assert outline(read_mesh_file(tmp_path / name)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "end"), [("a.stl", b"endfacet"), ("a.mesh", b"1 3 4"), ("a.xml", b"</cells")]
)
def test_a_file_cut_between_two_cells_is_refused(tmp_path, name, end):
    path = written(tmp_path / name)
    path.write_bytes(path.read_bytes().partition(end)[0])
    with pytest.raises(InputError, match="cut off"):
        read_mesh_file(path)


def test_an_abaqus_deck_gives_its_part_and_its_sets(tmp_path):
    (tmp_path / "more nodes.inp").write_text("3, 2.\n*NODE\n4, 0., 1.\n5, 1.D0, 1.\n6, 2., 1.")
    (tmp_path / "a.inp").write_text(DECK)
    mesh = read_mesh_file(tmp_path / "a.inp")
    assert (measure(mesh.points, mesh.cells), outline(mesh)) == pytest.approx((2, 6))
    assert wall_sizes(mesh) == pytest.approx({"end": 1, "floor": 2, "side": 1})
    for change, cause in [
        ("*Instance, name=two, part=plate\n*End Instance", "2 parts"),
        ("1., 0., 0.\n*End Instance", r"\*INSTANCE"),
    ]:
        (tmp_path / "a.inp").write_text(DECK.replace("*End Instance", change))
        with pytest.raises(InputError, match=cause):
            read_mesh_file(tmp_path / "a.inp")


@needs_vtk
def test_exodus_gives_its_side_sets_and_its_last_field(tmp_path):
    points, [(_, cells)] = bricks((3, 1))
    sizes = {"time_step": None, "len_string": 33, "num_dim": 2, "num_nodes": 8, "num_elem": 3}
    sizes |= {"num_el_blk": 1, "num_el_in_blk1": 3, "num_nod_per_el1": 4, "num_nod_var": 1}
    sizes |= {"num_side_sets": 1, "num_side_ss1": 2, "len_name": 33}
    arrays = {
        "time_whole": ("d", ["time_step"], [0, 1]),
        "coordx": ("d", ["num_nodes"], points[:, 0]),
        "coordy": ("d", ["num_nodes"], points[:, 1]),
        "connect1": ("i", ["num_el_in_blk1", "num_nod_per_el1"], cells + 1),
        "eb_status": ("i", ["num_el_blk"], [1]),
        "eb_prop1": ("i", ["num_el_blk"], [1]),
        "ss_status": ("i", ["num_side_sets"], [1]),
        "ss_prop1": ("i", ["num_side_sets"], [5]),
        "elem_ss1": ("i", ["num_side_ss1"], [1, 2]),
        "side_ss1": ("i", ["num_side_ss1"], [1, 1]),
        "name_nod_var": ("c", ["num_nod_var", "len_name"], [[b"c"] + [b"\0"] * 32]),
        "vals_nod_var1": ("d", ["time_step", "num_nodes"], [points[:, 0], points @ SLOPE]),
    }
    with netcdf_file(tmp_path / "a.e", "w") as file:
        file.version = file.api_version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "three cells"
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (kind, dimensions, values) in arrays.items():
            file.createVariable(name, kind, dimensions)[:] = np.array(values)
        file.variables["connect1"].elem_type = "QUAD4"
        file.variables["eb_prop1"].name = file.variables["ss_prop1"].name = "ID"
    mesh = read_mesh_file(tmp_path / "a.e")
    assert np.array_equal(mesh.points, points[:, :2])
    assert wall_sizes(mesh) == pytest.approx({"5": 2 / 3})
    assert sample(tmp_path / "a.e") == pytest.approx(PLACES @ SLOPE)
    (tmp_path / "a.e").write_bytes((tmp_path / "a.e").read_bytes()[:-16])
    with pytest.raises(InputError, match="cut off"):
        sample(tmp_path / "a.e")


def test_med_gives_its_groups_also_with_accents(tmp_path):
    cells = [("triangle", HALVES), ("line", np.array([[0, 1], [1, 2]]))]
    mesh = meshio.Mesh(SQUARE, cells, cell_data={"cell_tags": [[0, 0], [-1, -2]]})
    mesh.cell_tags = {-1: ["both", "floor"], -2: ["both"]}
    mesh.write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "r+") as file:
        names = next(iter(file["FAS/mesh/ELEME"].values()))["GRO/NOM"]
        names[1] = np.frombuffer("côté".encode().ljust(80), np.int8)
    assert wall_sizes(read_mesh_file(tmp_path / "a.med")) == pytest.approx({"both": 2, "côté": 1})


def test_a_field_on_quadrilaterals_may_be_in_the_mesh_files_unit(tmp_path):
    points, cells = bricks((4, 4), seed=0)
    path = written(tmp_path / "a.vtu", points, cells, point_data={"c": points @ SLOPE})
    assert sample(path) == pytest.approx(PLACES @ SLOPE)
    assert sample(path, scale=1e-9) == pytest.approx(PLACES @ SLOPE)


def saved_by_vtk(path, in_cells=False, configure=lambda writer: None, depth=1):
    """A 4 x 5 grid on the unit square with a linear field, and some text beside it."""
    from vtkmodules import vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkStringArray
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    data = vtkImageData()
    data.SetDimensions(5, 6, depth)
    data.SetSpacing(0.25, 0.2, 1)
    y, x = np.indices((6 - in_cells, 5 - in_cells)) + in_cells / 2
    values = numpy_to_vtk(np.tile((x / 4 + 10 * y / 5).ravel(), depth), deep=True)
    values.SetName("c")
    (data.GetCellData() if in_cells else data.GetPointData()).AddArray(values)
    text = vtkStringArray()
    text.SetName("label")
    for _ in range(data.GetNumberOfPoints()):
        text.InsertNextValue("a point")
    data.GetPointData().AddArray(text)
    if path.suffix != ".vti":
        cells = vtkAppendFilter()  # pixels or voxels
        cells.SetInputData(data)
        cells.Update()
        data = cells.GetOutput()
    writer = (
        vtkIOLegacy.vtkDataSetWriter() if path.suffix == ".vtk" else vtkIOXML.vtkXMLDataSetWriter()
    )
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    configure(writer)
    writer.Write()
    return path


@needs_vtk
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vti", {}),
        ("a.vtu", {"configure": lambda writer: writer.SetCompressorTypeToLZ4()}),
        pytest.param("a.vti", {"in_cells": True}, marks=slow),
        pytest.param("a.vtu", {}, marks=slow),
        pytest.param("a.vtk", {}, marks=slow),
        pytest.param("a.vtk", {"configure": lambda writer: writer.SetFileType(2)}, marks=slow),
    ],
)
def test_a_field_as_vtk_writes_it_is_interpolated(tmp_path, name, options):
    assert sample(saved_by_vtk(tmp_path / name, **options)) == pytest.approx(PLACES @ SLOPE)


@slow
@needs_vtk
@pytest.mark.parametrize("name", ["a.vti", "a.vtu", "a.vtk"])
def test_voxels_are_a_mesh_unless_they_are_cut_off(tmp_path, name, capfd):
    path = saved_by_vtk(tmp_path / name, depth=2)
    mesh, content = read_mesh_file(path), path.read_bytes()
    assert (measure(mesh.points, mesh.cells), outline(mesh)) == pytest.approx((1, 6))
    for part in (0.1, 0.3, 0.5):
        path.write_bytes(content[: int(part * len(content))])
        with pytest.raises(InputError, match=name):
            read_mesh_file(path)
    assert capfd.readouterr() == ("", "")


def test_text_arrays_need_no_vtk_and_other_kinds_say_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    path = written(tmp_path / "a.vtu", point_data={"c": SQUARE @ SLOPE})
    text = '<PointData><DataArray type="String" Name="n" format="ascii">97 0</DataArray>'
    path.write_text(path.read_text().replace("<PointData>", text))
    assert sample(path) == pytest.approx(PLACES @ SLOPE)
    with pytest.raises(InputError, match="pip install vtk"):
        sample(path.rename(tmp_path / "a.vti"))
