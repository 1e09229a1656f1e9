"""Other free energies, mobilities and units, against theory."""

import numpy as np
import pytest
from problems import FLORY_HUGGINS, Outcome
from scipy.optimize import brentq

import chfem

PRESETS = ["minres", "schur", "lu"]
QUARTIC = "5*(c - 0.3)**2*(0.7 - c)**2"


def strip(model, expression, length, cells, preset, **time):
    return {
        "mesh": {"cells": [cells, 2], "size": [length, 2 * length / cells]},
        "model": model,
        "initial": {"expression": expression},
        "time": {"scheme": "bdf2"} | time,
        "solver": {"preset": preset},
    }


# The model at c = 0.45: f'' and m, by hand.
WAVES = {
    "quartic": ({"free_energy": QUARTIC, "mobility": 5}, 60 * 0.05**2 - 0.8, 5),
    "logarithmic": ({"free_energy": FLORY_HUGGINS.format(chi=2.5)}, 1 / 0.2475 - 5, 1),
    "variable mobility": ({"free_energy": QUARTIC, "mobility": "c*(1 - c)"}, -0.65, 0.2475),
}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("scheme", ["bdf2", "convex-splitting"])
@pytest.mark.parametrize("name", WAVES)
def test_small_wave_grows_at_the_linear_rate(name, scheme, preset):
    (model, curvature, mobility), k, kappa = WAVES[name], np.pi / 8, 2
    rate = -mobility * k**2 * (curvature + kappa * k**2)
    step = (0.02 if scheme == "bdf2" else 0.001) / rate
    start = f"0.45 + 1e-7*cos({k}*x)"
    time = {"step": step, "end": 20 * step, "scheme": scheme}
    run = Outcome(strip(model | {"kappa": kappa}, start, 8, 64, preset, **time))
    height = run.max - run.min
    measured = np.log(height[-1] / height[10]) / (run.time[-1] - run.time[10])
    assert measured == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("chi", "mobility"), [(2.5, 1), (6, "c*(1 - c)"), (12, 1)])
def test_logarithmic_run_settles_on_the_binodal(chi, mobility, preset):
    low = brentq(lambda c: np.log(c / (1 - c)) + chi * (1 - 2 * c), 1e-12, 0.4, xtol=1e-16)
    model = {"free_energy": FLORY_HUGGINS.format(chi=chi), "kappa": 1, "mobility": mobility}
    length = 20 / np.sqrt(chi - 2)
    start = f"0.5 + 0.3*tanh(x - {length / 2})"
    run = Outcome(strip(model, start, length, 80, preset, step=1e-3, end=1e4, tolerance=1e-2))
    assert run.min.min() > 0 and run.max.max() < 1
    assert (run.min[-1], 1 - run.max[-1]) == pytest.approx((low, low), rel=0.01)
    assert np.ptp(run.mass) < 1e-12 * run.mass[0]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("step", [0.01, 100])
def test_deep_quench_stays_inside_the_domain_with_any_fixed_step(preset, step):
    settings = {
        "mesh": {"cells": [24, 24], "size": [6, 6]},
        "model": {"free_energy": FLORY_HUGGINS.format(chi=10), "kappa": 1},
        "initial": {"expression": 0.4, "noise": 0.35},
        "time": {"step": step, "end": 30 * step},
        "solver": {"preset": preset},
    }
    run = Outcome(settings)
    assert 0 < run.min.min() < 1e-3 and 1 - 1e-3 < run.max.max() < 1
    assert np.diff(run.energy).max() <= 1e-12


@pytest.mark.parametrize("preset", PRESETS)
def test_alloy_in_si_units_equals_its_dimensionless_twin(preset):
    small = {"mesh.cells": [24, 24], "mesh.size": [6e-9, 6e-9], "time.end": 2e5}
    small |= {
        "time.step": 1,
        "time.scheme": "bdf2",
        "time.tolerance": 3e-3,
        "solver.tolerance": 1e-3,
    }
    config = chfem.load_config(
        f"{chfem.__path__[0]}/configs/alloy.yaml", small | {"solver.preset": preset}
    )
    given, length = config.model.parameters, 1e-9
    energy, time = given["RT"] / given["V"], length**2 / given["D"]
    twin = {
        "mesh.size": [6, 6],
        "model.free_energy": FLORY_HUGGINS.format(chi=given["Omega"] / given["RT"]),
        "model.kappa": config.model.kappa / (energy * length**2),
        "model.mobility": "c*(1 - c)",
        "time.step": config.time.step / time,
        "time.end": config.time.end / time,
        "output.every": config.output.every / time,
    }
    in_si, plain = Outcome(config), Outcome(config, twin)
    assert np.ptp(in_si.phi) > 0.5
    np.testing.assert_allclose(in_si.phi, plain.phi, atol=1e-5)
    np.testing.assert_allclose(in_si.energy / (energy * length**2), plain.energy, atol=1e-6)
    assert in_si.linear_iterations.sum() == pytest.approx(plain.linear_iterations.sum(), rel=0.05)


@pytest.mark.parametrize("preset", PRESETS)
def test_convex_energy_diffuses(preset):
    model = {"free_energy": "c^2/2", "kappa": 1e-3, "mobility": 2}
    run = Outcome(strip(model, "cos(pi*x)", 1, 64, preset, step=1e-3, end=0.05))
    assert run.max[-1] == pytest.approx(np.exp(-0.1 * np.pi**2 * (1 + 1e-3 * np.pi**2)), rel=2e-3)


@pytest.mark.parametrize("preset", PRESETS)
def test_degenerate_mobility_keeps_a_small_drop_from_dissolving(preset):
    def small_drop_after(mobility):
        drops = "max(0.22 - sqrt((x - 0.3)^2 + y^2), 0.13 - sqrt((x - 0.8)^2 + y^2))"
        settings = {
            "mesh": {"cells": [48, 16], "size": [1, 1 / 3]},
            "model": {"free_energy": "(c^2 - 1)^2/0.08", "kappa": 0.02, "mobility": mobility},
            "initial": {"expression": f"tanh({drops}/0.0283)"},
            "time": {"step": 1e-6, "end": 0.06, "scheme": "bdf2", "tolerance": 1e-2},
            "solver": {"preset": preset},
        }
        run = Outcome(settings)
        return run.phi[run.points[:, 0] > 0.7].max()

    assert small_drop_after(1) < -0.5 < 0.5 < small_drop_after("(1 - c^2)^2")
