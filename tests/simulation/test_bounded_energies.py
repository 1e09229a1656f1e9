"""Logarithmic energies run from any start, however near their phases lie to the edges."""

import numpy as np
import pytest
from jobs import assert_same_run, run, signal_at, tiny
from PIL import Image
from problems import FLORY_HUGGINS, Outcome, on_ranks

import chfem
from chfem.job.check import report

PRESETS = ["minres", "schur", "lu"]
CONTROLLED = {"step": 1e-3, "scheme": "bdf2", "tolerance": 3e-3}
MOBILITIES = ["1", "c*(1 - c)", "c*(1 - c)", "c*(1 - c)^2", "(c*(1 - c))^2", "0.01 + c"]


def draw(seed):
    random = np.random.default_rng(seed)
    chains = np.where(random.integers(0, 3, 2) == 0, 1, np.round(1000 ** random.uniform(0, 1, 2)))
    critical = (chains**-0.5).sum() ** 2 / 2
    chi = float(np.exp(random.uniform(np.log(max(1.2 * critical, 0.1)), np.log(15))))
    cells = [[32, 1], [12, 12], [14, 11]][random.integers(3)]
    # With κ = 1 an interface is about 2/√χ wide, and spans two to six cells.
    spacing = 2 / chi**0.5 / random.uniform(2, 6)
    size = [spacing * count for count in cells]
    gap = [0, 0, 1e-12, 1e-6, 1e-3, 0.05][random.integers(6)]
    mean = random.uniform(0.1, 0.9)
    start = [
        {"expression": f"1 - {gap} if x < {mean * size[0]} + 0.3*y else {gap}"},
        {"expression": f"1 - {gap} if x^2 + y^2 < {(mean * size[0]) ** 2} else {gap}"},
        {"expression": mean, "noise": 0.02, "seed": seed},
        {"expression": mean, "noise": 0.99 * min(mean, 1 - mean), "seed": seed},
    ][random.integers(4)]
    unit = 4 / chi**2  # the time in which a pattern grows
    step = unit * 10 ** random.uniform(-3, 0.5)
    scheme = ["convex-splitting", "bdf2"][random.integers(2)]
    time = {"scheme": scheme, "step": step, "end": 12 * step}
    if random.integers(2):
        time |= {"end": (20 if scheme == "bdf2" else 3) * unit, "tolerance": 0.02}
    return {
        "mesh": {"cells": cells, "size": size},
        "model": {
            "parameters": {"A": chains[0], "B": chains[1], "chi": chi},
            "free_energy": "c*log(c)/A + (1 - c)*log(1 - c)/B + chi*c*(1 - c)",
            "kappa": 1,
            "mobility": MOBILITIES[random.integers(len(MOBILITIES))],
        },
        "initial": start,
        "time": time,
        "solver": {"preset": ["minres", "schur", "lu"][random.integers(3)]},
    }


def finished(settings, changes=()):
    """The run, which has reached its end inside the domain, with its mass and falling energy."""
    outcome = Outcome(settings, changes, with_field=False)
    assert outcome.time[-1] == pytest.approx(chfem.load_config(settings, changes).time.end)
    assert outcome.min.min() > 0 and outcome.max.max() < 1
    np.testing.assert_allclose(outcome.mass, outcome.mass[0], rtol=1e-11)
    assert np.diff(outcome.energy).max() <= 1e-11 * abs(outcome.energy).max()
    return outcome


@pytest.mark.parametrize(
    "seed", [*range(1, 9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 301))]
)
def test_any_polymer_problem_finishes(seed):
    finished(draw(seed))


def strip(cells, length, free_energy, start, time, kappa=1, mobility="c*(1 - c)"):
    return {
        "mesh": {"cells": [cells, 1], "size": [length, length / cells]},
        "model": {"free_energy": free_energy, "kappa": kappa, "mobility": mobility},
        "initial": start,
        "time": time,
    }


SHARP = strip(
    64,
    16,
    FLORY_HUGGINS.format(chi=3),
    {"expression": "0.999 if x < 8.1 else 0.001"},
    {"step": 0.1, "end": 10},
)


def check_sharp_start(preset):
    # From finite volumes with logit φ as the unknown. On 64 cells either method is off by as
    # much as is allowed here: a finer mesh moves our extremes by 4e-4 and the energy by 0.6%.
    for changes in ({}, {"time.step": None}):
        outcome = finished(SHARP, changes | {"solver.preset": preset})
        assert (outcome.min[-1], outcome.max[-1]) == pytest.approx((0.0114, 0.9898), abs=1e-3)
        assert outcome.energy[-1] == pytest.approx(-0.106, abs=3e-3)


@pytest.mark.parametrize("preset", PRESETS)
def test_sharp_start_under_a_logarithm(preset):
    check_sharp_start(preset)


def test_sharp_start_on_two_ranks(python):
    on_ranks(python, 2, check_sharp_start, "schur")


def test_run_at_an_edge_resumes_with_its_lumped_mass(tmp_path):
    settings = SHARP | {"time": {"step": 0.1, "end": 2}, "solver": {"tolerance": 1e-8}}
    assert run(settings, tmp_path / "unbroken").info["solver"]["lumped_mass"]
    run(settings, tmp_path / "broken", observers=[signal_at(15)])
    run(settings, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken", tolerance=1e-7)


@pytest.mark.parametrize("chi", [4, 12])
def test_black_and_white_picture_runs(tmp_path, chi):
    x, y = np.mgrid[-1:1:33j, -1:1:33j]
    Image.fromarray(np.uint8(255 * (np.hypot(x, y) < 0.6))).save(tmp_path / "disc.png")
    model = {"free_energy": FLORY_HUGGINS.format(chi=chi), "kappa": 2, "mobility": "c*(1 - c)"}
    settings = {
        "mesh": {"cells": [16, 16], "size": [4, 4]},
        "model": model,
        "time": CONTROLLED | {"end": 0.1},
    }
    outcome = finished(settings | {"initial": {"file": tmp_path / "disc.png"}})
    assert outcome.energy[-1] < outcome.energy[0] / 2


def test_start_on_an_edge_is_moved_inside_with_a_note(caplog):
    settings = SHARP | {"initial": {"expression": "x < 8.1"}, "time": {"step": 0.1, "end": 0.2}}
    outcome = finished(settings)
    assert (outcome.min[0], 1 - outcome.max[0]) == pytest.approx((1e-9, 1e-9), rel=1e-6)
    report(chfem.load_config(settings))
    assert caplog.text.count("initial.expression: the start touches an edge") == 2


def test_start_on_an_edge_where_the_energy_is_infinite_is_refused():
    film = strip(8, 8, "1/(8*c^8) - 1/(2*c^2)", {"expression": "x"}, {"end": 1}, mobility="c^3")
    with pytest.raises(chfem.InputError, match="initial.expression.*outside the free energy's"):
        Outcome(film)


def polymer_solution(chains):
    free_energy = f"c*log(c)/{chains} + (1 - c)*log(1 - c) + c*(1 - c)"
    return strip(
        48,
        24,
        free_energy,
        {"expression": "0.2 + 0.02*cos(pi*x/6)"},
        CONTROLLED | {"step": 0.1, "end": 1e4},
    )


@pytest.mark.parametrize("preset", PRESETS)
def test_polymer_solution_reaches_its_dilute_phase(preset):
    # Its two equal drops are unstable, and a loose solve's error would let one begin to grow.
    outcome = finished(polymer_solution(100), {"solver.preset": preset, "solver.tolerance": 1e-7})
    assert outcome.min[-1] == pytest.approx(5.1e-10, rel=0.02)
    assert outcome.energy[-1] == pytest.approx(-0.33306, abs=1e-5)


def test_phases_beyond_a_doubles_digits_rest_at_the_margin():
    assert finished(polymer_solution(1000)).min[-1] == pytest.approx(1e-13, rel=0.02)
    start = {"expression": 0.5, "noise": 0.02}
    deep = strip(64, 8, FLORY_HUGGINS.format(chi=40), start, CONTROLLED | {"end": 100}, 4, 1)
    outcome = finished(deep)
    assert len(outcome.step) < 400
    assert (outcome.min[-1], 1 - outcome.max[-1]) == pytest.approx((1e-13, 1e-13), rel=0.02)


def test_run_that_only_crawls_ends_soon_and_says_why():
    solver = {"preset": "lu", "tolerance": 1e-10, "guess": "last", "petsc": {"snes_max_it": 1}}
    settings = tiny(solver=solver, output={"every": None}) | {"time": {"end": 1e6}}
    with pytest.raises(chfem.RunError, match="steps away. Try looser limits in solver.petsc"):
        Outcome(settings)
