"""A step that fails is never accepted, and a run that cannot start writes nothing."""

import numpy as np
import pytest
from jobs import STEP, assert_one_error, assert_same_run, run, tiny, write_config

import chfem

LOGARITHMIC = {"free_energy": "c*log(c) + (1 - c)*log(1 - c) + 3*c*(1 - c)", "kappa": 0.1}
HOPELESS = {"petsc": {"ksp_max_it": 1, "ksp_rtol": 1e-30, "ksp_atol": 0}}
LONG_STEP = 32 * STEP


def impatient(steps):
    """Newton's method may take too few iterations for the first steps, which are long."""
    time = {"step": LONG_STEP, "end": steps * LONG_STEP}
    return tiny(time=time, output={"every": None}, solver={"petsc": {"snes_max_it": 2}})


def test_failed_steps_are_retried_in_smaller_ones_and_return_to_the_grid(tmp_path, caplog):
    result = run(impatient(12), tmp_path)
    history = result.history
    assert result.status == "finished" and result.info["rejected_steps"] > 0
    assert 1 <= caplog.text.count("Trying a smaller one") <= 5
    assert history["step_size"][1] < LONG_STEP == history["step_size"][-1]
    assert set(LONG_STEP * np.arange(13)) <= set(history["time"])
    np.testing.assert_allclose(np.diff(history["time"]), history["step_size"][1:], rtol=1e-12)
    assert (np.diff(history["energy"]) < 0).all()
    np.testing.assert_allclose(history["mass"], history["mass"][0], atol=1e-14)


def test_retried_step_starts_from_the_last_good_state(tmp_path):
    retried = run(impatient(1), tmp_path / "retried", stop_when=lambda state: state.step == 1)
    size = retried.history["step_size"][1]
    direct = run(tiny(time={"step": size, "end": size}), tmp_path / "direct")
    assert size < LONG_STEP
    np.testing.assert_allclose(retried.snapshot().phi, direct.snapshot().phi, atol=1e-5)


def test_run_that_stops_among_the_smaller_steps_resumes_among_them(tmp_path):
    run(impatient(2), tmp_path / "unbroken")
    run(impatient(2), tmp_path / "broken", stop_when=lambda state: state.step == 1)
    run(impatient(2), tmp_path / "broken", resume=True)
    times = [chfem.open_run(tmp_path / name).history["time"] for name in ("broken", "unbroken")]
    assert list(times[0]) == list(times[1])


def test_failure_at_the_least_step_gives_status_1_and_a_checkpoint(tmp_path, command):
    run(tiny(3), tmp_path / "broken")
    write_config(tmp_path, tiny(6, solver=HOPELESS))
    finished = command("run", "tiny.yaml", "-o", "broken", "--resume")
    assert_one_error(finished, 1, "did not converge", "even with the least step", "is saved in")
    result = chfem.open_run(tmp_path / "broken")
    assert (result.status, result.history["step"][-1]) == ("failed", 3)
    run(tiny(6), tmp_path / "broken", resume=True)
    run(tiny(6), tmp_path / "unbroken")
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


def test_error_controlled_run_fails_at_its_own_least_step(tmp_path):
    settings = tiny(solver=HOPELESS, time={"tolerance": 1e-2, "min_step": STEP / 8})
    with pytest.raises(chfem.RunError, match=f"least step, {STEP / 8:.3g}"):
        run(settings, tmp_path)
    assert list(chfem.open_run(tmp_path).history["step"]) == [0]
    assert (tmp_path / "checkpoint/step_0000000000").is_dir()


def test_misspelt_petsc_option_gives_one_warning(tmp_path, caplog):
    result = run(tiny(3, solver={"petsc": {"ksp_rtoll": 1e-8, "ksp_max_it": 500}}), tmp_path)
    assert result.status == "finished"
    assert caplog.text.count("Is it misspelt?") == 1
    assert "solver.petsc.ksp_rtoll" in caplog.text


REFUSED = {
    "solver.petsc.*minress": {"solver": {"petsc": {"ksp_type": "minress"}}},
    "solver.petsc.*tight": {"solver": {"petsc": {"ksp_rtol": "tight"}}},
    "solver.petsc.*nothing": {"solver": {"petsc": {"fieldsplit_mu_pc_type": "nothing"}}},
    "mesh.cells.*GB of memory": {"mesh": {"cells": [20_000] * 3}},
    "mesh.*GB of memory": {"mesh": {"cells": [1000, 1000], "refine": 10}},
    "initial.expression.*not finite": {"initial": {"expression": "1/x"}},
    r"initial.expression.*not finite at \(0": {"initial": {"expression": "sqrt(x - 0.5)"}},
    "initial.expression.*too large": {"initial": {"expression": "1e100"}},
    "initial.expression.*outside the free energy's domain": {"model": LOGARITHMIC},
    "initial.noise.*outside": {"model": LOGARITHMIC, "initial": {"expression": "0.01"}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_run_that_cannot_start_is_refused_by_name_and_writes_nothing(tmp_path, message):
    with pytest.raises(chfem.InputError, match=message):
        run(tiny(**REFUSED[message]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_overwrite_with_bad_input_keeps_the_earlier_run(tmp_path):
    run(tiny(2), tmp_path)
    with pytest.raises(chfem.InputError):
        run(tiny(initial={"expression": "1/x"}), tmp_path, overwrite=True)
    assert list(chfem.open_run(tmp_path).history["step"]) == [0, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("message", REFUSED)
def test_refusal_is_one_line_with_status_2(tmp_path, command, message, ranks):
    write_config(tmp_path, tiny(**REFUSED[message]))
    assert_one_error(command("run", "tiny.yaml", "-o", "out", ranks=ranks), 2, "tiny.yaml")
    assert not (tmp_path / "out").exists()
