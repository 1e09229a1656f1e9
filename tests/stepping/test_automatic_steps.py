"""A config with no time.step, and steps that waste little."""

from pathlib import Path

import numpy as np
import pytest
from jobs import assert_same_run, run, signal_at, tiny
from problems import Outcome

import chfem
from chfem.config import dump_config

CONFIGS = Path(__file__).parents[2] / "configs"


def automatic(**time):
    return tiny(output={"every": None}) | {"time": {"end": 0.3} | time}


def test_no_step_gives_the_fast_settings_and_a_step_keeps_the_papers():
    config, fixed = chfem.load_config(automatic()), chfem.load_config(tiny())
    assert (config.time.scheme, config.solver.preset) == ("bdf2", "schur") and config.time.tolerance
    assert (fixed.time.scheme, fixed.time.tolerance) == ("convex-splitting", None)
    assert (fixed.solver.preset, fixed.solver.tolerance) == ("minres", 1e-4)
    assert (
        chfem.load_config(automatic(tolerance=1e-6)).solver.tolerance
        < config.solver.tolerance / 100
    )


def test_whatever_is_given_wins_and_the_dump_repeats_it(tmp_path):
    given = {"time.scheme": "convex-splitting", "solver.preset": "minres", "solver.tolerance": 1e-4}
    for changes in ({}, given):
        config = chfem.load_config(automatic(), changes)
        (tmp_path / "dump.yaml").write_text(dump_config(config))
        assert chfem.load_config(tmp_path / "dump.yaml") == config
    assert (config.time.scheme, config.solver.preset, config.solver.tolerance) == tuple(
        given.values()
    )


def test_run_says_what_it_picked_and_resumes_among_the_same_steps(tmp_path, capsys):
    settings = automatic() | {"solver": {"tolerance": 1e-7}}  # whose noise then moves no step
    chfem.run(settings, tmp_path / "unbroken")
    header = capsys.readouterr().err
    assert (
        "solver schur" in header and "bdf2, steps to a tolerance of 0.003 from 0.001 on" in header
    )
    run(settings, tmp_path / "broken", observers=[signal_at(9)])
    run(settings, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_steps_do_not_depend_on_the_unit_of_time(unit):
    plain = Outcome(automatic())
    scaled = Outcome(automatic(end=0.3 * unit), {"model.mobility": 0.25 / unit})
    np.testing.assert_allclose(scaled.time, plain.time * unit, rtol=1e-10)


def test_least_and_greatest_step_bind_the_first():
    assert Outcome(automatic(min_step=0.004)).step_size[1] == 0.004
    assert Outcome(automatic(max_step=1e-4, end=1e-3)).step_size.max() == pytest.approx(1e-4)
    with pytest.raises(chfem.InputError, match="time.min_step: must be at most time.max_step"):
        chfem.load_config(automatic(min_step=2, max_step=1))


def test_pfhub_1b_wastes_little_on_failed_tries_and_says_nothing_of_them(tmp_path, caplog):
    result = run(CONFIGS / "pfhub/1b.yaml", tmp_path)
    wasted = result.info["solver"]["rejected_linear_iterations"]
    assert result.info["rejected_steps"] > 0 and caplog.text == ""
    assert 0 < wasted < 0.15 * result.history["linear_iterations"].sum()
    # Three uploads to PFHub end between 38.6 and 40.1.
    assert 38.6 < result.history["energy"][-1] < 40.1
