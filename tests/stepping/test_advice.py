"""The warning about a fixed step that hides the dynamics."""

import re

import numpy as np
import pytest
from problems import Outcome, on_ranks
from pytest import approx

import chfem
from chfem.job.check import report

LARGE_STEP = {
    "mesh": {"cells": [64, 64], "size": [32, 32], "periodic": ["x", "y"]},
    "model": {"free_energy": "(c^2-1)^2/4", "kappa": 0.5, "mobility": 50},
    "initial": {"expression": 0.5, "noise": 0.05},
    "time": {"step": 1, "end": 10},
}
HIDES = "hides the dynamics"


def checked(caplog, changes):
    caplog.clear()
    report(chfem.load_config(LARGE_STEP, changes))
    return caplog.text


def figure(text, before):
    return float(re.search(before + r" ([\d.e-]*\d)", text)[1])


def measured_rate(step, wavelength):
    """Of one small wave, over a step."""
    changes = {"mesh": {"cells": [64, 1], "size": [wavelength / 2, wavelength / 128]}}
    changes |= {"initial": {"expression": f"0.5 + 1e-5*cos(2*pi*x/{wavelength})"}}
    run = Outcome(
        LARGE_STEP, changes | {"time": {"step": step, "end": step}, "solver.preset": "lu"}
    )
    return np.log((run.max[1] - run.min[1]) / 2e-5) / step


def test_the_warning_gives_the_true_slowing_and_a_step_that_cures_it(caplog):
    text = checked(caplog, {"initial.noise": 1e-4})
    assert "Leave time.step out" in text and "time.tolerance" in text
    true_rate = 50 * 0.25**2 / (4 * 0.5)
    assert figure(text, "in a time of") == approx(1 / true_rate, rel=0.01)
    slowed = max(measured_rate(1, wavelength) for wavelength in (20, 22, 24))
    assert figure(text, "they take") == approx(true_rate / slowed, rel=0.01)
    advised = figure(text, "at most")
    assert true_rate / 1.1 < measured_rate(advised, 4 * np.pi) < true_rate / 1.04
    assert HIDES not in checked(caplog, {"time.step": advised})


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ({}, True),
        ({"initial.expression": "0 if x < 16 else 1.4"}, True),  # though the mean is stable
        ({"initial.expression": 0, "initial.noise": 2}, True),
        ({"time.tolerance": 0.01}, False),
        ({"time.step": 0.05}, False),
        ({"initial.expression": 0.6, "initial.noise": 0.5}, False),  # outside the spinodal range
        ({"initial.expression": "tanh(12 - sqrt((x - 16)^2 + (y - 16)^2))"}, False),
        ({"mesh.size": [8, 8]}, False),  # too small for a growing wave
        ({"mesh.size": [8, 8], "mesh.periodic": None}, True),
        ({"model.free_energy": "c^2"}, False),
        ({"model.free_energy": "1/(8*c^8) - 1/(2*c^2)", "initial.expression": 1.5}, True),
    ],
)
def test_only_a_start_that_would_separate_gets_the_warning(caplog, changes, warns):
    assert (HIDES in checked(caplog, changes)) == warns


def test_a_run_warns_as_check_does(caplog):
    chfem.Simulation(chfem.load_config(LARGE_STEP)).close()
    assert figure(caplog.text, "they take") == approx(figure(checked(caplog, {}), "take"), rel=0.02)


@pytest.mark.slow
def test_the_remedy_lets_the_phases_separate():
    remedy = {"time.tolerance": 1e-3, "time.scheme": "bdf2", "solver.preset": "schur"}
    run = Outcome(LARGE_STEP, remedy)
    assert (run.min[-1], run.max[-1]) == approx((-1.03, 0.96), abs=0.02)
    assert np.ptp(Outcome(LARGE_STEP).phi) < 0.1


def warns_on_every_rank():
    from mpi4py import MPI

    from chfem.model import build_model
    from chfem.stepping.advice import step_warnings

    config, comm = chfem.load_config(LARGE_STEP), MPI.COMM_WORLD
    whole, bounds = np.linspace(-1, 1, 1000), np.array([[0, 0, 0], [32, 32, 0]])
    part = np.split(whole, [0, 100])[comm.rank]
    model = build_model(config.model)
    (warning,) = step_warnings(config, model, part, bounds, comm)
    assert [warning] == step_warnings(config, model, whole, bounds, MPI.COMM_SELF)


@pytest.mark.slow
def test_the_warning_does_not_depend_on_the_ranks(python):
    on_ranks(python, 3, warns_on_every_rank)
