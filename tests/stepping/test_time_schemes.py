import numpy as np
import pytest
from problems import TIGHT, Outcome, paper_problem

import chfem

END = 0.1
VARIABLE_MOBILITY = {
    "free_energy": "4*(phi^2 - 1)^2",
    "kappa": 0.0625,
    "mobility": "0.1/(1 + phi^2)",
}


def smooth_problem(**time):
    # The mesh is coarse, so that even its fastest modes are resolved in time.
    start = {"expression": "0.1 + 0.5*cos(pi*x)*cos(pi*y)"}
    time = {"step": END / 250, "end": END, "scheme": "bdf2"} | time
    return paper_problem((6, 6), initial=start, time=time, solver={"preset": "schur"})


def distance(run, reference):
    return np.sqrt(np.mean((run.phi - reference.phi) ** 2))


@pytest.fixture(scope="module")
def reference():
    return Outcome(smooth_problem(step=END / 1500), TIGHT)


@pytest.mark.parametrize(
    "model", [{"epsilon": 0.0625}, VARIABLE_MOBILITY], ids=["constant", "variable"]
)
def test_bdf2_has_order_two(model):
    runs = [Outcome(smooth_problem(step=END / n) | {"model": model}, TIGHT) for n in (25, 50, 100)]
    assert np.log2(distance(runs[0], runs[1]) / distance(runs[1], runs[2])) == pytest.approx(
        2, abs=0.1
    )


def test_bdf2_has_order_two_with_uneven_steps(reference):
    errors = []
    for count in (20, 40, 80):
        # Steps land on the output times, which alternate between 1 and 1.8 parts.
        times = np.cumsum(np.tile([1, 1.8], count)) * END / (2.8 * count)
        settings = smooth_problem(step=times[0], tolerance=0.9) | {"output": {"times": list(times)}}
        run = Outcome(settings, TIGHT)
        np.testing.assert_allclose(run.step_size[2::2] / run.step_size[1::2], 1.8)
        errors.append(distance(run, reference))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.15)


@pytest.mark.parametrize(
    ("scheme", "tolerances", "power"),
    [("bdf2", (1e-4, 1e-5, 1e-6), 2 / 3), ("convex-splitting", (1e-3, 3e-4, 9e-5), 1 / 2)],
)
def test_error_falls_with_the_tolerance(reference, scheme, tolerances, power):
    """With an error of `tolerance` in each step, order p gives tolerance^(p/(p + 1)) in all."""
    errors = [
        distance(Outcome(smooth_problem(scheme=scheme, tolerance=tolerance)), reference)
        for tolerance in tolerances
    ]
    np.testing.assert_allclose(
        np.diff(np.log(errors)) / np.diff(np.log(tolerances)), power, atol=0.12
    )


def test_first_step_is_cut_if_it_is_too_large(reference):
    run = Outcome(smooth_problem(step=END, tolerance=1e-5))
    assert run.step_size[1] < END / 25
    assert distance(run, reference) < 1e-3


def test_steps_stay_between_the_least_and_the_greatest():
    run = Outcome(smooth_problem(step=2e-3, min_step=2e-3, max_step=4e-3, tolerance=1e-6, end=2))
    assert run.step_size[1:-1].min() == pytest.approx(2e-3)
    assert run.step_size.max() == pytest.approx(4e-3)
    assert run.time[-1] == 2


def test_controlled_steps_land_on_logarithmic_output_times(tmp_path):
    settings = smooth_problem(step=1e-3, end=0.5, tolerance=1e-3) | {"output": {"per_decade": 2}}
    result = chfem.run(settings, tmp_path, quiet=True)
    np.testing.assert_allclose(result.times, [0, *np.logspace(-3, -0.5, 6), 0.5], rtol=1e-14)


@pytest.mark.parametrize(
    ("step", "end", "steps"), [(0.1, 0.3, 3), (0.002 / 64, 0.01, 320), (0.3, 1, 4)]
)
def test_fixed_steps_land_on_the_end(step, end, steps):
    run = Outcome(paper_problem((2, 2), time={"step": step, "end": end}))
    assert (run.step[-1], run.time[-1]) == (steps, end)


def test_run_stops_at_a_steady_state():
    # A small wave on a stable level decays at a known rate, here 0.0625 π² (32 + 0.0625 π²).
    rate = 0.0625 * np.pi**2 * (32 + 0.0625 * np.pi**2)
    time = {"step": 1e-3, "end": 100, "scheme": "bdf2", "steady_rate": 1e-5}
    run = Outcome(paper_problem((32, 2), initial={"expression": "1 + 1e-3*cos(pi*x)"}, time=time))
    assert run.time[-1] == pytest.approx(np.log(1e-3 * rate / 1e-5) / rate, rel=0.01)


@pytest.mark.parametrize("preset", ["minres", "schur"])
def test_changing_steps_seldom_rebuild_multigrid(tmp_path, preset):
    settings = smooth_problem(step=1e-5, end=1, tolerance=1e-5) | {"solver": {"preset": preset}}
    result = chfem.run(settings, tmp_path, quiet=True)
    changes = np.count_nonzero(np.diff(result.history["step_size"]))
    assert result.info["solver"]["multigrid_setups"] < changes / 2
