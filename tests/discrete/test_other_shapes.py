"""Runs on meshes from files."""

from itertools import permutations

import meshio
import numpy as np
import pytest
from mpi4py import MPI
from problems import TIGHT, Outcome, on_ranks, paper_problem
from scipy.spatial import ConvexHull, Delaunay

import chfem


def write(path, points, cells):
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    kind = "triangle" if cells.shape[1] == 3 else "tetra"
    meshio.write(path, meshio.Mesh(points, [(kind, cells)]))
    return str(path)


def shuffled_box(path, dimension, n):
    """The built-in box, numbered at random."""
    shape = (n + 1,) * dimension
    number = np.random.default_rng(0).permutation(np.prod(shape)).reshape(shape)
    points = np.empty((number.size, dimension))
    cells = []
    for index in np.ndindex(shape):
        points[number[index]] = np.array(index) / n
        for order in permutations(np.eye(dimension, dtype=int)) if max(index) < n else ():
            cells.append([number[tuple(corner)] for corner in np.cumsum([index, *order], axis=0)])
    return write(path, points, np.array(cells))


def graded_disc(path):
    """Cells at the centre are eight times smaller than at the rim."""
    generator = np.random.default_rng(1)
    rings = [np.zeros((1, 2))]
    radii = 0.5 * 0.78 ** np.arange(10)
    for radius, count in zip([*radii, 0.035, 0.018], [20] * 10 + [12, 6], strict=True):
        places = np.arange(count) + generator.uniform(0, 0.3, count) + generator.random()
        angles = 2 * np.pi * places / count
        rings.append(radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    points = np.concatenate(rings)
    return write(path, points, Delaunay(points).simplices)


def sphere(path, count):
    height, angle = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - height**2)
    points = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    return write(path, points, ConvexHull(points).simplices)


def check_box_from_a_file(file, dimension, n, refine):
    walls = {"ymin": {"contact_angle": 70}}
    settings = paper_problem([n << refine] * dimension, 2, 1e-3, boundary=walls)
    built_in = Outcome(settings, TIGHT, comm=MPI.COMM_SELF)
    read = Outcome(settings | {"mesh": {"file": file, "refine": refine}}, TIGHT)
    np.testing.assert_allclose(read.energy, built_in.energy, rtol=1e-10)
    np.testing.assert_allclose(read.phi, built_in.phi, atol=1e-9)


@pytest.mark.parametrize(("dimension", "n", "refine"), [(2, 8, 0), (2, 3, 2), (3, 4, 0)])
def test_box_from_a_file_gives_the_built_in_result(tmp_path, dimension, n, refine):
    check_box_from_a_file(shuffled_box(tmp_path / "box.vtu", dimension, n), dimension, n, refine)


def test_refined_box_from_a_file_gives_the_built_in_result_on_three_ranks(tmp_path, python):
    on_ranks(python, 3, check_box_from_a_file, shuffled_box(tmp_path / "box.vtu", 2, 3), 2, 3, 2)


def check_refined_tetrahedra(file):
    # A linear field is the same function on every refinement, with the same energy.
    start, walls = {"expression": "x - 0.5*y + 0.2*z"}, {"zmin": {"contact_angle": 90}}
    settings = paper_problem(steps=1, mesh={"file": file}, initial=start, boundary=walls)
    coarse, fine = (Outcome(settings, {"mesh.refine": times}) for times in (0, 2))
    assert len(fine.phi) == 9**3
    assert fine.energy[0] == pytest.approx(coarse.energy[0], rel=1e-13)
    alone = Outcome(settings, {"mesh.refine": 2}, comm=MPI.COMM_SELF)
    np.testing.assert_allclose(fine.phi, alone.phi, atol=1e-6)


def test_refined_tetrahedra_fill_the_domain_alike_on_any_ranks(tmp_path, python):
    on_ranks(python, 2, check_refined_tetrahedra, shuffled_box(tmp_path / "box.vtu", 3, 2))


@pytest.mark.parametrize("preset", ["minres", "schur"])
def test_iterations_stay_flat_as_a_graded_mesh_is_refined(tmp_path, preset, multigrid):
    settings = paper_problem(
        steps=3,
        step=1e-3,
        mesh={"file": graded_disc(tmp_path / "disc.vtu")},
        initial={"expression": "0.8*cos(9*x)*sin(7*y)"},
        solver={"preset": preset, "multigrid": multigrid, "petsc": {"ksp_rtol": 1e-7}},
    )
    counts = [Outcome(settings, {"mesh.refine": k}).iterations_per_newton_step for k in (1, 2, 3)]
    print(counts)
    assert max(counts) <= 1.3 * counts[0]


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
def test_spherical_harmonic_grows_at_its_linear_rate(tmp_path, preset):
    settings = paper_problem(
        mesh={"file": sphere(tmp_path / "sphere.vtu", 3000)},
        initial={"expression": "1e-4*x*y*z"},  # degree 3, so that −Δ gives 12
        time={"step": 2e-3, "end": 0.04, "scheme": "bdf2"},
        solver={"preset": preset},
    )
    run = Outcome(settings)
    harmonic = 1e-4 * run.points.prod(axis=1)
    rate = np.log(run.phi @ harmonic / (harmonic @ harmonic)) / 0.04
    print(rate / (0.0625 * 12 * (16 - 0.0625 * 12)))
    assert rate == pytest.approx(0.0625 * 12 * (16 - 0.0625 * 12), rel=0.02)


def test_unknown_wall_is_refused_with_the_list_of_names(tmp_path):
    mesh = {"file": shuffled_box(tmp_path / "box.vtu", 2, 2)}
    settings = paper_problem(mesh=mesh, boundary={"floor": {"contact_angle": 60}})
    with pytest.raises(chfem.InputError, match="boundary.floor.*xmin, xmax, ymin, ymax"):
        Outcome(settings)


def test_geometric_multigrid_needs_a_hierarchy(tmp_path):
    mesh = {"file": shuffled_box(tmp_path / "box.vtu", 2, 2)}
    with pytest.raises(chfem.InputError, match="Set mesh.refine"):
        Outcome(paper_problem(mesh=mesh, solver={"multigrid": "geometric"}))


def test_physical_groups_name_walls_also_after_refinement(tmp_path):
    pytest.importorskip("gmsh")
    (tmp_path / "slab.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Mesh.MeshSizeMax = 0.5;\n'
        'Physical Curve("floor") = {1}; Physical Surface("slab") = {1};\n'
    )
    settings = paper_problem(
        steps=1,
        mesh={"file": tmp_path / "slab.geo", "refine": 1},
        boundary={"floor": {"contact_angle": 60}},
        initial={"expression": 1},
    )
    assert Outcome(settings).energy[0] == pytest.approx(-np.sqrt(2) / 3, rel=1e-12)
