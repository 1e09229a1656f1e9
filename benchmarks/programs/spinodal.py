"""PFHub benchmark 1b and its like in 3D, and the time loop that the peers share."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from benchmarks.programs.protocol import Record

KAPPA, MOBILITY = 2.0, 5.0
# f = HEIGHT (c − 0.3)² (0.7 − c)², written about the middle of its wells.
HEIGHT, MIDDLE, HALF_GAP = 5.0, 0.5, 0.2

# By dimension: the side of the box, through whose walls nothing flows, and the start.
SIDES = {2: 200.0, 3: 128.0}
STARTS = {
    2: "0.5 + 0.01*(cos(0.105*x)*cos(0.11*y) + (cos(0.13*x)*cos(0.087*y))**2"
    " + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))",
    3: "0.5 + 0.01*(cos(0.105*x)*cos(0.11*y)*cos(0.12*z)"
    " + (cos(0.13*x)*cos(0.087*y)*cos(0.1*z))**2"
    " + cos(0.025*x - 0.15*y + 0.06*z)*cos(0.07*x - 0.02*y - 0.11*z))",
}


def density(c: Any) -> Any:
    return HEIGHT * ((c - MIDDLE) ** 2 - HALF_GAP**2) ** 2


def slope(c: Any) -> Any:
    offset = c - MIDDLE
    return 4 * HEIGHT * offset * (offset * offset - HALF_GAP**2)


def curvature(c: Any) -> Any:
    return 4 * HEIGHT * (3 * (c - MIDDLE) ** 2 - HALF_GAP**2)


def start(*coordinates: np.ndarray) -> np.ndarray:
    """The formula is text so that chfem gets the very same one."""
    names = dict(zip("xyz", coordinates, strict=False))
    return eval(STARTS[len(coordinates)], {"cos": np.cos}, names)


def start_in_cells(cells: int, dimension: int) -> np.ndarray:
    centres = (np.arange(cells) + 0.5) * SIDES[dimension] / cells
    return start(*np.ix_(*[centres] * dimension))


def grid_energy(c: np.ndarray) -> float:
    """The energy that the five- or seven-point scheme lowers, from an array of cell values."""
    spacing = SIDES[c.ndim] / len(c)
    jumps = sum(np.sum(np.diff(c, axis=axis) ** 2) for axis in range(c.ndim))
    return float((density(c).sum() + KAPPA / 2 * jumps / spacing**2) * spacing**c.ndim)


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
    growth: float = 0.0
    largest: float = np.inf

    def size(self, now: float) -> float:
        return min(self.first + self.growth * now, self.largest)

    def march(self, solver: Solver, times: Sequence[float]) -> Iterator[Record]:
        """Yield a row at each of `times`. A step that fails or raises the energy is halved."""
        now, energy, limit, steps = 0.0, np.inf, np.inf, 0
        for stop in times:
            while now < stop * (1 - 1e-12):
                wanted = min(self.size(now), limit)
                step = (stop - now) / max(1, round((stop - now) / wanted))
                trial = solver.attempt(step)
                if trial <= energy * (1 + 1e-12):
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
