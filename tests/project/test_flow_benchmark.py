"""The programs for the rising bubble solve chfem's problem, and are judged right."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # the benchmark is not installed

from benchmarks import bubbles, chfem_runs, flow, flow_race
from benchmarks.programs.bubble import monolithic, problem
from chfem.config import load_config

COARSE = {"cells": 16, "width": 0.2, "mobility": 4e-5, "step": 0.05, "steps": 10}


@pytest.fixture(scope="module")
def newton():
    return monolithic.run(**COARSE, tolerance=1e-3, reuse=0)


def test_the_peer_and_chfem_raise_the_same_bubble(newton):
    changes = ["model.parameters.width=0.2", "model.mobility=4e-5"]
    changes += flow.fixed_steps([32, 64], 0.01, 0.5)
    own = chfem_runs.run(bubbles.CONFIGS[1], changes, inspect=bubbles.follow)["rows"][-1]
    last = newton["rows"][-1]
    assert last["time"] == own["time"] == 0.5
    assert last["velocity"] == pytest.approx(own["velocity"], rel=0.02)
    assert last["centre"] - 0.5 == pytest.approx(own["centre"] - 0.5, rel=0.02)


def test_kept_factors_give_the_same_bubble_with_fewer_factorisations(newton):
    kept = monolithic.run(**COARSE, tolerance=1e-3, reuse=0.6)
    assert kept["rows"][-1] == pytest.approx(newton["rows"][-1], rel=1e-3)
    assert kept["factorisations"] < COARSE["steps"] <= newton["factorisations"]


def test_the_peers_have_the_constants_of_the_bundled_config():
    config = load_config(bubbles.CONFIGS[1])
    assert (config.flow.density, config.flow.viscosity) == (problem.DENSITIES, problem.VISCOSITIES)
    assert config.flow.gravity == (0, -problem.GRAVITY)
    assert (config.mesh.size, config.time.end) == (problem.SIZE, problem.END)
    across, (barrier, kappa) = np.linspace(0, 0.5, 5001), problem.energy_constants(0.03)
    phi = problem.start([0.5 + across, 0.5], 0.03)
    density = barrier * (phi**2 - 1) ** 2 + kappa * np.gradient(phi, across) ** 2 / 2
    assert density.mean() / 2 == pytest.approx(config.model.surface_tension, rel=1e-3)


def test_extremes_are_found_between_snapshots_and_judged_by_the_published_range():
    rows = [
        {
            "time": t,
            "circularity": 0.6 + 0.1 * (t - 1.9) ** 2,
            "velocity": 0.251 - 0.3 * (t - 0.6) ** 2 if t < 1.5 else 0.3,
            "centre": 1.1 * 1.138 * t / 3,
        }
        for t in np.linspace(0, 3, 13)
    ]
    assert list(bubbles.judged(2, rows).values()) == [
        "0.6000",
        "0.2510 (+0.00%)",
        "1.2518 (+10.00%)",
    ]
    assert problem.peak(np.arange(3), np.array([1, 2, 4])) == 4


def test_steps_that_were_not_run_count_as_the_fastest():
    assert flow_race.scaled([5, 2, 3], steps=10) == 24
    assert flow_race.scaled([5, 2, 3], steps=3) == 10


def test_the_3d_bubble_is_a_valid_config():
    config = load_config(bubbles.CONFIGS[1], flow.SPHERE + flow.fixed_steps([4, 4, 8], 0.01, 0.2))
    assert set(config.boundary) == {"xmin", "xmax", "ymin", "ymax"}
    assert config.flow.gravity == (0, 0, -problem.GRAVITY)
