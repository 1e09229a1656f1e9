"""An adaptive run gives the answer of the uniform mesh that is as fine."""

import logging
import re
from math import pi

import numpy as np
import pytest
from drops import deviation, drops, ripening, uniform
from jobs import run
from mesh_files import bricks, written
from problems import FLORY_HUGGINS

import chfem
from chfem.analysis.domains import find_domains
from chfem.job import check

CONFIGS = chfem.__path__[0] + "/configs/"
PLATE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {1, 0, 0, 0.5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Curve("hole") = Curve In BoundingBox{0.4, -0.1, -1, 1.1, 0.6, 1};
Physical Surface("all") = {3};
Mesh.MeshSizeMax = 0.13;
"""
BALL = """SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 0.4}; Delete{ Volume{1}; }
Mesh.MeshSizeMax = 0.13;
"""
THREE = {
    "fields": {
        "c": {"kappa": 4e-4, "initial": {"expression": f"0.5 + 0.5*{drops((0.3, 0, 0))}"}},
        "eta": {
            "conserved": False,
            "kappa": 4e-4,
            "mobility": 100,
            "initial": {"expression": f"0.5 + 0.5*{drops((0.25, 1, 1))}"},
        },
    },
    "model": {
        "parameters": {"w": 0.06},
        "free_energy": "c^2*(1 - c)^2 + eta^2*(1 - eta)^2 + (c*eta)^2",
    },
    "initial": None,
    "time": {"end": 0.6},
}
CASES = {
    "box": ripening(),
    "periodic": ripening(periodic=["x"], cells=[13, 8], size=[2, 1])
    | {"initial": {"expression": drops((0.3, 0.1, 0), (0.3, 2.1, 0), (0.16, 1, 1)) + " + w/3"}},
    "line": ripening(cells=[8], symmetry="spherical")
    | {"initial": {"expression": drops((0.3, 0))}},
    "body of revolution": ripening(symmetry="cylindrical")
    | {"initial": {"expression": drops((0.4, 0, 0), (0.2, 0, 1)) + " + w/3"}},
    "3D": ripening(2, 0.22, cells=[4, 4, 12], size=[1, 1, 3], adapt=2)
    | {"initial": {"expression": drops((0.7, 0, 0, 0), (0.4, 1, 1, 3)) + " + w/4"}},
    "file with a wetting wall": ripening(cells=None, file=PLATE)
    | {
        "initial": {"expression": drops((0.2, 0.65, 0.35))},
        "boundary": {"hole": {"contact_angle": 50}},
    },
    "surface": ripening(0.08, cells=None, file=BALL)
    | {"initial": {"expression": drops((0.25, 0.4, 0, 0), (0.19, -0.4, 0, 0))}}
    | {"time": {"end": 0.08, "tolerance": 5e-4}},
    "several fields": ripening() | THREE,
    "driven": ripening(0.01)
    | {"boundary": {"xmin": {"flux": "10*(t > 0.002)"}, "ymax": {"value": -1}}}
    | {"initial": {"expression": drops((0.35, 0, 0))}},
    "logarithmic": ripening(0.5)
    | {
        "model": {"free_energy": FLORY_HUGGINS.format(chi=4) + " + 0.0197", "kappa": 2e-3},
        "initial": {"expression": "0.5 + 0.478*" + drops((0.35, 0, 0), (0.16, 1, 1), width=0.07)},
    },
    "fixed steps": ripening() | {"time": {"step": 1e-3, "end": 0.08}},
}


@pytest.mark.parametrize("name", CASES)
def test_it_follows_the_uniform_mesh_with_fewer_vertices(tmp_path, name):
    settings = CASES[name] | {"output": {"every": CASES[name]["time"]["end"] / 4}}
    if text := settings["mesh"].get("file"):
        (tmp_path / "shape.geo").write_text(text)
        settings["mesh"] = settings["mesh"] | {"file": tmp_path / "shape.geo"}
    found, expected = (
        run(settings, tmp_path / "found"),
        run(uniform(settings), tmp_path / "uniform"),
    )
    history, adaptation = found.history, found.info["adaptation"]
    assert adaptation["count"] > 0
    assert deviation(found, expected) < 0.005 and adaptation["greatest_energy_change"] < 1e-3
    assert history["vertices"].mean() < 0.75 * len(expected.snapshot().points)
    assert history["vertices"][-1] == len(found.snapshot().points)
    if name != "driven":
        assert np.ptp(history["mass"]) < 1e-13


def vanishing_times(result):
    """When the energy falls fastest, each as the time at which it passes that level."""
    history = result.history
    rates = -np.diff(history["energy"]) / np.diff(history["time"])
    peaks = [i for i in range(5, len(rates) - 5) if rates[i] == rates[i - 5 : i + 6].max()]
    return history["energy"][peaks], history["time"][peaks]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "depth"), [("ripening", 5), ("thread", 3), ("pfhub/1b", 3)])
def test_the_examples_follow_the_uniform_mesh(tmp_path, name, depth):
    """With steps so fine that their own error does not hide the mesh's."""
    changes = ["time.tolerance=3e-4", *["mesh.cells=[16, 16]"] * (name == "pfhub/1b")]
    found, expected = (
        run(chfem.load_config(f"{CONFIGS}{name}.yaml", changes + own), tmp_path / str(len(own)))
        for own in ([f"mesh.adapt={depth}"], ["mesh.adapt=null", f"mesh.refine={depth}"])
    )
    levels, times = vanishing_times(expected)
    lags = np.interp(-levels, -found.history["energy"], found.history["time"]) / times - 1
    print(
        f"\n{name}: energy {deviation(found, expected):.2g}, times {abs(lags).max():.2g}",
        found.info["adaptation"],
    )
    assert deviation(found, expected) < 0.005 and len(lags) and abs(lags).max() < 0.02
    assert found.info["adaptation"]["greatest_energy_change"] < 1e-3


def test_noise_starts_as_on_the_uniform_mesh(tmp_path):
    settings = ripening(2e-4, adapt=2) | {"initial": {"noise": 1e-9}}
    settings["time"] |= {"step": 2e-5}
    settings["solver"] = {"preset": "schur", "tolerance": 1e-8}
    found, expected = (
        run(settings, tmp_path / "a").snapshot(),
        run(uniform(settings), tmp_path / "b").snapshot(),
    )
    order = np.lexsort(found.points.T[::-1])
    np.testing.assert_allclose(found.phi[order], expected.phi, atol=1e-13)


def test_a_faint_wave_beside_a_separated_phase_grows_at_its_rate(tmp_path):
    """It is a millionth of the field's range, and the base mesh has two cells to its period."""
    settings = ripening(cells=[40], size=[4], adapt=4, width=0.05) | {
        "time": {"end": 1e-4, "tolerance": 1e-6, "max_step": 1e-6}
    }
    settings["initial"] = {"expression": "1e-6*cos(10*pi*x) + (1 + tanh(40*(x - 3.9)))/2"}
    last = run(settings, tmp_path).snapshot()
    k, far = 10 * pi, last.points[:, 0] < 1
    rate = k**2 * (3 / 0.05 - 0.375 * 0.05 * k**2)
    assert abs(last.phi[far]).max() == pytest.approx(1e-6 * np.exp(rate * 1e-4), rel=0.02)


def test_a_drop_that_falls_between_the_base_meshs_vertices_is_found(tmp_path):
    settings = ripening(1e-9, 0.016, cells=[2, 2], adapt="auto")
    result = run(settings | {"initial": {"expression": drops((0.03, 0.21, 0.33))}}, tmp_path)
    assert find_domains(result.snapshot(0), 0)["upper"].radii == pytest.approx([0.03], rel=0.01)
    assert result.info["adaptation"]["depth"] == 7 and result.history["vertices"][0] < 3000


def test_a_start_that_is_sampled_too_coarsely_is_warned_of(caplog, monkeypatch):
    monkeypatch.setattr("chfem.adapt.adapter._MOST_SAMPLES", 100)
    with caplog.at_level(logging.WARNING):
        chfem.Simulation(chfem.load_config(ripening(adapt=4))).close()
    assert "first sampled at a spacing of 0.125" in caplog.text


def test_a_start_on_an_edge_is_warned_of_once(caplog):
    start = {"initial": {"expression": "x > 0.4"}, "mesh": {"cells": [8], "adapt": 4}}
    with caplog.at_level(logging.WARNING):
        chfem.Simulation(chfem.load_config(CASES["logarithmic"] | start)).close()
    assert caplog.text.count("touches an edge") == 1


def moving_front(step):
    """A velocity that sets in at once, which no margin foresees. The front comes 0.5 far."""
    return {
        "mesh": {"cells": [16], "size": [2], "periodic": ["x"], "adapt": 5},
        "model": {"surface_tension": 1, "interface_width": 0.04, "mobility": 1e-3, "velocity": [1]},
        "initial": {"expression": drops((0.3, 0.5), width=0.04)},
        "time": {"step": step, "end": 0.5, "scheme": "bdf2"},
        "solver": {"preset": "schur", "tolerance": 1e-7},
    }


def test_a_step_that_leaves_the_fine_band_is_taken_again(tmp_path):
    widest = []

    def measure(state):
        x, phi = state.phi.function_space.tabulate_dof_coordinates()[:, 0], state.phi.x.array
        order = np.argsort(x)
        widest.append(np.diff(x[order])[abs(phi[order][1:]) < 0.7].max())

    result = run(moving_front(0.02), tmp_path, observers=[measure])
    assert max(widest) == 2**-8 and result.info["rejected_steps"] > 0
    assert list(result.history["step"]) == list(range(26))


def test_adapting_keeps_the_second_order_in_time(tmp_path):
    x, ends = np.linspace(0, 2, 2001), []
    for steps in (100, 200, 400):
        result = run(moving_front(0.5 / steps), tmp_path / str(steps))
        last = result.snapshot()
        order = np.argsort(last.points[:, 0])
        ends.append(np.interp(x, last.points[order, 0], last.phi[order]))
        assert result.info["adaptation"]["count"] >= 4
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) > 1.8


def test_the_mesh_coarsens_once_the_last_drop_is_gone(tmp_path):
    settings = ripening(0.1) | {"initial": {"expression": drops((0.12, 0.5, 0.5))}}
    vertices = run(settings, tmp_path).history["vertices"]
    assert vertices[0] > 1000 and vertices[-1] == 81


def test_a_graded_file_is_refined_only_where_its_cells_are_too_wide(tmp_path):
    points, cells = bricks([12, 12])
    points[:, :2] **= 2
    settings = ripening(
        1e-9, cells=None, file=written(tmp_path / "graded.vtu", points, cells), adapt="auto"
    )
    start = run(
        settings | {"initial": {"expression": "tanh(2*(x - y)/w)"}}, tmp_path / "out"
    ).snapshot(0)
    corners = start.points[start.cells[abs(start.phi[start.cells]).min(axis=1) < 0.5]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    assert longest.min() > 1 / 144 and longest.max() < 0.06 / 2.2


def test_an_old_states_fields_are_refused_once_its_mesh_is_gone():
    first, *_, last = chfem.Simulation(chfem.load_config(moving_front(0.02)))
    assert len(last.phi.x.array) == last.vertices
    with pytest.raises(ValueError, match="mesh has been adapted since"):
        _ = first.phi


def test_check_gives_the_depth():
    report = check.report(chfem.load_config(ripening(width=0.03, adapt="auto")))
    assert re.search(r"halvings +up to 4, for cells 0.00781 wide", report)
    assert "0.03, or 3.84 cells" in report


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["mesh.adapt=true"], "mesh.adapt: expected auto or a whole number from 0 to 20, not true"),
        (["mesh.adapt=2.5"], "mesh.adapt: expected auto or"),
        (
            ["mesh.adapt=auto", "model={free_energy: c^2, kappa: 1}", "initial.expression=x"],
            "auto needs",
        ),
        (["mesh.adapt=auto", "model.parameters.w=1e-9"], "would take 29 halvings"),
        (["output.format=vti"], "with mesh.adapt, use vtu"),
        (["solver.operators=stencil"], "stencils need a uniform mesh"),
        (["model.thermal_noise=1e-3", "time.step=1e-4"], "cannot go with mesh.adapt"),
        (["output.integrals.vertices=c"], "is in the results already"),
    ],
    ids=lambda each: each[-1] if isinstance(each, list) else "",
)
def test_what_cannot_adapt_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(chfem.InputError, match=re.escape(message)):
        run(chfem.load_config(ripening(), changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()
