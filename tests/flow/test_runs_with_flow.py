"""Flow with the rest of the product: steps, ranks, resuming, scripts and refusals."""

import logging
import re

import meshio
import numpy as np
import pytest
from flows import OPEN, SLIP, drop, fluids, nearest, small_bubble, speeds
from jobs import run, write_config
from mesh_files import bricks, written
from problems import FLORY_HUGGINS

import chfem
from chfem.analysis.domains import find_domains
from chfem.job import check


def test_the_coupled_scheme_is_of_second_order_in_time(tmp_path):
    ends = []
    for steps in (16, 32, 64, 128):
        settings = small_bubble() | {"time": {"step": 0.4 / steps, "end": 0.4}, "output": {}}
        settings["solver"] = {"preset": "schur", "tolerance": 1e-6}
        ends.append(run(settings, tmp_path / str(steps)).snapshot())
    for name in ("phi", "velocity"):
        changes = np.diff([getattr(end, name) for end in ends], axis=0)
        sizes = np.array([np.linalg.norm(change) for change in changes])
        assert np.log2(sizes[:-1] / sizes[1:]).min() > 1.8


def swinging_drop(time, **flow):
    start = "tanh(2*(0.5 - sqrt(0.8*x^2 + 1.25*y^2))/w)"
    mesh, walls = {"cells": [24, 24], "size": [0.9, 0.9]}, {"xmin": SLIP, "ymin": SLIP}
    return fluids(mesh, flow, start, time, width=0.14, mobility=1e-4, boundary=walls)


@pytest.mark.parametrize("density", [1, [1, 1000], [1000, 1]], ids=str)
def test_the_total_energy_falls_while_a_drop_swings(tmp_path, density):
    heaviest = np.max(density)
    settings = swinging_drop(0.6 * heaviest**0.5, density=density, viscosity=0.02 * heaviest**0.5)
    result = run(settings, tmp_path)
    history = result.history
    assert np.diff(history["energy"]).max() > 0  # it has swung through the circle
    assert np.diff(history["energy"] + history["kinetic_energy"]).max() < 0
    assert np.ptp(history["mass"]) < 1e-14 and result.info["rejected_steps"] < 10


def test_steps_that_are_too_long_are_warned_of_and_caught_by_the_energy(tmp_path, caplog):
    with caplog.at_level(logging.WARNING):
        result = run(swinging_drop({"step": 0.15, "end": 1.5}, viscosity=0.02), tmp_path)
    assert caplog.text.count("stable only up to") == 1 and "total energy rose" in caplog.text
    assert result.history["kinetic_energy"].max() < 0.05 * result.history["energy"][0]


def test_chosen_steps_keep_to_the_flows_speed(tmp_path):
    """Nothing changes in a uniform stream, so error control alone would take any step."""
    mesh = {"cells": [8, 8], "periodic": ["x", "y"]}
    history = run(fluids(mesh, {"initial": [3, 4]}, 1, 1, width=0.5), tmp_path).history
    assert 0.4 < history["step_size"].max() * 5 * 8 <= 0.5
    np.testing.assert_allclose(history["kinetic_energy"], 12.5)


def test_diffusion_lets_the_steps_outrun_the_cells(tmp_path):
    mesh = {"cells": [256, 2], "size": [1, 0.01], "periodic": ["x", "y"]}
    flow = {"viscosity": 10, "initial": [1, 0]}
    settings = fluids(mesh, flow, "1 + 1e-3*cos(2*pi*x)", 1, width=1, mobility=1e-3, tension=0.1)
    history = run(settings | {"time": {"end": 1, "tolerance": 0.5}}, tmp_path).history
    assert history["step_size"].max() > 3 / 256
    decay = np.exp(-1e-3 * 4 * np.pi**2 * (0.6 + 0.0375 * 4 * np.pi**2))
    assert history["max"][-1] - 1 == pytest.approx(1e-3 * decay, rel=0.02)


def test_a_heavy_drop_drifts_with_its_stream(tmp_path):
    mesh = {"cells": [32, 32], "periodic": ["x", "y"]}
    flow = {"density": [1, 100], "viscosity": 0.1, "initial": [1, 0.5]}
    result = run(fluids(mesh, flow, drop(0.3, 0.5, 0.5), 0.6, width=0.13), tmp_path)
    centre = find_domains(result.snapshot(), 0, (0, 1))["upper"].centres[0]
    np.testing.assert_allclose(centre[:2], [0.1, 0.8], atol=0.006)
    assert result.info["rejected_steps"] < 5


def test_a_bubble_of_revolution_rises_as_its_twin_in_3d(tmp_path):
    """Before the walls matter much: the pipe has the area of the square duct."""

    def speed(name, mesh, start, gravity, walls):
        flow = {"density": [10, 1], "viscosity": 0.1, "gravity": gravity}
        settings = fluids(mesh, flow, start, {"step": 0.02, "end": 0.1}, width=0.25)
        settings |= {"boundary": dict.fromkeys(walls, SLIP), "solver": {"preset": "schur"}}
        last = run(settings, tmp_path / name).snapshot()
        return find_domains(last, 0)["upper"].velocities[0, 1]

    section = {"cells": [14, 24], "size": [2 / np.pi**0.5, 2], "symmetry": "cylindrical"}
    quarter = {"cells": [12, 24, 12], "size": [1, 2, 1]}
    flat = speed("2d", section, drop(0.5, 0, 1), [0, -1], ["xmax"])
    solid = speed("3d", quarter, drop(0.5, 0, 1, 0), [0, -1, 0], ["xmin", "xmax", "zmin", "zmax"])
    assert 0.05 < solid == pytest.approx(flat, rel=0.02)


@pytest.mark.slow
def test_the_spreading_drop_comes_to_rest_at_its_contact_angle(tmp_path):
    last = run(chfem.__path__[0] + "/configs/spreading-drop.yaml", tmp_path).snapshot()
    x, y = last.points[last.phi > 0].T[:2]
    assert 2 * np.degrees(np.arctan(y.max() / x.max())) == pytest.approx(45, abs=2)


def test_iterations_stay_flat_on_a_slanted_wall_that_slips(tmp_path):
    points, cells = bricks([8, 8])
    turned = points @ [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]
    rim = np.array([[a, a + 9] for a in range(0, 72, 9)])
    data = {"gmsh:physical": [np.full(64, 2), np.full(8, 1)]}
    file = tmp_path / "slanted.msh"
    mesh = meshio.Mesh(
        turned,
        [*cells, ("line", rim)],
        cell_data=data | {"gmsh:geometrical": data["gmsh:physical"]},
    )
    mesh.field_data = {"slope": np.array([1, 1]), "all": np.array([2, 2])}
    meshio.write(file, mesh, file_format="gmsh22")
    counts = []
    for refine in (1, 2, 3):
        flow = {"density": 1e-3, "initial": ["sin(5*y)", "cos(4*x)"]}
        settings = fluids({"file": file, "refine": refine}, flow, 1, {"step": 1e-4, "end": 2e-4}, 1)
        result = run(settings | {"boundary": {"slope": SLIP}}, tmp_path / str(refine))
        counts.append(result.history["flow_iterations"][1:].mean())
    last = result.snapshot()
    on_slope = last.velocity[abs(last.points @ [-0.6, 0.8, 0]) < 1e-9]
    assert abs(on_slope @ [-0.6, 0.8, 0]).max() < 1e-14 < 1e-3 < abs(on_slope).max()
    assert counts[-1] <= 1.3 * counts[0]


@pytest.mark.parametrize(
    ("mesh", "ranks"),
    [
        ({"periodic": ["x"]}, 2),
        pytest.param({"cells": [6, 9], "adapt": 2}, 3, marks=pytest.mark.slow),
    ],
)
def test_a_run_with_flow_resumes_on_other_ranks(tmp_path, command, mesh, ranks):
    settings = small_bubble(**mesh) | {"solver": {"tolerance": 1e-7}}
    settings["boundary"] = {"ymax": OPEN, "ymin": {"velocity": ["t", 0], "contact_angle": 80}}
    config = write_config(tmp_path, settings)
    run(config, tmp_path / "unbroken")
    run(config, tmp_path / "broken", stop_when=lambda state: state.step == 3)
    finished = command("run", config, "-o", "broken", "--resume", ranks=ranks)
    assert finished.returncode == 0, finished.stderr
    found, expected = (
        chfem.open_run(tmp_path / name).snapshot() for name in ("broken", "unbroken")
    )
    for name in ("phi", "velocity", "pressure"):
        values = getattr(expected, name)
        np.testing.assert_allclose(
            getattr(found, name), values, atol=2e-6 * max(np.ptp(values), 0.5)
        )
    with pytest.raises(chfem.InputError, match=r"flow.viscosity: is \[1.0, 1.0\] now"):
        run(chfem.load_config(config, ["flow.viscosity=1"]), tmp_path / "broken", resume=True)


@pytest.mark.parametrize(
    "changes",
    [
        ["solver.preset=lu"],
        ["solver.preset=schur", "output.format=vti"],
        ["model.source=1e-9*c"],
    ],
    ids=str,
)
def test_other_solvers_and_formats_give_the_same_flow(tmp_path, changes):
    found, expected = (
        run(chfem.load_config(small_bubble(4), own), tmp_path / str(len(own))).snapshot()
        for own in (changes, [])
    )
    # A source takes the path that lumps the mass matrix.
    atol = 0.02 if "source" in changes[0] else 1e-4
    np.testing.assert_allclose(found.velocity, expected.velocity, atol=atol)
    assert speeds(expected).max() > 0.2


def test_a_logarithmic_energy_stays_inside_its_domain_in_a_flow(tmp_path):
    settings = small_bubble(cells=[24, 36]) | {"time": {"end": 0.5}, "output": {}}
    energy = {
        "free_energy": FLORY_HUGGINS.format(chi=3),
        "kappa": 0.01,
        "mobility": "0.01*c*(1 - c)",
    }
    start = f"0.5 + 0.429*{drop(0.3, 0.5, 0.5, width=0.2)}"
    result = run(settings | {"model": energy, "initial": {"expression": start}}, tmp_path)
    assert result.history["min"].min() > 0 and result.history["max"].max() < 1
    assert np.ptp(result.history["mass"]) < 1e-13
    assert find_domains(result.snapshot(), 0.5)["upper"].centres[0, 1] > 0.6


def test_scripts_and_integrals_see_the_flow(tmp_path):
    settings = small_bubble(2)
    settings["flow"]["density"] = 2
    settings["flow"]["initial"] = [0, "sin(2*pi*x)"]
    settings["model"]["parameters"]["uz"] = 7
    settings["output"]["integrals"] = {"motion": "ux^2 + uy^2", "own": "uz"}
    seen = []
    result = run(settings, tmp_path, observers=[seen.append])
    history, last, fields = result.history, result.snapshot(), seen[-1].fields
    assert list(history)[10:] == ["motion", "own", "kinetic_energy", "flow_iterations"]
    np.testing.assert_allclose(history["motion"], history["kinetic_energy"], rtol=1e-12)
    np.testing.assert_allclose(history["own"], 7 * 1.5)
    places = fields["pressure"].function_space.tabulate_dof_coordinates()
    order = [nearest(last, *place) for place in places]
    np.testing.assert_array_equal(fields["pressure"].x.array, last.pressure[order])
    np.testing.assert_array_equal(fields["velocity"].x.array, last.velocity[order, :2].ravel())


def test_surface_tension_and_width_are_those_that_the_model_then_has():
    config = chfem.load_config(
        small_bubble() | {"flow": None, "boundary": {}}, ["model.surface_tension=3"]
    )
    report = check.report(config)
    assert re.search(r"interface energy +3\n", report) and re.search(r"width +0.25, or", report)
    assert re.search(r"wells +-1 and 1\n", report)


def test_check_gives_the_numbers_and_warns_of_a_drop_that_would_dissolve(tmp_path, caplog):
    def findings(mobility, radius=0.2):
        settings = fluids(
            {"cells": [64, 64]},
            {"density": 5, "viscosity": 0.5},
            drop(radius, 0.5, 0.5),
            {"end": 1},
            width=0.06,
            tension=4,
            mobility=mobility,
            boundary={"ymax": {"velocity": [2, 0]}},
        )
        caplog.clear()
        report = check.report(chfem.load_config(settings))
        return [float(number) for number in re.findall(r" number +(\S+)", report)]

    stiffness = 6 * 4 / 0.06
    assert findings(1e-5) == pytest.approx([8, 0.25, 0.15, 0.8 / (1e-5 * stiffness)], rel=0.05)
    assert not caplog.text
    findings(1e-6)
    assert "may distort the interfaces" in caplog.text
    findings(1e-2, radius=0.15)
    # The square takes up w/(24 R) of its area, and the drop has πR²: that is 24%.
    assert re.search(r"dissolve about 2[2-5]% of a drop of radius 0.15", caplog.text)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["flow.viscosity=null"], "flow.viscosity is missing. A flow needs"),
        (["flow.viscosity=[1, 0]"], "flow.viscosity: must be greater than 0"),
        (["flow.density=[1, 0]"], "flow.density: must be greater than 0"),
        (["flow.density=[1, 2, 3]"], "flow.density: expected 1 or 2 values"),
        (["flow.densty=1"], "Did you mean density"),
        (["flow.density=0"], "flow.gravity: pulls nothing"),
        (["flow={density: 0, viscosity: 1, initial: [1, 0]}"], "flow.initial: a Stokes flow"),
        (["flow.gravity=[0, 0, 1]"], "flow.gravity: has 3 values, but mesh.cells has 2"),
        (["flow.initial=[q, 0]"], "flow.initial: "),
        (["flow.initial=[1/x, 0]"], "flow.initial: is not finite at (0, "),
        (["flow=null"], "boundary.xmin.velocity: needs a flow"),
        (
            ["boundary.xmin.velocity=slp"],
            "open or a list such as [1, 0], not 'slp'. Did you mean slip",
        ),
        (["boundary.xmin.velocity=[1]"], "boundary.xmin.velocity: has 1 values"),
        (["boundary.xmin.velocity=[1, 0]"], "let more in than out, and the fluid keeps its volume"),
        (["time.scheme=convex-splitting"], "time.scheme: the convex split would drag"),
        (["model.velocity=[1, 0]"], "model.velocity: cannot go with flow"),
        (["model.thermal_noise=1e-3"], "model.thermal_noise: cannot go with flow"),
        (["model.mobility=null"], "model.mobility: is missing"),
        (["model.kappa=1"], "model.kappa: surface_tension and interface_width already set"),
        (["model.interface_width=null"], "model.interface_width: is missing"),
        (["model={free_energy: c^2, kappa: 1, mobility: 1}", "initial.expression=1"], "two wells"),
        (
            ["model={free_energy: (c^2 - x)^2, kappa: 1, mobility: 1}", "initial={}"],
            "same everywhere",
        ),
        (
            ["model={free_energy: a^2}", "initial=null", "fields.a.kappa=1"],
            "flow: carries one field",
        ),
        (["mesh={cells: [8]}", "flow.gravity=null"], "flow: needs a mesh in 2D or 3D"),
        (["solver.operators=stencil"], "stencils have no cells for flow"),
        (["output.integrals.kinetic_energy=ux"], "is in the results already"),
    ],
    ids=lambda each: each[0] if isinstance(each, list) else "",
)
def test_what_cannot_flow_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(chfem.InputError, match=re.escape(message)):
        run(chfem.load_config(small_bubble(), changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_surface_is_refused(tmp_path):
    points, cells = bricks([2, 2])
    points[:, 2] = points[:, 0] ** 2
    settings = fluids({"file": written(tmp_path / "bent.vtu", points, cells)}, {}, 1, 1)
    for attempt in (check.report, chfem.Simulation):
        with pytest.raises(chfem.InputError, match="flow: .* this one is a surface"):
            attempt(chfem.load_config(settings))
