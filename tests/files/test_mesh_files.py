"""Mesh files are read as they are meant, or refused by name."""

import math
import os
import subprocess
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from mesh_files import HALVES, SQUARE, from_geo, measure, needs_gmsh, wall_sizes, written

from chfem.errors import InputError
from chfem.files.mesh_file import read_mesh_file

CONFIGS = Path(__file__).parents[2] / "configs"
RECTANGLE = """
Point(1) = {0, 0, 0, 2}; Point(2) = {2, 0, 0, 2}; Point(3) = {2, 1, 0, 2}; Point(4) = {0, 1, 0, 2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
FORMS = {"2.2-text": (2.2, 0), "2.2-binary": (2.2, 1), "4.1-text": (4.1, 0), "4.1-binary": (4.1, 1)}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A 2 x 1 rectangle as Gmsh saves it in many ways."""
    folder = tmp_path_factory.mktemp("gmsh") / "pièce & co"
    folder.mkdir()
    every_form = "".join(
        f'Mesh.MshFileVersion = {version}; Mesh.Binary = {binary}; Save "{name}.msh";\n'
        for name, (version, binary) in FORMS.items()
    )
    script = f"""{RECTANGLE}
        Point(9) = {{5, 5, 5}};
        Mesh 2; Save "no-groups.msh";
        Physical Curve("côté bas") = {{1}}; Physical Curve(7) = {{-1, 2}};
        Save "only-lines.msh";
        Mesh.SaveAll = 1; Save "save-all.msh"; Mesh.SaveAll = 0;
        Physical Surface("a") = {{1}}; Physical Surface("b") = {{1}};
        {every_form}
        Mesh.MshFileVersion = 4.0; Mesh.Binary = 0; Save "4.0.msh"; Mesh.MshFileVersion = 4.1;
        Mesh.SaveParametric = 1; Save "parametric.msh"; Mesh.SaveParametric = 0;
        SetOrder 2; Save "second-order.msh"; Delete Meshes;
    """
    from_geo(folder, script)
    return folder


@needs_gmsh
@pytest.mark.parametrize("name", [*FORMS, "save-all"])
def test_every_gmsh_form_gives_the_rectangle_and_its_overlapping_walls(saved, name):
    mesh = read_mesh_file(saved / f"{name}.msh")
    assert mesh.points.shape[1] == 2
    assert (mesh.points.dtype, mesh.cells.dtype) == (np.float64, np.int64)
    assert measure(mesh.points, mesh.cells) == pytest.approx(2)
    assert wall_sizes(mesh) == pytest.approx({"côté bas": 2, "7": 3})
    assert (mesh.points[mesh.walls["côté bas"], 1] == 0).all()


@needs_gmsh
def test_a_mesh_needs_no_groups_and_loses_its_stray_points(saved):
    mesh = read_mesh_file(saved / "no-groups.msh")
    assert mesh.walls == {}
    assert mesh.points.max(axis=0).tolist() == [2, 1]


@needs_gmsh
@pytest.mark.parametrize("name", ["2.2-text", "4.1-text"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mesh_saved_again_on_windows_is_the_same(saved, tmp_path, name, encoding):
    text = (saved / f"{name}.msh").read_text(encoding="utf-8")
    (tmp_path / "PART.MSH").write_text(text, encoding=encoding, newline="\r\n")
    mesh = read_mesh_file(tmp_path / "PART.MSH")
    assert wall_sizes(mesh) == pytest.approx({"côté bas": 2, "7": 3})


@needs_gmsh
@pytest.mark.parametrize(
    ("name", "way_out"),
    [
        ("only-lines", "Physical Surface"),
        ("4.0", "Mesh.MshFileVersion"),
        ("parametric", "Mesh.SaveParametric"),
    ],
)
def test_unusable_gmsh_files_are_refused_with_the_setting_to_change(saved, name, way_out):
    with pytest.raises(InputError, match=f"{name}.msh.*{way_out}"):
        read_mesh_file(saved / f"{name}.msh")


def assert_every_cut_is_refused(whole, folder):
    content, cut = whole.read_bytes().rstrip(), folder / f"cut{whole.suffix}"
    cut.write_bytes(content)
    for length in reversed(range(len(content))):
        os.truncate(cut, length)
        with pytest.raises(InputError, match=cut.name):
            read_mesh_file(cut)


@needs_gmsh
@pytest.mark.parametrize("name", FORMS)
def test_a_gmsh_file_cut_at_any_byte_is_refused_quietly(saved, tmp_path, name, capfd):
    assert_every_cut_is_refused(saved / f"{name}.msh", tmp_path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["whole.vtu", "whole.xdmf"])
def test_an_xml_file_cut_at_any_byte_is_refused(tmp_path, name):
    assert_every_cut_is_refused(written(tmp_path / name), tmp_path)


@needs_gmsh
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RECTANGLE + 'Include "gone.geo";\n', "gone.geo"),
        ("a = 1;\nPoint(1) = {0, 0 0};\n", "line 2.*syntax error"),
        (RECTANGLE + "Extrude {0, 0, 1} {Surface{1};} Physical Surface(1) = {1};\n", "Volume"),
    ],
    ids=["include", "syntax", "only-the-walls-of-a-part"],
)
def test_a_faulty_geo_file_is_refused_quietly(tmp_path, capfd, text, message):
    with pytest.raises(InputError, match=f"shape.geo.*{message}"):
        from_geo(tmp_path, text)
    assert capfd.readouterr() == ("", "")


@needs_gmsh
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_geo_files_last_line_counts_without_a_line_break(tmp_path, encoding):
    (tmp_path / "rectangle.geo").write_text(RECTANGLE)
    text = 'Include "rectangle.geo";\nPhysical Surface(1) = {1}; Physical Curve("floor") = {1};'
    (tmp_path / "shape.geo").write_text(text, encoding=encoding)
    assert wall_sizes(read_mesh_file(tmp_path / "shape.geo")) == pytest.approx({"floor": 2})
    assert len(list(tmp_path.iterdir())) == 2


def test_a_geo_file_without_gmsh_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="pip install gmsh"):
        from_geo(tmp_path, RECTANGLE)


def coarsened(folder, name, factor):
    text = (CONFIGS / name).read_text(encoding="utf-8")
    return from_geo(folder, f"{text}Mesh.MeshSizeFactor = {factor};\n")


@needs_gmsh
def test_the_bundled_t_has_the_benchmarks_shape(tmp_path):
    mesh = coarsened(tmp_path, "pfhub/1c.geo", 10)
    assert measure(mesh.points, mesh.cells) == pytest.approx(20 * 100 + 100 * 20)
    assert wall_sizes(mesh) == pytest.approx({"outline": 440})


@needs_gmsh
def test_the_bundled_sphere_is_a_closed_surface(tmp_path):
    mesh = coarsened(tmp_path, "pfhub/1d.geo", 10)
    assert np.linalg.norm(mesh.points, axis=1) == pytest.approx(100)
    assert len(mesh.points) - len(mesh.cells) / 2 == 2  # Euler's formula


@needs_gmsh
def test_the_bundled_part_has_its_walls_and_meshes_the_same_twice(tmp_path):
    mesh, again = (coarsened(tmp_path, "part.geo", 3) for _ in range(2))
    face = 2 - math.pi / 16
    expected = {"top": face, "bottom": face, "sides": 2.4, "hole": 0.2 * math.pi}
    assert wall_sizes(mesh) == pytest.approx(expected, rel=0.02)
    assert measure(mesh.points, mesh.cells) == pytest.approx(0.4 * face, rel=0.01)
    assert np.array_equal(mesh.points[mesh.cells], again.points[again.cells])


@pytest.mark.parametrize("name", ["square.vtu", "square.xdmf"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_markers_on_the_boundary_become_walls_in_any_unit(tmp_path, name, unit):
    points = np.vstack([[9, 9, 9], SQUARE + [0, 0, 3]]) * unit
    cells = [("line", np.array([[1, 2], [2, 3], [1, 3]])), ("triangle", HALVES + 1)]
    markers = {"marker": [np.array([4, 4, 5]), np.array([1, 1])]}
    mesh = read_mesh_file(written(tmp_path / name, points, cells, cell_data=markers))
    assert np.array_equal(mesh.points, SQUARE[:, :2] * unit)
    assert {name: wall.tolist() for name, wall in mesh.walls.items()} == {"4": [[0, 1], [1, 2]]}


def test_pieces_are_joined_where_their_points_agree_up_to_round_off(tmp_path):
    for rank, cell in enumerate(HALVES):
        written(tmp_path / f"{rank}.vtu", SQUARE[cell] + rank * 2e-16, [("triangle", HALVES[:1])])
    pieces = '<VTKFile><Piece Source="0.vtu"/><Piece Source="1.vtu"/></VTKFile>'
    (tmp_path / "square.pvtu").write_text(pieces)
    assert read_mesh_file(tmp_path / "square.pvtu").cells.tolist() == HALVES.tolist()


def test_a_bent_sheet_in_nanometres_keeps_three_coordinates(tmp_path):
    points = SQUARE * 1e-9
    points[3, 2] = 1e-12
    assert np.array_equal(read_mesh_file(written(tmp_path / "bent.vtu", points)).points, points)


def test_xdmf_laid_out_as_by_dolfinx_gives_its_facet_tags(tmp_path):
    with h5py.File(tmp_path / "mesh.h5", "w") as file:
        file.update(x=SQUARE[:, :2], cells=HALVES, facets=[[0, 1], [2, 3]], tags=[[0], [8]])
    item = '<DataItem Dimensions="{}" Format="HDF">mesh.h5:/{}</DataItem>'.format
    (tmp_path / "mesh.xdmf").write_text(f"""
        <Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
        <Grid Name="mesh"><Topology TopologyType="Triangle">{item("2 3", "cells")}</Topology>
        <Geometry GeometryType="XY">{item("4 2", "x")}</Geometry></Grid>
        <Grid Name="tags"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
        <Topology TopologyType="PolyLine">{item("2 2", "facets")}</Topology>
        <Attribute Name="tags" Center="Cell">{item("2 1", "tags")}</Attribute></Grid>
        </Domain></Xdmf>""")
    walls = read_mesh_file(tmp_path / "mesh.xdmf").walls
    assert {name: wall.tolist() for name, wall in walls.items()} == {"0": [[0, 1]], "8": [[2, 3]]}
    (tmp_path / "mesh.h5").write_bytes((tmp_path / "mesh.h5").read_bytes()[:-9])
    with pytest.raises(InputError, match="mesh.h5.*truncated"):
        read_mesh_file(tmp_path / "mesh.xdmf")
    (tmp_path / "mesh.h5").unlink()
    with pytest.raises(InputError, match="mesh.h5, which is missing"):
        read_mesh_file(tmp_path / "mesh.xdmf")


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("compressed", [False, True])
def test_appended_vtu_in_several_pieces_is_read_whole(tmp_path, raw, compressed):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.vtkFiltersCore import vtkAppendFilter
    from vtkmodules.vtkFiltersSources import vtkSphereSource

    sphere, grid, writer = vtkSphereSource(), vtkAppendFilter(), xml.vtkXMLUnstructuredGridWriter()
    grid.SetInputConnection(sphere.GetOutputPort())
    writer.SetInputConnection(grid.GetOutputPort())
    writer.SetFileName(str(tmp_path / "sphere.vtu"))
    writer.SetNumberOfPieces(2)
    writer.SetEncodeAppendedData(not raw)
    writer.SetCompressorType(int(compressed))
    writer.Write()
    assert len(read_mesh_file(tmp_path / "sphere.vtu").cells) == 2 * 8 * (8 - 2)


@pytest.mark.parametrize(
    ("points", "kind", "cells", "cause"),
    [
        (SQUARE, "triangle", [[0, 1, 4]], "not in the file"),
        (SQUARE, "triangle", [[0, 1, -1]], "not in the file"),
        (SQUARE + [0, np.nan, 0], "triangle", HALVES, "not finite"),
        (SQUARE * [1e-9, 0, 0], "triangle", HALVES, "zero area"),
        (SQUARE @ [[1, 0, 0.1], [0, 1, 0.7], [0, 0, 1]], "tetra", [[0, 1, 2, 3]], "zero volume"),
        (SQUARE, "quad", [[0, 1, 3, 2]], "twisted"),
        (SQUARE, "line", [[0, 1]], "only lines"),
        (SQUARE[HALVES.ravel()], "triangle", [[0, 1, 2], [3, 4, 5]], "no two cells share"),
        ([*SQUARE, [0, 0, 1]], "triangle", [*HALVES, [0, 2, 4]], "3 cells share one side"),
    ],
)
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf", ".msh"])
def test_an_unsound_mesh_is_refused_with_the_cause(tmp_path, suffix, points, kind, cells, cause):
    path, mesh = tmp_path / f"bad{suffix}", meshio.Mesh(points, [(kind, np.array(cells))])
    meshio.write(path, mesh, "gmsh" if suffix == ".msh" else None)
    with pytest.raises(InputError, match=f"{path.name}.*{cause}"):
        read_mesh_file(path)


def test_what_is_no_mesh_file_is_refused_by_name(tmp_path):
    (tmp_path / "part.step").write_text("ISO-10303-21;")
    for name, cause in (("gone.msh", "does not exist"), ("", "folder"), ("part.step", ".geo")):
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            read_mesh_file(tmp_path / name)


def test_the_readers_load_no_mpi_gmsh_or_renderer():
    code = "import sys, chfem.files.mesh_file, chfem.files.field_file; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"mpi4py", "petsc4py", "dolfinx", "gmsh", "pyvista", "vtkmodules"}
