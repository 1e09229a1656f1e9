"""Several fields against exact answers."""

import numpy as np
import pytest
from jobs import assert_same_run, run, signal_at, tiny
from mpi4py import MPI
from problems import on_ranks
from scipy.integrate import trapezoid

import chfem

PRESETS = ["minres", "schur", "lu"]
TIGHT = {"solver.tolerance": 1e-9}


def states_of(settings, changes=(), **options):
    with chfem.Simulation(chfem.load_config(settings, changes), **options) as simulation:
        return list(simulation)


# Two conserved fields and one that is not, on the level 0, with cross terms in f'', κ and m.
CURVATURE = np.array([[-1.0, 0.4, 0.3], [0.4, 0.5, -0.2], [0.3, -0.2, 2.0]])
KAPPA = np.array([[0.02, 0.008, 0.0], [0.008, 0.03, 0.005], [0.0, 0.005, 0.01]])
MOBILITY = np.array([[1.0, -0.3, 0.0], [-0.3, 0.6, 0.0], [0.0, 0.0, 4.0]])
WAVE = np.pi


def linear_problem(amplitudes, cells, time):
    quadratic = " + ".join(
        f"{CURVATURE[i, j] / 2}*{'abq'[i]}*{'abq'[j]}" for i, j in np.ndindex(3, 3)
    )
    fields = {
        name: {
            "conserved": name != "q",
            "kappa": {other: KAPPA[i, j] for j, other in enumerate("abq") if KAPPA[i, j]},
            "mobility": {other: MOBILITY[i, j] for j, other in enumerate("abq") if MOBILITY[i, j]},
            "initial": {"expression": f"{amplitude}*cos(pi*x)"},
        }
        for i, (name, amplitude) in enumerate(zip("abq", amplitudes, strict=True))
    }
    model = {"free_energy": f"{quadratic} + (a^4 + b^4 + q^4)"}
    return {
        "mesh": {"cells": [cells, 2], "size": [1, 2 / cells]},
        "fields": fields,
        "model": model,
        "time": time,
    }


def fastest_mode():
    rates, modes = np.linalg.eig(
        -np.diag([WAVE**2, WAVE**2, 1]) @ MOBILITY @ (CURVATURE + WAVE**2 * KAPPA)
    )
    return rates.real.max(), 1e-5 * modes[:, rates.real.argmax()].real


def growth_error(cells, steps, scheme="bdf2", changes=TIGHT):
    """Of the rate, relative to the exact one. The mean square is free of the corners' error."""
    rate, mode = fastest_mode()
    time = {"step": 0.1 / steps, "end": 0.1, "scheme": scheme}
    states = states_of(linear_problem(mode, cells, time), changes)
    return np.log(states[-1].energy / states[0].energy) / 0.2 / rate - 1


@pytest.mark.parametrize("preset", PRESETS)
def test_small_wave_grows_by_the_eigenvalue_with_all_cross_terms(preset):
    assert abs(growth_error(64, 100, changes={"solver.preset": preset})) < 2e-3


def test_order_in_the_mesh_width_is_two():
    errors = [growth_error(cells, 400) for cells in (4, 8, 16)]
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 2, atol=0.1)


@pytest.mark.parametrize(
    ("scheme", "order", "steps"), [("bdf2", 2, 10), ("convex-splitting", 1, 80)]
)
def test_order_in_the_step(scheme, order, steps):
    coarse, middle, fine = (growth_error(8, factor * steps, scheme) for factor in (1, 2, 4))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(order, abs=0.12)


@pytest.mark.parametrize(
    "mesh", [{}, {"diagonal": "crossed", "cells": [64, 64]}], ids=["stencil", "assembled"]
)
def test_a_circle_shrinks_by_its_curvature(mesh):
    kappa, mobility = 1.5, 2.0
    start = {"expression": "(1 - tanh((sqrt(x^2 + y^2) - 24)/sqrt(3)))/2"}
    settings = {
        "mesh": {"cells": [72, 72], "size": [32, 32]} | mesh,
        "fields": {
            "eta": {"conserved": False, "kappa": kappa, "mobility": mobility, "initial": start}
        },
        "model": {"free_energy": "eta^2*(1 - eta)^2"},
        "time": {"end": 60},
    }
    states = [state for state in states_of(settings) if state.time > 5]
    slope = np.polyfit([s.time for s in states], [4 * s.mass_eta for s in states], 1)[0]
    assert slope == pytest.approx(-2 * np.pi * mobility * kappa, rel=0.015)


def test_one_field_written_under_fields_gives_the_plain_result(tmp_path):
    plain = tiny(boundary={"ymin": {"contact_angle": 60}})
    field = {"kappa": 0.125, "mobility": 0.25, "initial": plain["initial"]}
    named = plain | {
        "fields": {"u": field},
        "model": {"free_energy": "(1 - u^2)^2"},
        "initial": None,
    }
    expected, found = run(plain, tmp_path / "plain"), run(named, tmp_path / "named")
    for column in ("energy", "mass", "min", "max", "linear_iterations"):
        assert list(found.history[column]) == list(expected.history[column])
    assert list(found.history)[10:] == ["mass_u", "min_u", "max_u"]
    np.testing.assert_array_equal(found.snapshot().fields["mu_u"], expected.snapshot().mu)


def test_kappa_that_depends_on_the_field_gives_the_surface_tension_of_its_profile():
    # In equilibrium κ(φ) φ'²/2 = f, so that σ = ∫ √(2κf) dφ.
    model = {"free_energy": "(1 - c^2)^2", "kappa": "0.002*(1 + 3*c^2)"}
    mesh = {"cells": [400, 1], "size": [1, 0.005]}
    settings = {
        "mesh": mesh,
        "model": model,
        "initial": {"expression": "tanh(9*(x - 0.5))"},
        "time": {"end": 1},
    }
    c = np.linspace(-1, 1, 2001)
    tension = trapezoid(np.sqrt(2 * 0.002 * (1 + 3 * c**2)) * (1 - c**2), c)
    assert states_of(settings)[-1].energy / 0.005 == pytest.approx(tension, rel=1e-3)


def blend(**time):
    """Logarithms on the simplex, with κ and m that depend on the fields, and an order parameter."""
    rest = "(1 - a - b)"
    entropy = f"a*log(a) + b*log(b) + {rest}*log({rest})"
    noisy = {"noise": 0.1, "seed": 2}
    return {
        "mesh": {"cells": [9, 8], "size": [6, 5], "periodic": ["x"]},
        "fields": {
            "a": {
                "kappa": {"a": "1 + 0.05/a", "b": 0.4},
                "mobility": {"a": "a*(1 - a)", "b": "-a*b"},
                "initial": {"expression": "0.35 + 0.1*cos(pi*y/5)"} | noisy,
            },
            "b": {"kappa": 1, "mobility": "b*(1 - b)", "initial": {"expression": 0.3} | noisy},
            "q": {"conserved": False, "kappa": 0.5, "mobility": "1 + a", "initial": noisy},
        },
        "model": {"free_energy": f"{entropy} + 3.5*(a*b + (a + b)*{rest}) + q^4 + (0.3 - a)*q^2"},
        "time": {"step": 0.25, "end": 2} | time,
        "output": {"every": 0.75},
    }


def check_solvers_agree(scheme, steps=8):
    settings = blend(scheme=scheme, end=steps / 4)
    exact = states_of(settings, TIGHT | {"solver.preset": "lu"}, comm=MPI.COMM_SELF)
    assert len(exact) == steps + 1 and np.diff([state.energy for state in exact]).max() < 0
    for solver in (
        {"preset": "schur"},
        {"preset": "schur", "operators": "assembled"},
        {},
        {"preset": "schur", "multigrid": "gamg"},
    ):
        found = states_of(settings | {"solver": solver}, TIGHT)[-1]
        assert found.energy == pytest.approx(exact[-1].energy, rel=1e-8), solver
        assert found.more_columns == pytest.approx(exact[-1].more_columns, abs=1e-7), solver
        assert (found.mass_a, found.mass_b) == pytest.approx(
            (exact[0].mass_a, exact[0].mass_b), rel=1e-13
        )


@pytest.mark.parametrize("scheme", ["convex-splitting", "bdf2"])
def test_every_solver_gives_one_blend(scheme):
    check_solvers_agree(scheme)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_every_solver_gives_one_blend_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_solvers_agree, "bdf2", 2)


@pytest.mark.parametrize(
    "time", [{}, {"scheme": "bdf2", "tolerance": 0.01}], ids=["fixed", "controlled"]
)
def test_several_fields_resume(tmp_path, time):
    settings = blend(**time) | {"solver": {"preset": "schur", "tolerance": 1e-8}}
    run(settings, tmp_path / "unbroken")
    run(settings, tmp_path / "broken", observers=[signal_at(4)])
    run(settings, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken", tolerance=1e-7)
    found, expected = (
        chfem.open_run(tmp_path / name).snapshot().fields for name in ("broken", "unbroken")
    )
    assert list(found) == ["a", "mu_a", "b", "mu_b", "q", "mu_q"]
    np.testing.assert_allclose(list(found.values()), list(expected.values()), atol=1e-6)


def test_scripts_give_and_get_fields_by_name():
    start, *_ = states_of(blend(end=0.25), initial={"q": lambda x: x[1]})
    assert start.phi is start.fields["a"] and start.mu is start.fields["mu_a"]
    assert start.min_a == start.min and 4.9 < start.max_q < 5.1
    with pytest.raises(chfem.InputError, match="there is no field c. The fields are a, b, q"):
        states_of(blend(), initial={"c": lambda x: 0})


def test_each_field_has_noise_of_its_own_under_one_seed(tmp_path):
    fields = run(blend(end=0.25), tmp_path).snapshot(0).fields
    assert abs(np.corrcoef(fields["b"], fields["q"])[0, 1]) < 0.35


def test_earlier_run_starts_each_field_by_its_name(tmp_path):
    last = run(blend(end=0.25), tmp_path / "first").snapshot().fields
    starts = {f"fields.{name}.initial": {"file": tmp_path / "first"} for name in "abq"}
    first = run(chfem.load_config(blend(end=0.25), starts), tmp_path / "second").snapshot(0).fields
    for name in "abq":
        np.testing.assert_allclose(first[name], last[name], atol=1e-12)


def test_conserved_field_without_kappa_diffuses():
    fields = {"c": {"kappa": 0, "mobility": 0.5, "initial": {"expression": "cos(pi*x)"}}}
    settings = {"mesh": {"cells": [64, 2]}, "fields": fields, "model": {"free_energy": "c^2"}}
    states = states_of(settings | {"time": {"end": 0.1, "tolerance": 1e-5}})
    assert states[-1].energy / states[0].energy == pytest.approx(np.exp(-0.2 * np.pi**2), rel=2e-3)


def test_resumed_run_keeps_the_convex_split_of_its_start(tmp_path):
    fields = {"q": {"conserved": False, "kappa": 1, "initial": {"expression": "1 + 3*cos(pi*x/4)"}}}
    settings = tiny(mesh={"size": [4, 4]}, time={"step": 0.05, "end": 0.4}, output={"every": 0.2})
    settings |= {
        "fields": fields,
        "model": {"free_energy": "8*q^2 + 0.2*cos(q^2)"},
        "initial": None,
    }
    settings["solver"] = {"tolerance": 1e-12}
    run(settings, tmp_path / "unbroken")
    run(settings, tmp_path / "broken", observers=[signal_at(4)])
    run(settings, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken", tolerance=1e-7)
