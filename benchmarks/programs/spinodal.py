"""PFHub benchmark 1b, and the time loop that the peers share."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from benchmarks.programs.protocol import Record

SIDE, KAPPA, MOBILITY = 200.0, 2.0, 5.0
# f = HEIGHT (c − 0.3)² (0.7 − c)², written about the middle of its wells.
HEIGHT, MIDDLE, HALF_GAP = 5.0, 0.5, 0.2
END = 10_000.0

# Energies from a cosine spectral solver: ETDRK4, 256² points, step 0.1.
REFERENCE = {
    5: 317.02,
    10: 304.12,
    20: 209.43,
    50: 166.69,
    100: 129.88,
    200: 111.45,
    500: 92.20,
    1000: 73.98,
}
ALLOWED_DEVIATION = 0.03


def density(c: Any) -> Any:
    return HEIGHT * ((c - MIDDLE) ** 2 - HALF_GAP**2) ** 2


def slope(c: Any) -> Any:
    offset = c - MIDDLE
    return 4 * HEIGHT * offset * (offset * offset - HALF_GAP**2)


def curvature(c: Any) -> Any:
    return 4 * HEIGHT * (3 * (c - MIDDLE) ** 2 - HALF_GAP**2)


def start(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 0.5 + 0.01 * (
        np.cos(0.105 * x) * np.cos(0.11 * y)
        + (np.cos(0.13 * x) * np.cos(0.087 * y)) ** 2
        + np.cos(0.025 * x - 0.15 * y) * np.cos(0.07 * x - 0.02 * y)
    )


def cell_centres(cells: int) -> tuple[np.ndarray, ...]:
    axis = (np.arange(cells) + 0.5) * SIDE / cells
    return tuple(np.meshgrid(axis, axis, indexing="ij"))


def grid_energy(c: np.ndarray) -> float:
    """The energy that the five-point scheme lowers, from a square array of cell values."""
    jumps = sum(np.sum(np.diff(c, axis=axis) ** 2) for axis in (0, 1))
    return float(density(c).mean() * SIDE**2 + KAPPA / 2 * jumps)


def stops(end: float) -> list[float]:
    return [float(moment) for moment in REFERENCE if moment < end] + [end]


class Solver(Protocol):
    work: int
    """A count that the run time is proportional to, such as factorizations."""

    def attempt(self, step: float) -> float:
        """Step from the last accepted state. Returns the new energy, or NaN on failure."""

    def accept(self) -> None: ...


@dataclass(frozen=True)
class GrowingSteps:
    """Steps of first + growth · t, which grow by a fixed factor as in FiPy's example."""

    first: float
    growth: float
    largest: float
    late_growth: float = 0.0
    """Added to the growth after the last time at which the energy is checked."""

    def size(self, now: float) -> float:
        late = self.late_growth * max(0.0, now - max(REFERENCE))
        return min(self.first + self.growth * now + late, self.largest)

    def march(self, solver: Solver, end: float) -> Iterator[Record]:
        """Yield a row at each listed time. A step that fails or raises the energy is halved."""
        now, energy, limit, steps = 0.0, np.inf, np.inf, 0
        for stop in stops(end):
            while now < stop * (1 - 1e-12):
                wanted = min(self.size(now), limit)
                step = (stop - now) / max(1, round((stop - now) / wanted))
                trial = solver.attempt(step)
                if trial <= energy:
                    solver.accept()
                    now, energy, limit, steps = now + step, trial, 1.2 * limit, steps + 1
                elif step < 1e-3 * self.first:
                    raise RuntimeError(f"no step succeeds at t = {now:g}")
                else:
                    limit = step / 2
            yield {"time": stop, "energy": energy, "steps": steps, "work": solver.work}


def record(rows: Iterator[Record], began: float) -> Record:
    """Run through `rows` with a clock. Set-up is all that came between `began` and now."""
    ready = time.perf_counter()
    timed = [row | {"seconds": time.perf_counter() - ready} for row in rows]
    return {"setup": ready - began, "rows": timed}
