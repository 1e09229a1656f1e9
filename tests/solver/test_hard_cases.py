"""Unusual models, starts and options give the right answer, and need no second try."""

import re

import numpy as np
import pytest
from jobs import tiny, write_config
from problems import TIGHT, Outcome, paper_problem

import chfem
from chfem.job.check import report

PRESETS = ["minres", "schur", "lu"]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    ("free_energy", "level", "noise"),
    [("(c - 0.5)^2", 0.5, 1e-3), ("c*log(c) - c + 1", 1, 1e-3), ("(c - 1)^2", 0, 0)],
)
def test_convex_energy_rests_at_its_mean(preset, free_energy, level, noise):
    model = {"free_energy": free_energy, "kappa": 0.01}
    start = {"expression": level, "noise": noise}
    settings = paper_problem((12, 12), 25, 0.3, model=model, initial=start)
    run = Outcome(settings, {"solver.preset": preset})
    assert len(run.step) == 26
    np.testing.assert_allclose(run.phi, run.mass[0], atol=1e-12)


@pytest.mark.parametrize("preset", PRESETS)
def test_sharp_start_just_inside_the_wells_moves_like_one_on_them(preset):
    """The mobility is next to nothing at every vertex, but not between them."""
    model = {"free_energy": "4*(phi^2 - 1)^2", "kappa": 0.0625, "mobility": "1 - phi^2"}
    settings, jump = paper_problem(step=1e-4, model=model), "(2*(x < 0.51 + 0.2*y) - 1)"
    exact = Outcome(settings, {"initial.expression": jump, "solver.preset": "lu"} | TIGHT)
    run = Outcome(settings, {"initial.expression": f"(1 - 1e-12)*{jump}", "solver.preset": preset})
    assert len(run.step) == 6
    np.testing.assert_allclose(run.phi, exact.phi, atol=2e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_steps_keep_growing_once_a_drop_has_come_to_rest(caplog, preset):
    time = {"step": 1e-3, "end": 1e7, "scheme": "bdf2", "tolerance": 0.02}
    drop = {"expression": "tanh((0.5 - sqrt(x^2 + y^2))/0.056)"}
    settings = paper_problem((32, 32), epsilon=0.04, initial=drop, time=time)
    assert Outcome(settings, {"solver.preset": preset}).step_size.max() > 1e6
    assert "did not converge" not in caplog.text


def test_wall_does_not_draw_away_a_start_far_outside_the_wells():
    model = {"free_energy": "c*log(c) - 3.5*c^2 + 2*c^3", "kappa": 0.01}  # wells: 0.22 and 0.37
    start, wall = {"expression": "0.45 + 0.2*cos(2*pi*y)"}, {"ymax": {"contact_angle": 150}}
    run = Outcome(paper_problem((2, 16), 10, 1e-3, model=model, initial=start, boundary=wall))
    assert len(run.step) == 11
    assert run.max.max() < 0.7


@pytest.mark.parametrize("scheme", ["convex-splitting", "bdf2"])
def test_run_resumed_with_a_far_larger_step_starts_afresh(tmp_path, scheme):
    time = {"step": 1e-10, "end": 5e-10, "scheme": scheme}
    settings = paper_problem(initial={"noise": 0.3}, time=time, solver={"preset": "schur"})
    larger = chfem.load_config(settings, {"time.step": 1e-2, "time.end": 3e-2})
    chfem.run(settings, tmp_path, quiet=True)
    resumed, direct = chfem.run(larger, tmp_path, resume=True, quiet=True), Outcome(larger)
    assert resumed.info["rejected_steps"] == 0
    np.testing.assert_allclose(resumed.history["energy"][6:], direct.energy[1:], rtol=1e-5)


@pytest.mark.parametrize(
    ("expression", "warns"), [("2*(x < 0.5) - 1", True), ("cos(pi*x)", False), (0.3, False)]
)
def test_ritz_projection_warns_if_it_loses_a_jump(caplog, expression, warns):
    Outcome(paper_problem(steps=1, initial={"expression": expression, "projection": "ritz"}))
    assert ("loses any jump" in caplog.text) == warns


@pytest.mark.parametrize(
    ("step", "tolerance", "warns"), [(0.016, None, True), (0.015, None, False), (0.016, 0.1, False)]
)
def test_fixed_bdf2_step_that_waves_outgrow_gives_a_warning(caplog, step, tolerance, warns):
    # In the paper's model, the fastest wave grows by a factor of e in the time 4ε².
    time = {"step": step, "end": step, "scheme": "bdf2", "tolerance": tolerance}
    chfem.Simulation(chfem.load_config(paper_problem(time=time))).close()
    assert ("longer than 0.0156 can have several solutions" in caplog.text) == warns


@pytest.mark.parametrize(
    "options",
    [
        {"snes_type": "newtontr"},
        {"snes_linesearch_damping": 0.5},
        {"snes_lag_jacobian": -2},
        {"ksp_type": "fgmres"},
        {"ksp_max_it": 1e3},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_methods_in_petsc_options_reach_the_same_solution(options):
    exact = Outcome(paper_problem(solver={"preset": "lu"}), TIGHT)
    run = Outcome(paper_problem(solver={"preset": "schur", "petsc": options}))
    np.testing.assert_allclose(run.phi, exact.phi, atol=1e-5)


def test_one_linear_solve_a_step_reports_the_energy_of_its_result():
    exact = Outcome(paper_problem(solver={"preset": "lu"}), TIGHT)
    run = Outcome(paper_problem(solver={"petsc": {"snes_type": "ksponly"}}))
    np.testing.assert_allclose(np.diff(run.energy), np.diff(exact.energy), rtol=0.02)


def test_summary_names_no_multigrid_if_the_options_replace_it(tmp_path):
    settings = paper_problem(solver={"petsc": {"ksp_type": "preonly", "pc_type": "lu"}})
    assert chfem.run(settings, tmp_path, quiet=True).info["solver"]["multigrid"] is None


def test_multigrid_option_without_a_prefix_is_told_of_the_prefixes(caplog):
    options = {"mg_levels_ksp_max_it": 2, "snes_monitor_short": False}
    Outcome(paper_problem(steps=1, solver={"preset": "schur", "petsc": options}))
    assert caplog.text.count("did not use it") == 1
    assert "schur_mu_ or schur_phi_" in caplog.text


def test_log_that_cannot_be_written_does_not_fail_a_finished_run(tmp_path, command):
    write_config(tmp_path, tiny(1, solver={"petsc": {"log_view": ":missing/log.txt"}}))
    finished = command("run", "tiny.yaml")
    assert finished.returncode == 0 and "missing/log.txt cannot be written" in finished.stderr
    assert "SNESSolve" in finished.stdout


def test_check_counts_periodic_twins_once():
    mesh = {"cells": [4, 3], "periodic": ["x"], "diagonal": "crossed", "refine": 1}
    findings = report(chfem.load_config(paper_problem(mesh=mesh)))
    assert re.search(r"# unknowns +(.*)", findings)[1] == str(2 * (8 * 7 + 8 * 6))
