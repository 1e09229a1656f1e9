"""The rising bubble of Hysing et al. (2009): the constants of case 1, and what is measured."""

from collections.abc import Sequence

import numpy as np

from benchmarks.programs.protocol import Record
from chfem.analysis.domains import find_domains
from chfem.files.results import Snapshot

SIZE, RADIUS, END = (1.0, 2.0), 0.25, 3.0
DENSITIES, VISCOSITIES = (1000.0, 100.0), (10.0, 1.0)  # at φ = −1, and in the bubble at φ = 1
TENSION, GRAVITY = 24.5, 0.98
FIRST_PEAK_BEFORE = 1.4  # case 2 has a second one


def start(x: np.ndarray, width: float) -> np.ndarray:
    return np.tanh(2 * (RADIUS - np.hypot(x[0] - 0.5, x[1] - 0.5)) / width)


def energy_constants(width: float) -> tuple[float, float]:
    """The barrier and κ of barrier (φ² − 1)² + κ |∇φ|²/2."""
    return 3 * TENSION / (4 * width), 3 * TENSION * width / 8


def measure(snapshot: Snapshot) -> Record:
    """Of all the gas, where φ is positive: the skirt of case 2 breaks off near the end."""
    found = find_domains(snapshot, 0)["upper"]
    assert found.velocities is not None
    return {
        "time": float(snapshot.time),
        "circularity": float(2 * np.sqrt(np.pi * found.sizes.sum()) / found.interfaces.sum()),
        "velocity": float(np.average(found.velocities[:, 1], weights=found.sizes)),
        "centre": float(np.average(found.centres[:, 1], weights=found.sizes)),
    }


def peak(times: np.ndarray, values: np.ndarray) -> float:
    """The top of the parabola through the greatest value and its neighbours, if it has two."""
    top = int(np.argmax(values))
    if top in (0, len(values) - 1):
        return float(values[top])
    a, b, c = np.polyfit(times[top - 1 : top + 2] - times[top], values[top - 1 : top + 2], 2)
    return float(c - b**2 / (4 * a))


def figures(rows: Sequence[Record]) -> dict[str, float]:
    """The least circularity, the first peak of the velocity, and the last centre."""
    times, circularity, velocity = (
        np.array([row[name] for row in rows]) for name in ("time", "circularity", "velocity")
    )
    early = times < FIRST_PEAK_BEFORE
    return {
        "circularity": -peak(times, -circularity),
        "velocity": peak(times[early], velocity[early]),
        "centre": rows[-1]["centre"],
    }
