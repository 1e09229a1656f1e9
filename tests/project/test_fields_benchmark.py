"""The programs for PFHub 2b solve that problem, and are judged right."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # the benchmark is not installed

from benchmarks import fields
from benchmarks.programs.ripening import problem, spectral


def test_the_slopes_are_the_derivatives_of_the_energy():
    c, *etas = state = np.random.default_rng(1).random(5)
    h, squares = sum(map(problem.share, etas)), sum(eta**2 for eta in etas)
    slopes = [problem.c_slope(c, h), *(problem.eta_slope(c, eta, squares) for eta in etas)]
    by_complex_steps = problem.density(*(state[:, None] + 1e-20j * np.eye(5))).imag / 1e-20
    assert slopes == pytest.approx(by_complex_steps, rel=1e-12)


def test_the_spectral_solver_agrees_with_the_uploads():
    record = spectral.run(96, [1], first=0.02)
    assert record["start_energy"] == pytest.approx(9023.7, rel=2e-4)
    assert record["rows"][0]["energy"] == pytest.approx(3495.6, rel=0.005)  # Jokisaari's


def test_late_energies_are_judged_by_their_distance_from_the_uploads():
    def errors(energies):
        return fields.errors([{"time": t, "energy": energy} for t, energy in energies.items()])

    early = {5: 0.98 * fields.ENERGIES[5]}
    assert errors(early) == (pytest.approx(-0.02), None)
    assert errors(early | {100: 830})[1] == 0
    assert errors(early | {100: 0.95 * 806.1, 1000: 1.2 * 637.3})[1] == pytest.approx(0.2)
