import numpy as np
import pytest
from problems import Outcome, paper_problem


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
@pytest.mark.parametrize("step", [1e-7, 1e-5, 1e-3, 0.1, 10])
@pytest.mark.parametrize("cells", [(24, 24), (6, 6, 6)])
def test_mass_holds_and_energy_never_rises(preset, step, cells):
    start = {"expression": 0.1, "noise": 0.5, "seed": 3}
    run = Outcome(paper_problem(cells, 15, step, initial=start, solver={"preset": preset}))
    assert len(run.step) == 16  # no step had to be taken again
    assert np.ptp(run.mass) <= 1e-12
    assert np.diff(run.energy).max() <= 1e-14 * run.energy[0]
    assert run.energy[-1] < run.energy[0]


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
@pytest.mark.parametrize("scheme", ["convex-splitting", "bdf2"])
@pytest.mark.parametrize("level", [0, 0.8])
def test_uniform_state_stays_as_it_is(preset, scheme, level):
    settings = paper_problem(initial={"expression": level}, solver={"preset": preset})
    run = Outcome(settings, {"time.scheme": scheme})
    assert len(run.step) == 6
    np.testing.assert_allclose(run.phi, level, atol=1e-13)


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
@pytest.mark.parametrize("scheme", ["convex-splitting", "bdf2"])
def test_steps_go_on_at_an_equilibrium(preset, scheme):
    start = {"expression": "tanh((x - 0.5)/0.1)"}
    settings = paper_problem((64, 2), 80, 1.0, initial=start, solver={"preset": preset})
    run = Outcome(settings, {"time.scheme": scheme})
    assert run.step_size[-40:].min() == 1
    assert np.ptp(run.energy[-10:]) < 1e-13
    assert run.energy[-1] == pytest.approx(2 * np.sqrt(2) / 3, rel=2e-3)
