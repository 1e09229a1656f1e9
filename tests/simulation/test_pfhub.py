"""PFHub benchmark 1 (NIST and CHiMaD), against published free energies."""

from pathlib import Path

import numpy as np
import pytest

import chfem
from chfem.config.formula import parse_formula

CONFIGS = Path(__file__).parents[2] / "configs/pfhub"
TIMES = [5, 10, 20, 50, 100, 200, 500, 1000]
# 1b by a cosine spectral method on 256² points with steps of 0.1.
SPECTRAL = [317.02, 304.12, 209.43, 166.69, 129.88, 111.45, 92.20, 73.98]
# The least and the greatest of the uploads to PFHub: MEMPHIS, MEUMAPPS and MOOSE for 1a, and
# MOOSE (twice) and FEniCS for 1c.
RANGES = {
    "1a": (
        [316.14, 295.7, 209.2, 164.8, 135.2, 116.6, 97.9, 82.0],
        [316.42, 299.0, 215.6, 171.7, 140.6, 123.6, 102.3, 85.3],
    ),
    "1b": (SPECTRAL, SPECTRAL),
    "1c": (
        [31.57, 28.68, 21.37, 17.90, 14.04, 11.67, 9.43, 8.27],
        [31.64, 29.51, 21.39, 18.01, 14.37, 11.87, 9.72, 8.76],
    ),
}
STARTING_ENERGIES = {"1b": 319.043, "1c": 31.884}


@pytest.mark.parametrize(
    ("name", "end"),
    [
        ("1b", 10),
        ("1c", 100),
        *(pytest.param(name, 1000, marks=pytest.mark.slow) for name in RANGES),
    ],
)
def test_energy_is_within_three_percent_of_the_published(tmp_path, name, end):
    if name == "1c":
        pytest.importorskip("gmsh")
    chfem.run(chfem.load_config(CONFIGS / f"{name}.yaml", {"time.end": end}), tmp_path, quiet=True)
    table = np.genfromtxt(tmp_path / f"free_energy_{name}.csv", delimiter=",", names=True)
    energy = dict(zip(table["time"], table["free_energy"], strict=True))
    if name in STARTING_ENERGIES:
        assert energy[0] == pytest.approx(STARTING_ENERGIES[name], rel=5e-4)
    for time, low, high in zip(TIMES, *RANGES[name], strict=True):
        assert time > end or 0.97 * low <= energy[time] <= 1.03 * high, time


def test_sphere_starts_as_in_the_notebook():
    """PFHub's benchmark1.ipynb takes the angles as arccos(z/r) and arctan(y/x)."""
    start = parse_formula(chfem.load_config(CONFIGS / "1d.yaml").initial.expression, "xyz", {})
    x, y, z = np.random.default_rng(0).normal(size=(3, 100))
    polar, azimuth = np.arccos(z / np.linalg.norm([x, y, z], axis=0)), np.arctan(y / x)
    waves = np.cos(8 * polar) * np.cos(15 * azimuth)
    waves += (np.cos(12 * polar) * np.cos(10 * azimuth)) ** 2
    waves += np.cos(2.5 * polar - 1.5 * azimuth) * np.cos(7 * polar - 2 * azimuth)
    np.testing.assert_allclose(start(x=x, y=y, z=z), 0.5 + 0.05 * waves, rtol=1e-12)
    assert start(x=0.0, y=0.0, z=100.0) == pytest.approx(0.65)


@pytest.mark.slow
def test_sphere_runs_with_falling_energy_and_constant_mass(tmp_path):
    history = chfem.run(CONFIGS / "1d.yaml", tmp_path, quiet=True).history
    assert history["time"][-1] == 1000
    assert np.diff(history["energy"]).max() < 0
    assert np.ptp(history["mass"]) < 1e-12 * history["mass"][0]
