"""Meshes in 1D and bodies of revolution, against their twins and exact answers."""

from math import pi

import numpy as np
import pytest
from jobs import assert_same_run, run, tiny, write_config
from mesh_files import SQUARE, bricks, written
from mpi4py import MPI
from problems import TIGHT, Outcome

import chfem
from chfem.discrete.assembled.discretisation import Assembled
from chfem.job import check

WET = {"contact_angle": 60}
PAIR = {
    "fields": {
        "c": {"kappa": "0.02*(1 + eta^2)", "initial": {"expression": "0.5*cos(pi*x)"}},
        "eta": {"kappa": 0.02, "conserved": False, "initial": {"expression": "cos(2*pi*x)"}},
    },
    "model": {"free_energy": "(1 - c^2)^2/4 + (eta - c)^2/2"},
}


def problem(mesh, start="0.1 + 0.6*cos(pi*x)", steps=4, step=1e-3, **sections):
    settings = {"mesh": mesh, "model": {"epsilon": 0.1}, "initial": {"expression": start}}
    if "fields" in sections:
        del settings["initial"]
    return settings | {"time": {"step": step, "end": steps * step}} | sections


@pytest.mark.parametrize(
    ("periodic", "sections"),
    [
        ([], {"boundary": {"xmin": WET, "xmax": {"contact_angle": 100}}}),
        (["x"], {"model": {"free_energy": "(1 - c^2)^2", "kappa": 0.05, "mobility": "2 - c^2"}}),
        ([], PAIR),
    ],
    ids=["walls", "periodic", "several"],
)
def test_a_line_agrees_with_a_strip(periodic, sections):
    line = {"cells": [9], "size": [2], "refine": 2, "periodic": periodic}
    strip = {"cells": [36, 3], "size": [2, 0.5], "periodic": [*periodic, "y"]}
    line, strip = (Outcome(problem(mesh, **sections), TIGHT) for mesh in (line, strip))
    assert line.energy[-1] < 0.999 * line.energy[0]
    np.testing.assert_allclose(line.energy, strip.energy / 0.5, rtol=1e-9)
    np.testing.assert_allclose(line.phi, strip.phi[strip.points[:, 1] < 1e-9], atol=1e-8)


@pytest.mark.parametrize(
    ("cells", "symmetry", "volume", "moment", "areas"),
    [
        ([5], None, 2, 2, {"xmin": 1, "xmax": 1}),
        ([5], "cylindrical", 4 * pi, 16 * pi / 3, {"xmax": 4 * pi}),
        ([5], "spherical", 32 * pi / 3, 16 * pi, {"xmax": 16 * pi}),
        ([5, 2], "cylindrical", 12 * pi, 16 * pi, {"xmax": 12 * pi, "ymin": 4 * pi}),
    ],
)
def test_measures_are_those_of_the_whole_body(cells, symmetry, volume, moment, areas):
    mesh = {"cells": cells, "size": [2, 3][: len(cells)], "symmetry": symmetry}
    config = chfem.load_config(problem(mesh, boundary=dict.fromkeys(areas, WET)))
    body = Assembled(config, MPI.COMM_WORLD)
    x = body.points()[:, 0]
    assert body.facts.volume == pytest.approx(volume)
    assert body.assembly.cell_volumes().sum() == pytest.approx(volume)
    assert volume * body.unknowns.mean(x) == pytest.approx(moment)
    assert {name: volume * own.sum() for name, own in body.wall_areas.items()} == pytest.approx(
        areas
    )
    if "ymin" in areas:
        assert volume * body.wall_areas["ymin"] @ x == pytest.approx(16 * pi / 3)
    body.unknowns.close()
    assert (f" {volume:.6g} " in check.report(config)) == bool(symmetry)


def test_the_energy_of_a_sphere_is_exact_for_a_linear_field():
    model = {"free_energy": "c^4", "kappa": 2}
    mesh = {"cells": [3], "symmetry": "spherical"}
    found = Outcome(problem(mesh, "x", steps=1, model=model, solver={"preset": "lu"}))
    assert found.energy[0] == pytest.approx(4 * pi * (1 / 7 + 1 / 3), rel=1e-12)


def test_a_cylinder_agrees_with_its_twin_in_3d(tmp_path):
    """The twin is a quarter of the cylinder, from a cube whose square shells are made round."""
    points, cells = bricks((16, 16, 8))
    lengths = np.hypot(*points.T[:2])
    points[:, :2] *= (points[:, :2].max(axis=1) / np.where(lengths, lengths, 1))[:, None]
    file = str(written(tmp_path / "quarter.vtu", points, cells))
    start, model = "0.2 + 0.6*cos(pi*{})*cos(pi*{})", {"epsilon": 0.2}

    def outcome(mesh, radius, height):
        walls = {f"{height}min": WET}
        settings = problem(mesh, start.format(radius, height), 4, 4e-3, model=model, boundary=walls)
        return Outcome(settings)

    twin = outcome({"file": file}, "sqrt(x^2 + y^2)", "z")
    section = outcome({"cells": [16, 8], "symmetry": "cylindrical"}, "x", "y")
    plane = outcome({"cells": [16, 8]}, "x", "y")
    in_plane = twin.phi[abs(twin.points[:, 1]) < 1e-9]
    gaps = [np.std(each.phi - in_plane) for each in (section, plane)]
    np.testing.assert_allclose(section.energy, 4 * twin.energy, rtol=0.01)
    np.testing.assert_allclose(section.mass, 4 * twin.mass, rtol=0.01)
    assert gaps[0] < 0.01 and gaps[1] > 3 * gaps[0]


@pytest.mark.parametrize("several", [False, True], ids=["one field", "several"])
@pytest.mark.parametrize(("symmetry", "dimension"), [("cylindrical", 2), ("spherical", 3)])
def test_a_drop_has_the_potential_of_gibbs_and_thomson(tmp_path, symmetry, dimension, several):
    kappa, start = 0.02**2, {"expression": "tanh((1 - x)/0.02/sqrt(2))"}
    settings = {
        "mesh": {"cells": [600], "size": [1.5], "symmetry": symmetry},
        "model": {"free_energy": "(1 - c^2)^2/4"},
        "time": {"step": 0.5, "end": 8, "scheme": "bdf2"},  # the split would slow the drop
    }
    if several:
        follower = {"kappa": 1e-8, "mobility": 1e3, "conserved": False, "initial": start}
        settings["fields"] = {"c": {"kappa": kappa, "initial": start}, "eta": follower}
        settings["model"]["free_energy"] += " + (eta - c)^2"
    else:
        settings["model"]["kappa"], settings["initial"] = kappa, start
    last = run(settings, tmp_path).snapshot()
    radius = np.interp(0, -last.phi, last.points[:, 0])
    tension = 2 * (2 * kappa) ** 0.5 / 3
    np.testing.assert_allclose(last.mu, (dimension - 1) * tension / (2 * radius), rtol=0.01)


BODIES = [
    {"cells": [301]},
    {"cells": [301], "symmetry": "spherical"},
    {"cells": [25, 12], "symmetry": "cylindrical"},
]


@pytest.mark.parametrize("sections", [{}, PAIR], ids=["one field", "several"])
@pytest.mark.parametrize("mesh", BODIES, ids=["line", "sphere", "cylinder"])
def test_every_solver_gives_the_answer_of_lu(mesh, sections, multigrid):
    settings = problem(mesh, steps=2, **sections)
    expected = Outcome(settings, {"solver": {"preset": "lu", "tolerance": 1e-10}})
    solvers = [{"preset": preset, "multigrid": multigrid} for preset in ("minres", "schur")]
    if multigrid == "geometric":
        solvers += [{"preset": "schur"}, {"preset": "minres", "multigrid": multigrid, "sweeps": 2}]
    for solver in solvers:
        found = Outcome(settings, {"solver": solver | {"tolerance": 1e-10}})
        np.testing.assert_allclose(found.phi, expected.phi, atol=1e-6)
        assert found.iterations_per_newton_step < 15


@pytest.mark.parametrize(
    "mesh",
    [
        {"periodic": ["x"]},
        {"symmetry": "spherical"},
        pytest.param(BODIES[2] | {"periodic": ["y"]}, marks=pytest.mark.slow),
    ],
    ids=["line", "sphere", "cylinder"],
)
def test_a_run_resumes_on_other_ranks(tmp_path, command, mesh):
    walls = {"xmax": WET} if "symmetry" in mesh else {}
    settings = tiny(
        mesh={"cells": [75], "refine": 1} | mesh,
        boundary=walls,
        solver={"tolerance": 1e-10},
        output={"integrals": {"moment": "x*phi"}},
    )
    expected = run(settings, tmp_path / "unbroken")
    run(settings, tmp_path / "out", stop_when=lambda state: state.step == 3)
    finished = command("run", write_config(tmp_path, settings), "-o", "out", "--resume", ranks=3)
    assert finished.returncode == 0, finished.stderr
    assert_same_run(tmp_path / "out", tmp_path / "unbroken", 1e-7)
    found = chfem.open_run(tmp_path / "out").history["moment"]
    np.testing.assert_allclose(found, expected.history["moment"], atol=1e-8)


def test_the_ritz_projection_keeps_the_mass_of_the_body():
    settings = problem({"cells": [8], "symmetry": "spherical"}, "x^2", steps=1)
    found = Outcome(settings, {"initial.projection": "ritz"})
    assert found.mass[0] == pytest.approx(4 * pi / 5, rel=1e-10)


def test_a_line_starts_from_files(tmp_path):
    earlier = run(problem({"cells": [10], "size": [2]}), tmp_path / "earlier").snapshot()
    np.save(tmp_path / "row.npy", earlier.phi)
    np.save(tmp_path / "rows.npy", np.eye(3))

    def start_from(name):
        settings = problem({"cells": [23], "size": [2]}, initial={"file": str(tmp_path / name)})
        return run(settings, tmp_path / "out", overwrite=True).snapshot(0)

    for name in ("earlier", "earlier/fields/step_00000004.pvtu", "row.npy"):
        first = start_from(name)
        expected = np.interp(first.points[:, 0], earlier.points[:, 0], earlier.phi)
        np.testing.assert_allclose(first.phi, expected, atol=1e-12)
    with pytest.raises(chfem.InputError, match="has 3 rows, but the mesh is 1D"):
        start_from("rows.npy")


def test_a_file_may_be_a_ring_with_an_inner_wall(tmp_path):
    file = written(tmp_path / "ring.vtu", SQUARE + [1, 0, 0])
    mesh = {"file": str(file), "refine": 3, "symmetry": "cylindrical"}
    settings = problem(mesh, "1", steps=1, boundary={"xmin": WET})
    found, tension = Outcome(settings), 2 * 2**0.5 / 3
    assert found.mass == pytest.approx(3 * pi)
    assert found.energy[0] == pytest.approx(-2 * pi * tension * np.cos(pi / 3) / 2, rel=1e-6)


def test_advice_counts_the_cells_of_the_section():
    mesh = {"cells": [50], "size": [10], "symmetry": "spherical"}
    lines = [
        [line for line in check.report(chfem.load_config(each)).splitlines() if "width" in line]
        for each in (problem(mesh), problem(mesh | {"symmetry": None}))
    ]
    assert lines[0] == lines[1] != []


CYLINDER = {"symmetry": "cylindrical"}


@pytest.mark.parametrize(
    ("mesh", "sections", "message"),
    [
        ({"cells": [4, 4], "periodic": ["x"]} | CYLINDER, {}, "mesh.periodic: .* the radius"),
        ({"cells": [4, 4, 4]} | CYLINDER, {}, "mesh.symmetry: .* 3D"),
        ({"cells": [4, 4], "symmetry": "spherical"}, {}, "mesh.symmetry: .* 1D box"),
        ({"cells": [4]} | CYLINDER, {"boundary": {"xmin": WET}}, "boundary.xmin: .* the axis"),
        ({"cells": [4]}, {"boundary": {"ymin": WET}}, "boundary.ymin: .* It has xmin, xmax"),
        ({"cells": [4], "periodic": ["y"]}, {}, "mesh.periodic: a 1D box has no y"),
        ({"cells": [4], "diagonal": "crossed"}, {}, "mesh.diagonal"),
        ({"cells": [4]}, {"output": {"format": "vti"}}, "output.format: .* in 1D"),
        ({"cells": [4]}, {"solver": {"operators": "stencil"}}, "solver.operators: .* 2D or 3D"),
        ({"cells": [4, 4]} | CYLINDER, {"solver": {"operators": "stencil"}}, "mesh.symmetry"),
        (SQUARE - [0.5, 0, 0], {}, "mesh.symmetry: .* reaches x = -0.5"),
        (SQUARE[:, [0, 2, 1]], {}, "mesh.symmetry: .* a surface"),
        (SQUARE - [1e-15, 0, 0], {"boundary": {"xmin": WET}}, "boundary.xmin: .* the axis"),
    ],
)
def test_what_cannot_work_is_refused_by_name(tmp_path, mesh, sections, message):
    if not isinstance(mesh, dict):
        mesh = {"file": str(written(tmp_path / "mesh.vtu", mesh))} | CYLINDER
    settings = problem(mesh, **sections)
    with pytest.raises(chfem.InputError, match=message):
        check.report(chfem.load_config(settings))
    with pytest.raises(chfem.InputError, match=message):
        run(settings, tmp_path / "out")
    assert not (tmp_path / "out").exists()
