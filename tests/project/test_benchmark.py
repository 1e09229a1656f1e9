"""The benchmark's other programs solve the problems that they are said to solve."""

import json
from pathlib import Path

import numpy as np
import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture
def program(python, tmp_path):
    def run(name, **settings):
        done = python(
            "-m",
            f"benchmarks.programs.{name}",
            json.dumps(settings),
            "report.json",
            environment={"PYTHONPATH": str(CHECKOUT)},
        )
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "report.json").read_text())["rows"]

    return run


def bump():
    x, y = np.mgrid[0:1:33j, 0:1:33j]
    return 0.5 * (1 - np.cos(2 * np.pi * x)) * (1 - np.cos(2 * np.pi * y)) - 1


def waves():
    x, y, z = np.mgrid[0:1:9j, 0:1:9j, 0:1:9j]
    return 0.1 + 0.5 * np.cos(np.pi * x) * np.cos(2 * np.pi * y) * np.cos(np.pi * z)


# Energy, mass, min and max after ten steps, from a separate NumPy solver with Newton to 1e-11.
@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (bump, [1.718728541, -0.5, -1.001668329, 0.957240357]),
        (waves, [3.773523087, 0.1, -0.4054690164, 0.6055771684]),
    ],
)
def test_baseline_meets_the_reference_solution(program, tmp_path, start, expected):
    np.save(tmp_path / "start.npy", start())
    last = program(
        "baseline", start="start.npy", last="last.npy", epsilon=0.0625, step=0.002 / 64, steps=10
    )[-1]
    found = [last[column] for column in ("energy", "mass", "min", "max")]
    assert found == pytest.approx(expected, abs=1e-7)
    assert np.abs(np.load(tmp_path / "last.npy") - start()).max() < 0.1  # in the order given


def test_spectral_solver_meets_the_pfhub_energies(program):
    rows = program("spectral", cells=96, end=100, first=0.5, growth=0, largest=1)
    energies = [row["energy"] for row in rows]
    assert energies == pytest.approx([317.02, 304.12, 209.43, 166.69, 129.88], rel=3e-3)


def test_demo_method_meets_the_early_pfhub_energies(program):
    rows = program(
        "with_demo", cells=48, end=10, theta=0.5, tolerance=1e-3, first=1, growth=0, largest=1
    )
    assert [row["energy"] for row in rows] == pytest.approx([317.02, 304.12], rel=0.01)
