"""Sources, stirring, walls, time and noise, against exact answers."""

import numpy as np
import pytest
from jobs import assert_same_run, run, signal_at
from mpi4py import MPI
from problems import on_ranks

import chfem

QUARTIC = {"free_energy": "(1 - c^2)^2/4", "kappa": 0.01, "mobility": 1}
CONVEX = {"free_energy": "c^2/2", "kappa": 0.001, "mobility": 1}
STRIP = {"cells": [64, 2], "size": [1, 1 / 32]}
PRESETS = ["minres", "schur", "lu"]


def simulate(settings, changes=(), **options):
    """The states, the last fields by name, and their coordinates."""
    with chfem.Simulation(chfem.load_config(settings, changes), **options) as simulation:
        states = list(simulation)
        last = states[-1]
        fields = {name: function.x.array.copy() for name, function in last.fields.items()}
        return states, fields, last.phi.function_space.tabulate_dof_coordinates().T


def problem(model, start, time, mesh=STRIP, **sections):
    return {"mesh": mesh, "model": model, "initial": {"expression": start}, "time": time} | sections


def amplitude(state):
    return (state.max - state.min) / 2


@pytest.mark.parametrize("preset", PRESETS)
def test_source_moves_the_mean_exponentially_and_lowers_the_growth_rate(preset):
    k, wave = 3, 2 * np.pi
    time = {"step": 1e-3, "end": 0.1, "scheme": "bdf2"}
    model = QUARTIC | {"source": f"-{k}*c"}
    states, _, _ = simulate(
        problem(model, "1e-3 + 1e-4*cos(2*pi*x)", time), {"solver.preset": preset}
    )
    assert states[-1].mass / states[0].mass == pytest.approx(np.exp(-0.1 * k), rel=1e-4)
    rate = np.log(amplitude(states[-1]) / amplitude(states[10])) / 0.09
    assert rate == pytest.approx(wave**2 * (1 - 0.01 * wave**2) - k, rel=0.01)


@pytest.mark.parametrize("operators", ["stencil", "assembled"])
def test_uniform_velocity_moves_the_solution_and_changes_nothing_else(operators):
    mesh = {"cells": [48, 48], "periodic": ["x", "y"]}
    start, solver = "0.5*sin(2*pi*{x})*cos(2*pi*{y}) + 0.3*cos(2*pi*{y})", {"operators": operators}
    model, time = QUARTIC | {"kappa": 0.015, "mobility": 0.2}, {"end": 0.25, "tolerance": 3e-5}
    stirred = problem(model | {"velocity": [1, -0.5]}, start.format(x="x", y="y"), time, mesh)
    moved = start.format(x="(x - 0.25)", y="(y + 0.125)")
    (states, found, _), (_, expected, _) = (
        simulate(settings | {"solver": solver})
        for settings in (stirred, problem(model | {"source": "1e-30"}, moved, time, mesh))
    )
    assert (
        np.sqrt(np.mean((found["phi"] - expected["phi"]) ** 2)) < 0.01 * np.ptp(expected["phi"]) / 2
    )
    assert abs(states[-1].mass - states[0].mass) < 1e-14


def test_small_wave_grows_by_the_integral_of_a_rate_that_changes():
    model = {"free_energy": "(1 - 30*t)*c^2/2 + c^4/4", "kappa": 0.01, "mobility": "0.5*(1 + t)"}
    states, _, _ = simulate(problem(model, "1e-5*cos(2*pi*x)", {"end": 0.15, "tolerance": 1e-4}))
    k2, t = 4 * np.pi**2, np.polynomial.Polynomial.identity()
    growth = (-0.5 * (1 + t) * k2 * (1 - 30 * t + 0.01 * k2)).integ()(0.15)
    assert np.log(amplitude(states[-1]) / 1e-5) == pytest.approx(growth, rel=0.01)


@pytest.mark.parametrize("time", [{"step": 0.07}, {"step": 0.07, "scheme": "bdf2"}, {}], ids=str)
def test_wall_flux_adds_its_mass_and_steps_land_where_it_switches(time):
    walls = {"xmin": {"flux": "2 if 0.1 < t <= 0.333 else 0"}, "ymax": {"flux": "-x*(t > 0.5)"}}
    mesh = {"cells": [8, 6], "size": [2, 3]}
    states, _, _ = simulate(problem(CONVEX, 0, time | {"end": 0.7}, mesh, boundary=walls))
    times = np.array([state.time for state in states])
    assert {0.1, 0.333, 0.5} <= set(times)
    exact = 2 * 3 * np.clip(times - 0.1, 0, 0.233) - 2 * np.maximum(times - 0.5, 0)
    np.testing.assert_allclose([state.mass for state in states], exact, atol=1e-12)


@pytest.mark.parametrize("preset", PRESETS)
def test_reservoirs_set_a_linear_potential(preset):
    walls = {"xmin": {"potential": 1}, "xmax": {"flux": "-4*(mu - 0.25)"}}
    settings = problem(CONVEX, 0, {"step": 0.5, "end": 20}, boundary=walls)
    _, fields, (x, _, _) = simulate(settings, {"solver.preset": preset})
    np.testing.assert_allclose(fields["mu"], 1 - 0.6 * x, atol=1e-6)  # 0.6 = 4 (0.4 − 0.25)


@pytest.mark.parametrize("preset", PRESETS)
def test_fixed_value_makes_a_layer_and_lets_nothing_through(preset):
    model, walls = CONVEX | {"kappa": 0.01}, {"xmin": {"value": 1}}
    settings = problem(model, 0, {"step": 0.2, "end": 6}, boundary=walls)
    states, fields, (x, _, _) = simulate(settings, {"solver.preset": preset})
    assert states[-1].mass == pytest.approx(states[0].mass, rel=1e-12)
    assert (fields["phi"][x == 0] == 1).all()
    mu = fields["mu"].mean()
    layer = np.cosh(10 * (1 - x)) / np.cosh(10)
    np.testing.assert_allclose(fields["phi"], mu + (1 - mu) * layer, atol=2e-3)


def test_wall_energy_sets_the_slope():
    settings = problem(
        CONVEX | {"kappa": 0.01}, 0, {"end": 9}, boundary={"xmin": {"energy": "-0.02*c"}}
    )
    states, fields, (x, _, _) = simulate(settings)
    layer = 0.2 * np.cosh(10 * (1 - x)) / np.sinh(10)  # whose mean is 0.02
    np.testing.assert_allclose(fields["phi"], layer - 0.02, atol=2e-3)
    assert np.diff([state.energy for state in states]).max() < 1e-13


def test_contact_angle_is_the_same_in_a_driven_run():
    walls, mesh = {"ymin": {"contact_angle": 50}}, {"cells": [64, 32], "size": [2, 1]}
    start = "tanh((0.5 - sqrt((x - 1)^2 + y^2))/0.14)"
    plain, driven = (
        simulate(problem(QUARTIC | more, start, {"end": 5}, mesh, boundary=walls))[0][-1]
        for more in ({}, {"source": "1e-30"})
    )
    assert driven.energy == pytest.approx(plain.energy, rel=0.01)


def test_energy_in_space_gives_a_barometric_profile():
    model = {"free_energy": "c*log(c) - c + 2*x*c", "kappa": 1e-6, "mobility": "c"}
    _, fields, (x, _, _) = simulate(problem(model, 1, {"end": 5}))
    np.testing.assert_allclose(fields["phi"], 2 * np.exp(-2 * x) / (1 - np.exp(-2)), rtol=0.01)


@pytest.mark.parametrize("conserved", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_noise_settles_to_the_structure_factor(conserved):
    cells, side, kt, kappa = 24, 24.0, 0.3, 0.5
    field = {"conserved": conserved, "kappa": kappa, "mobility": 0.7}
    settings = {
        "mesh": {"cells": [cells] * 2, "size": [side] * 2, "periodic": ["x", "y"]},
        "fields": {"u": field},
        "model": {"free_energy": "u^2", "thermal_noise": kt},
        "time": {"step": 0.02, "end": 40, "scheme": "bdf2"},
        "solver": {"preset": "schur", "tolerance": 1e-2},
    }
    power, count = np.zeros((cells, cells)), 0
    with chfem.Simulation(chfem.load_config(settings)) as simulation:
        for state in simulation:
            if state.step == 0:
                x, y, _ = state.phi.function_space.tabulate_dof_coordinates().T
                i, j = (np.rint(each).astype(int) % cells for each in (x, y))
            elif state.time > 2:
                grid = np.empty((cells, cells))
                grid[i, j] = state.phi.x.array
                power, count = power + abs(np.fft.fft2(grid)) ** 2 / cells**2, count + 1
    k = 2 * np.pi * np.fft.fftfreq(cells)
    k2 = k[:, None] ** 2 + k**2
    ratios = power / count / (kt / (2 + kappa * k2))
    for low, high in ((0.4, 1.2), (1.2, 2)):  # the mesh's own k² is within 15% there
        print(conserved, ratios[(low < k2) & (k2 <= high)].mean())
        assert ratios[(low < k2) & (k2 <= high)].mean() == pytest.approx(1, abs=0.05)


def everything(**time):
    """Two fields, with every kind of drive but noise."""
    return {
        "mesh": {"cells": [7, 6], "size": [2, 1.5], "periodic": ["x"]},
        "fields": {
            "a": {
                "kappa": "0.3 + 0.1*y + 0.1*t",
                "mobility": "a*(1 - a)*(1 + t)",
                "source": "-2*a*q^2",
                "initial": {"expression": "0.5 + 0.1*cos(pi*x)", "noise": 0.02},
            },
            "q": {"conserved": False, "kappa": 0.2, "source": "0.3*a*sin(pi*x)*(t < 0.17)"},
        },
        "model": {
            "free_energy": "a*log(a) + (1 - a)*log(1 - a) + (2 + t)*a*(1 - a) + (q - a)^2",
            "velocity": ["y + t", "0.2*sin(pi*x)"],
        },
        "boundary": {
            "ymin": {"flux": {"a": "0.2*sinh(0.3 - mu)"}, "value": {"q": "0.2*t"}},
            "ymax": {
                "potential": {"a": "0.1*cos(pi*x)"},
                "value": {"a": 0.55},
                "energy": "-0.1*q*t",
            },
        },
        "time": {"step": 0.05, "end": 0.3} | time,
        "output": {"every": 0.1},
    }


def check_solvers_agree(scheme, noise):
    settings, changes = (
        everything(scheme=scheme),
        {"solver.tolerance": 1e-9, "model.thermal_noise": noise},
    )
    exact = simulate(settings, changes | {"solver.preset": "lu"}, comm=MPI.COMM_SELF)[0]
    assert len(exact) == 8
    for solver in ({"preset": "schur"}, {"preset": "schur", "operators": "assembled"}, {}):
        found = simulate(settings | {"solver": solver}, changes)[0][-1]
        assert found.energy == pytest.approx(exact[-1].energy, rel=1e-7), solver
        assert found.more_columns == pytest.approx(exact[-1].more_columns, abs=1e-7), solver


@pytest.mark.parametrize(("scheme", "noise"), [("convex-splitting", 1e-4), ("bdf2", None)])
def test_every_solver_gives_one_driven_run(scheme, noise):
    check_solvers_agree(scheme, noise)


@pytest.mark.parametrize(
    ("ranks", "noise"),
    [(2, 1e-4), *(pytest.param(3, n, marks=pytest.mark.slow) for n in (None, 1e-4))],
)
def test_every_solver_gives_one_driven_run_on_several_ranks(python, ranks, noise):
    on_ranks(python, ranks, check_solvers_agree, "bdf2", noise)


@pytest.mark.parametrize(
    "changes", [{"model.thermal_noise": 1e-4}, {"time.tolerance": 0.01}], ids=str
)
def test_driven_run_resumes(tmp_path, changes):
    solver = {"preset": "schur", "tolerance": 1e-12}
    config = chfem.load_config(everything(scheme="bdf2") | {"solver": solver}, changes)
    run(config, tmp_path / "unbroken")
    run(config, tmp_path / "broken", observers=[signal_at(4)])
    run(config, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken", tolerance=1e-7)


def test_reaction_between_two_fields_keeps_their_sum():
    rate = "50*(a^2 - b)"
    fields = {
        "a": {"kappa": 0.01, "source": f"-{rate}", "initial": {"expression": "1 + 0.5*cos(pi*x)"}},
        "b": {"kappa": 0.01, "source": rate},
    }
    settings = {"mesh": STRIP, "fields": fields, "model": {"free_energy": "a^2 + b^2"}}
    states, _, _ = simulate(settings | {"time": {"end": 3, "tolerance": 0.03}})
    np.testing.assert_allclose([s.mass_a + s.mass_b for s in states], 1 / 32, rtol=1e-11)
    assert 32 * states[-1].mass_a == pytest.approx((5**0.5 - 1) / 2, rel=1e-4)


def iterations(preset, step=0.001, **drive):
    """Per Newton step, to a relative residual of 1e-6."""
    mesh, time = {"cells": [64, 64], "periodic": ["x", "y"]}, {"step": step, "end": 5 * step}
    model = {"free_energy": "(1 - c^2)^2/4", "kappa": 4e-4, "mobility": 0.01} | drive
    settings = problem(model, "tanh(20*sin(2*pi*x)*cos(2*pi*y))", time, mesh)
    solver = {"preset": preset, "operators": "stencil", "petsc": {"ksp_rtol": 1e-6}}
    states = simulate(settings | {"solver": solver})[0]
    assert len(states) == 6
    return sum(s.linear_iterations for s in states) / sum(s.newton_iterations for s in states)


@pytest.mark.parametrize("preset", ["minres", "schur"])
def test_advection_and_stiff_sources_at_most_double_the_iterations(preset):
    fastest = 10 * 0.01 * 2 * 64  # a cell Péclet number u h/(m f'') of 10, and 0.8 cells a step
    drives = [{"velocity": [fastest, 0]}, {"source": "-1e6*c"}, {"source": "-1e5*c*(x < 0.5)"}]
    undriven, counts = iterations(preset), [iterations(preset, **drive) for drive in drives]
    print(preset, undriven, counts)
    assert max(counts) <= 2 * undriven


def test_flux_into_a_sphere_settles_to_a_parabola():
    mesh, walls = {"cells": [60], "size": [2], "symmetry": "spherical"}, {"xmax": {"flux": 0.1}}
    model = CONVEX | {"kappa": 1e-8, "mobility": 0.5}
    states, fields, (r, _, _) = simulate(problem(model, 0, {"end": 6}, mesh, boundary=walls))
    assert states[-1].mass == pytest.approx(0.1 * 16 * np.pi * 6, rel=1e-12)
    profile = 0.1 / (2 * 0.5 * 2) * (r**2 - 3 / 5 * 4)
    np.testing.assert_allclose(fields["phi"] - 0.9, profile, atol=0.01 * np.ptp(profile))


@pytest.mark.parametrize(
    "wall",
    [{"potential": 1}, {"potential": "t > 0.01"}, {"potential": "t > 0.01", "value": "t > 0.01"}],
    ids=str,
)
def test_error_control_follows_diffusion_from_a_wall_that_jumps(wall):
    start = 0.01 * (wall["potential"] != 1)
    settings = problem(CONVEX | {"kappa": 1e-7}, 0, {"end": start + 0.04}, boundary={"xmin": wall})
    states, _, _ = simulate(settings)
    assert len(states) < 250
    assert 32 * states[-1].mass == pytest.approx(2 * (0.04 / np.pi) ** 0.5, rel=0.01)


@pytest.mark.parametrize("time", [{}, {"step": 1e-3, "tolerance": 0.01}], ids=str)
def test_value_that_jumps_takes_its_mass_from_the_inside(caplog, time):
    walls = {"xmin": {"value": "1 if t > 0.1 else -1"}}
    states, _, _ = simulate(problem(QUARTIC, -1, time | {"end": 0.2}, boundary=walls))
    assert states[-1].max == 1 and not caplog.text
    assert states[-1].mass == pytest.approx(-1 / 32, rel=1e-12)


def test_flux_that_overfills_ends_the_run_with_that_cause():
    model = {"free_energy": "c*log(c) + (1 - c)*log(1 - c)", "kappa": 0.01}
    settings = problem(model, 0.5, {"end": 1}, {"cells": [8]}, boundary={"xmin": {"flux": 1}})
    with pytest.raises(
        chfem.RunError, match=r"At t = 0\.[45].*flux that fades as 1 - phi tends to 0"
    ):
        simulate(settings)


def test_parameters_called_t_and_mu_keep_their_meaning():
    model = CONVEX | {"parameters": {"t": 2, "mu": 3}, "source": "t*mu"}
    states, _, _ = simulate(problem(model, "t", {"step": 0.5, "end": 1}))
    assert states[-1].mass == pytest.approx(8 / 32, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.source": "a"}, r"model\.source.*several fields.*fields\.NAME\.source"),
        ({"boundary.ymin.flux": 1}, r"boundary\.ymin\.flux.*as in \{a: 1\}"),
        ({"boundary.ymin.flux.b": 1}, r"boundary\.ymin\.flux\.b.*not one of the fields"),
        ({"boundary.ymin.flux.q": 1}, "fixed value of q already decides"),
        ({"boundary.ymax.flux.a": 1}, "fixed potential of a already decides"),
        ({"boundary.ymax.potential.q": 1}, "q is not conserved"),
        ({"boundary.ymax.value.a": 1}, "boundary.*fixes a = 1.*not defined"),
        ({"boundary.ymax.value.a": "q"}, r"boundary\.ymax\.value\.a"),
        ({"boundary.ymax.contact_angle": 60}, "contact angle needs a single conserved field"),
        ({"fields.a.source": "mu_q"}, "cannot use the μ of q"),
        ({"model.velocity": [1, 0, 0]}, "model.velocity.*one per axis"),
        ({"model.thermal_noise": -1}, "0 or more"),
        ({"model.thermal_noise": 1, "time.tolerance": 0.01}, "thermal_noise.*needs fixed steps"),
        ({"model.thermal_noise": 1, "solver.operators": "stencil"}, "no cells for model.thermal"),
        ({"solver.newton": "paper"}, "paper is for one closed"),
    ],
    ids=lambda value: "".join(value) if isinstance(value, dict) else "",
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(chfem.InputError, match=message):
        simulate(everything(), changes)
