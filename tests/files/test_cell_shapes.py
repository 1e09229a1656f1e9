"""Other shapes of cell, curved cells, separate parts and groups, mostly as Gmsh makes them."""

import numpy as np
import pytest
from mesh_files import bricks, from_geo, measure, needs_gmsh, outline, wall_sizes, written

from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.mesh_file import read_mesh_file

OCC = 'SetFactory("OpenCASCADE");\n'
TWO_SQUARES = OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {%g, 0, 0, 1, 1};\n"
# Three unit cubes in an L: hexahedra, wedges beside them, and pyramids and tetrahedra on top.
MIXED = """
Point(1) = {0, 0, 0}; Extrude {1, 0, 0} {Point{1}; Layers{2};}
quads[] = Extrude {0, 1, 0} {Curve{1}; Layers{2}; Recombine;};
halves[] = Extrude {0, 1, 0} {Curve{quads[0]}; Layers{2};};
hexahedra[] = Extrude {0, 0, 1} {Surface{quads[1]}; Layers{2}; Recombine;};
Extrude {0, 0, 1} {Surface{halves[1]}; Layers{2}; Recombine;}
Extrude {0, 0, 1} {Surface{hexahedra[0]};}
Physical Volume(1) = Volume{:}; Physical Surface("floor") = {quads[1], halves[1]};
Mesh.MeshSizeMax = 0.6; Mesh 3;
"""
SAVED = ("msh", "inp", "vtk")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    saves = "".join(f'Save "linear.{suffix}";\n' for suffix in SAVED)
    from_geo(
        folder,
        f"""{MIXED}{saves}
        Mesh.MshFileVersion = 2.2; Save "old.msh"; Mesh.MshFileVersion = 4.1;
        SetOrder 2; Save "quadratic.msh"; Delete Meshes; Mesh 3;
        Mesh.SecondOrderIncomplete = 1; SetOrder 2; Save "incomplete.msh";
        """,
    )
    return folder


@needs_gmsh
@pytest.mark.parametrize(
    ("name", "wall"),
    [
        *((name, "floor") for name in ("linear.msh", "old.msh", "linear.inp")),
        *((name, "floor") for name in ("quadratic.msh", "incomplete.msh")),
        pytest.param("linear.vtk", "2", marks=pytest.mark.slow),
    ],
)
def test_mixed_solids_are_cut_into_tetrahedra_that_fit(mixed, name, wall):
    mesh = read_mesh_file(mixed / name)
    assert measure(mesh.points, mesh.cells) == pytest.approx(3)
    assert outline(mesh) == pytest.approx(14)
    assert wall_sizes(mesh)[wall] == pytest.approx(2)
    said = " ".join(mesh.warnings)
    assert all(part in said for part in ("8 hexahedra", "16 wedges", "4 pyramids", "tetrahedra"))
    assert ("Only their corners" in said) == name.startswith(("quadratic", "incomplete"))


@pytest.mark.parametrize("seed", range(3))
def test_distorted_hexahedra_fill_their_cube_and_carry_a_field(tmp_path, seed):
    points, cells = bricks((5, 5, 5), seed)
    inner = ((points > 0) & (points < 1)).all(axis=1)
    points[inner] += np.random.default_rng(seed).uniform(-0.06, 0.06, (inner.sum(), 3))
    path = written(tmp_path / "a.vtu", points, cells, point_data={"c": points @ [1, 2, 4]})
    mesh = read_mesh_file(path)
    assert len(mesh.points) > len(points)  # some needed a point inside
    assert (measure(mesh.points, mesh.cells), outline(mesh)) == pytest.approx((1, 6))
    found = sample_field(path, mesh.points, np.array([[0.0, 0, 0], [1, 1, 1]]), None, (0, 1))
    assert found == pytest.approx(mesh.points @ [1, 2, 4])


@pytest.mark.parametrize("turns", range(4))
def test_a_dart_is_cut_along_its_inner_diagonal(tmp_path, turns):
    dart = np.array([[0.0, 0], [2, 1], [0, 2], [1, 1]]) @ [1, 1j] * 1j**turns
    points = np.column_stack([dart.real, dart.imag, np.zeros(4)])
    mesh = read_mesh_file(written(tmp_path / "a.vtu", points, [("quad", np.array([[0, 1, 2, 3]]))]))
    assert measure(mesh.points, mesh.cells) == pytest.approx(1)


@pytest.mark.parametrize(
    ("counts", "cells", "size"),
    [
        ((1, 1), [[0, 2, 3, 3], [0, 0, 3, 1]], 4),
        ((1, 1, 1), [[0, 4, 6, 6, 1, 5, 7, 7]], 3 + 2**0.5),
    ],
)
def test_a_cell_with_repeated_corners_is_the_smaller_shape(tmp_path, counts, cells, size):
    points, [(kind, _)] = bricks(counts)
    mesh = read_mesh_file(written(tmp_path / "a.vtu", points, [(kind, np.array(cells))]))
    assert outline(mesh) == pytest.approx(size)


def test_a_twisted_hexahedron_is_refused(tmp_path):
    points, [(kind, cells)] = bricks((1, 1, 1))
    with pytest.raises(InputError, match="one of its hexahedra is too flat or twisted"):
        read_mesh_file(written(tmp_path / "a.vtu", points, [(kind, np.sort(cells))]))


@needs_gmsh
@pytest.mark.parametrize(
    ("shift", "area"), [(1, 2), pytest.param(0.5, 1.5, marks=pytest.mark.slow)]
)
def test_separate_parts_are_counted_and_the_remedy_joins_them(tmp_path, shift, area):
    [warning] = from_geo(tmp_path, TWO_SQUARES % shift).warnings
    assert "2 separate parts" in warning
    mesh = from_geo(tmp_path, TWO_SQUARES % shift + warning.rpartition(": ")[2])
    assert mesh.warnings == []
    assert (measure(mesh.points, mesh.cells), outline(mesh)) == pytest.approx((area, 2 * area + 2))


@needs_gmsh
def test_a_script_that_refines_its_mesh_keeps_it(tmp_path):
    script = 'Box(1) = {0, 0, 0, 1, 1, 1}; MeshSize{:} = 0.5; Mesh 3; Save "a.msh"; RefineMesh;'
    mesh = from_geo(tmp_path, OCC + script)
    assert len(mesh.cells) == 8 * len(read_mesh_file(tmp_path / "a.msh").cells)


@needs_gmsh
def test_a_script_with_carriage_returns_alone_is_read(tmp_path):
    script = f"// a plate\n{OCC}Rectangle(1) = {{0, 0, 0, 2, 1}};\n".replace("\n", "\r")
    mesh = from_geo(tmp_path, script)
    assert measure(mesh.points, mesh.cells) == pytest.approx(2)


@needs_gmsh
@pytest.mark.slow
@pytest.mark.parametrize("name", ["part.step", "part.brep"])
def test_the_advice_for_a_cad_file_meshes_it(tmp_path, name):
    from_geo(tmp_path, f'{OCC}Box(1) = {{0, 0, 0, 1, 2, 3}}; Save "{name}";')
    with pytest.raises(InputError, match="is a shape") as refusal:
        read_mesh_file(tmp_path / name)
    mesh = from_geo(tmp_path, str(refusal.value).rpartition(": ")[2])
    assert measure(mesh.points, mesh.cells) == pytest.approx(6)
