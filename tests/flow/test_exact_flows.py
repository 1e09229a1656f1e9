"""Flows whose answers are known."""

from math import pi

import numpy as np
import pytest
from flows import OPEN, SLIP, drop, fluids, nearest, rim, speeds
from jobs import run
from scipy.special import erfc, erfcx

from chfem.analysis.domains import find_domains


@pytest.mark.parametrize(
    ("mesh", "density", "curvatures"),
    [
        ({}, 1, 1),
        ({}, [1000, 1], 1),
        ({}, 0, 1),
        ({"symmetry": "cylindrical"}, [1, 10], 2),
    ],
    ids=["model H", "a bubble", "Stokes", "a sphere"],
)
def test_a_drop_at_rest_has_laplaces_pressure_and_its_currents_die(
    tmp_path, mesh, density, curvatures
):
    """A quarter of the drop, between mirrors."""
    walls = {"ymin": SLIP} | ({} if mesh else {"xmin": SLIP})
    viscosity = [20, 0.2] if density == [1000, 1] else 1
    settings = fluids(
        {"cells": [48, 48]} | mesh,
        {"density": density, "viscosity": viscosity},
        drop(0.6, 0, 0),
        20,
        mobility=0.01,
        boundary=walls,
    )
    result = run(settings, tmp_path)
    last, history = result.snapshot(), result.history
    volume = find_domains(last, 0)["upper"].sizes[0]
    radius = (4 * volume / pi) ** 0.5 if curvatures == 1 else (1.5 * volume / pi) ** (1 / 3)
    jump = last.pressure[nearest(last, 0, 0)] - last.pressure[nearest(last, 1, 1)]
    assert jump == pytest.approx(curvatures / radius, rel=0.02)
    assert speeds(last).max() < 1e-6
    total = history["energy"] + history["kinetic_energy"]
    assert np.diff(total).max() < 1e-10 * total[0]
    assert np.ptp(history["mass"]) < 1e-13


def taylor_green(folder, cells, steps, drift):
    """The errors in the velocity and the pressure at t = 1, of vortices that drift along x."""
    flow = {
        "viscosity": 0.2,
        "density": 2,
        "initial": [f"{drift} + sin(x)*cos(y)", "-cos(x)*sin(y)"],
    }
    mesh = {"cells": [cells] * 2, "size": [2 * pi] * 2, "periodic": ["x", "y"]}
    settings = fluids(
        mesh, flow, 1, {"step": 1 / steps, "end": 1}, width=2, solver={"preset": "schur"}
    )
    last = run(settings, folder / f"{cells}-{steps}").snapshot()
    x, y, decay = last.points[:, 0] - drift, last.points[:, 1], np.exp(-0.2)
    exact = [drift + decay * np.sin(x) * np.cos(y), -decay * np.cos(x) * np.sin(y)]
    pressure = decay**2 * (np.cos(2 * x) + np.cos(2 * y)) / 2
    errors = last.velocity.T[:2] - exact, last.pressure - pressure
    return [np.sqrt(np.mean(error**2)) for error in errors], last.velocity


def test_taylor_green_vortices_converge_at_second_order(tmp_path):
    errors = np.array([taylor_green(tmp_path, n, n, 0.5)[0] for n in (16, 32, 64)])
    assert np.log2(errors[:-1] / errors[1:]).min() > 1.85
    assert errors[-1].max() < 3e-3


@pytest.mark.parametrize("density", [0, [1, 100]], ids=["Stokes", "inertia"])
def test_two_layers_in_couette_flow(tmp_path, density):
    """The stress is the same at every height, so the velocity goes as the integral of 1/η."""
    settings = fluids(
        {"cells": [3, 96], "size": [0.1, 1], "periodic": ["x"]},
        {"density": density, "viscosity": [10, 1000]},
        "tanh(2*(y - 0.5)/w)",
        {"step": 0.01, "end": 0.5},
        width=0.05,
        boundary={"ymax": {"velocity": [1, 0]}},
    )
    last = run(settings, tmp_path).snapshot()
    y = np.linspace(0, 1, 10_001)
    exact = np.cumsum(1 / (505 + 495 * np.tanh(40 * (y - 0.5))))
    expected = np.interp(last.points[:, 1], y, exact / exact[-1])
    np.testing.assert_allclose(last.velocity[:, 0], expected, atol=0.006)
    assert abs(last.velocity[:, 1]).max() < 1e-4


def test_two_layers_in_poiseuille_flow(tmp_path):
    """Against the parabolas of sharp layers, with viscosities 1 and 2 on −1 < y < 1."""
    settings = fluids(
        {"cells": [3, 256], "size": [0.05, 2], "periodic": ["x"]},
        {"viscosity": [1, 2], "gravity": [1, 0]},
        "tanh(2*(y - 1)/w)",
        {"step": 0.05, "end": 3},
        width=0.03,
        tension=0.01,
    )
    last = run(settings, tmp_path).snapshot()
    y = last.points[:, 1] - 1
    viscosity = np.where(y < 0, 1, 2)
    exact = (2 * viscosity / 3 - y / 3 - y**2) / (2 * viscosity)
    np.testing.assert_allclose(last.velocity[:, 0], exact, atol=0.01 * exact.max())


def prosperetti(times, k, densities, nu, tension):
    """The amplitude of a wave between fluids of one kinematic viscosity (Phys. Fluids 24, 1217)."""
    beta, a = np.prod(densities) / sum(densities) ** 2, nu * k**2
    frequency = tension * k**3 / sum(densities)  # squared
    last = (1 - 4 * beta) * a**2 + frequency
    roots = np.roots(
        [1, -4 * beta * a**0.5, 2 * (1 - 6 * beta) * a, 4 * (1 - 3 * beta) * a**1.5, last]
    )
    share = 4 * (1 - 4 * beta) * a**2 / (8 * (1 - 4 * beta) * a**2 + frequency)
    amplitude = share * erfc(np.sqrt(a * times))
    for z in roots:
        weight = z / np.prod([other - z for other in roots if other != z]) * frequency / (z**2 - a)
        amplitude = amplitude + weight * np.exp(-a * times) * erfcx(z * np.sqrt(times))
    return amplitude.real


def capillary_wave_error(folder, densities, depth):
    """Through its first trough, as a part of the first amplitude."""
    settings = fluids(
        {"cells": [12, 12], "size": [2, 2], "periodic": ["x"], "adapt": depth},
        {"density": densities, "viscosity": [0.02 * each for each in densities]},
        "tanh(2*(y - 1 - 0.02*cos(pi*x))/w)",
        0.65 * sum(densities) ** 0.5,
        width=0.72 / 2**depth,
        mobility=3e-4,
        boundary={"ymin": SLIP, "ymax": SLIP},
        output={"every": 0.1},
    )
    result = run(settings, folder / str(depth))
    rims = [rim(result.snapshot(index)) for index in range(len(result.times))]
    found = [np.polyfit(np.cos(pi * x), y, 1)[0] / 0.02 for x, y, _ in rims]
    exact = prosperetti(result.times, pi, densities, 0.02, 1)
    assert exact[0] == pytest.approx(1) and exact.min() < -0.7
    return abs(found - exact).max()


def test_a_capillary_wave_follows_prosperetti(tmp_path):
    assert capillary_wave_error(tmp_path, (1, 1), 3) < 0.04


@pytest.mark.slow
def test_a_wave_under_a_light_fluid_tends_to_it_as_the_interface_thins(tmp_path):
    errors = [capillary_wave_error(tmp_path, (1, 0.01), depth) for depth in (3, 4, 5)]
    assert errors[0] > 1.5 * errors[1] > 1.5**2 * errors[2] and errors[2] < 0.03


def test_layers_at_rest_stay_so_under_gravity(tmp_path):
    settings = fluids(
        {"cells": [6, 32], "size": [0.3, 1], "periodic": ["x"]},
        {"density": [1000, 1], "viscosity": [1, 0.01], "gravity": [0, -10]},
        "tanh(2*(y - 0.5)/w)",
        0.5,
        width=0.15,
        mobility=1e-9,
    )
    last = run(settings, tmp_path).snapshot()
    weight = last.pressure[nearest(last, 0, 0)] - last.pressure[nearest(last, 0, 1)]
    assert weight == pytest.approx(10 * 500.5, rel=1e-3)
    assert speeds(last).max() < 1e-7


@pytest.mark.parametrize("density", [0, 1], ids=["Stokes", "inertia"])
def test_a_fed_pipe_has_hagens_pressure_drop(tmp_path, density):
    settings = fluids(
        {"cells": [16, 48], "size": [1, 6], "symmetry": "cylindrical"},
        {"density": density},
        1,
        {"step": 0.1, "end": 1.5},
        width=1,
        boundary={"ymin": {"velocity": [0, "1 - x^2"]}, "ymax": OPEN},
    )
    last = run(settings, tmp_path).snapshot()
    (x, y), inner = last.points.T[:2], abs(last.points[:, 1] - 2.5) < 1.51
    np.testing.assert_allclose(last.velocity[inner, 1], 1 - x[inner] ** 2, atol=0.01)
    slope, level = np.polyfit(y[inner] - 6, last.pressure[inner], 1)
    assert slope == pytest.approx(-4, rel=0.01) and abs(level) < 1


RING = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
inner() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
outer() = Curve{:}; outer() -= inner();
Physical Curve("inner") = inner(); Physical Curve("outer") = outer(); Physical Surface("all") = {3};
Mesh.MeshSizeMax = 0.08;
"""


@pytest.mark.parametrize("outer", ["no-slip", "slip"])
def test_a_turning_cylinder_in_a_mesh_file(tmp_path, outer):
    """Couette's profile inside a wall that sticks, and a rigid rotation inside one that slips."""
    (tmp_path / "ring.geo").write_text(RING)
    settings = fluids(
        {"file": tmp_path / "ring.geo"},
        {"density": 0},
        1,
        {"step": 0.01, "end": 0.02},
        width=1,
        boundary={"inner": {"velocity": ["-y", "x"]}, "outer": {"velocity": outer}},
    )
    result = run(settings, tmp_path / "out")
    last = result.snapshot()
    x, y = last.points.T[:2]
    turning = 1 if outer == "slip" else (4 / (x**2 + y**2) - 1) / 3
    np.testing.assert_allclose(last.velocity.T[:2], [-y * turning, x * turning], atol=0.005)
    assert result.info["closed"] == [True] and np.ptp(result.history["mass"]) < 1e-13


def test_what_flows_in_pushes_the_interface_ahead(tmp_path):
    """At the speed 0.5 + t, so that it comes 1 far by t = 1."""
    settings = fluids(
        {"cells": [64, 2], "size": [2, 0.1]},
        {"density": [1, 5]},
        "tanh(2*(0.5 - x)/w)",
        1,
        width=0.15,
        boundary={"xmin": {"velocity": ["0.5 + t", 0]}, "xmax": OPEN, "ymin": SLIP, "ymax": SLIP},
    )
    for name, inflow in (("as it is", {}), ("fixed", {"value": 1})):
        settings["boundary"]["xmin"] |= inflow
        result = run(settings, tmp_path / name)
        times, gain = result.history["time"], result.history["mass"] - result.history["mass"][0]
        np.testing.assert_allclose(gain, 0.1 * (times + times**2), atol=5e-4)
        assert find_domains(result.snapshot(), 0)["upper"].sizes == pytest.approx([0.15], rel=5e-3)
        assert result.info["closed"] == [False]


def channel(end, **inlet):
    """In SI units, and full of the lower phase."""
    return fluids(
        {"cells": [48, 16], "size": [150e-6, 50e-6]},
        {"density": [900, 1000], "viscosity": [0.02, 1e-3]},
        -1,
        end,
        width=1e-5,
        tension=0.005,
        mobility=1e-11,
        boundary={"xmin": {"velocity": ["0.04*y*(50e-6 - y)/(50e-6)^2", 0]} | inlet, "xmax": OPEN},
    )


def test_one_fluid_in_a_channel_stays_pure_and_takes_long_steps(tmp_path):
    result = run(channel(1e-3), tmp_path)
    last = result.snapshot()
    assert abs(last.phi + 1).max() < 1e-12 and result.info["steps"] < 50
    assert last.velocity[nearest(last, 75e-6, 25e-6), 0] == pytest.approx(0.01, rel=0.01)


def test_an_inlet_fills_a_channel_with_the_other_fluid(tmp_path):
    history = run(channel(4e-3, value=1), tmp_path).history
    assert history["kinetic_energy"].max() < 1e-9 and history["min"].min() > -1.2
    filled = (history["mass"][-1] + 150e-6 * 50e-6) / 2
    assert filled == pytest.approx(4e-3 * 50e-6 * 0.01 * 2 / 3, rel=0.02)


def test_a_short_pulse_through_the_walls_is_counted(tmp_path):
    pulse = {"velocity": ["(t > 0.5)*(t < 0.55)", 0]}
    walls = {"xmin": pulse, "xmax": pulse, "ymin": SLIP, "ymax": SLIP}
    mesh = {"cells": [32, 2], "size": [1, 0.1]}
    settings = fluids(mesh, {"density": 0}, "tanh(2*(0.5 - x)/w)", 4, width=0.15, boundary=walls)
    mass = run(settings, tmp_path).history["mass"]
    assert mass[-1] - mass[0] == pytest.approx(2 * 0.1 * 0.05, rel=0.02)


@pytest.mark.slow
def test_a_drop_in_shear_deforms_as_taylor_says(tmp_path):
    """In 2D, (L − B)/(L + B) is the capillary number. The mesh's diagonals add a little of their
    own, so the shear goes both ways.
    """

    def deformation(rate):
        walls = dict.fromkeys(
            ["xmin", "xmax", "ymin", "ymax"], {"velocity": [f"{rate}*(y - 16)", 0]}
        )
        settings = fluids(
            {"cells": [12, 12], "size": [32, 32], "adapt": 6},
            {"density": 0},
            f"{drop(1, 16, 16)} + w/6",
            12,
            width=0.18,
            boundary=walls,
        )
        x, y, _ = rim(run(settings, tmp_path / str(rate)).snapshot()) - 16
        slope, radius = np.polyfit(np.sin(2 * np.arctan2(y, x)), np.hypot(x, y), 1)
        return slope / radius

    assert (deformation(0.05) - deformation(-0.05)) / 2 == pytest.approx(0.05, rel=0.05)
