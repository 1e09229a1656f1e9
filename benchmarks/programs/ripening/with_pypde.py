"""py-pde's explicit Euler steps, with all the local terms in one compiled loop."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import pde

from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.ripening import problem
from benchmarks.programs.ripening.problem import KAPPA, MOBILITY, SIDE
from benchmarks.programs.spinodal import record

share, c_slope, eta_slope = (
    numba.njit(fastmath=True)(term) for term in (problem.share, problem.c_slope, problem.eta_slope)
)


class Ripening(pde.PDEBase):
    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        raise NotImplementedError("only the compiled rate is timed")

    def make_evolution_rate(self, state: Any, backend: Any) -> Callable:
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

        def rate(fields: np.ndarray, t: float) -> np.ndarray:
            rates = np.empty_like(fields)
            for k in range(5):
                laplace(fields[k], rates[k])
            for i in range(fields.shape[1]):
                for j in range(fields.shape[2]):
                    c, h, squares = fields[0, i, j], 0.0, 0.0
                    for k in range(1, 5):
                        h += share(fields[k, i, j])
                        squares += fields[k, i, j] ** 2
                    rates[0, i, j] = MOBILITY * (c_slope(c, h) - KAPPA * rates[0, i, j])
                    for k in range(1, 5):
                        slope = eta_slope(c, fields[k, i, j], squares)
                        rates[k, i, j] = MOBILITY * (KAPPA * rates[k, i, j] - slope)
            laplace(rates[0].copy(), rates[0])
            return rates

        return rate


def run(cells: int, times: list[float], first: float) -> Record:
    """All steps are as long as the first."""
    began = time.perf_counter()
    grid = pde.CartesianGrid([(0, SIDE)] * 2, cells)
    starts = problem.start_in_cells(cells)
    fields = pde.FieldCollection([pde.ScalarField(grid, start) for start in starts])
    solver = pde.EulerSolver(Ripening(), backend="numba", adaptive=False)
    advance = solver.make_stepper(fields, dt=first)
    advance(fields.copy(), 0.0, first)  # compiles, so that set-up is timed apart
    solver.info["steps"] = 0

    def rows() -> Iterator[Record]:
        now = 0.0
        for stop in times:
            now = advance(fields, now, stop)
            energy, steps = problem.grid_energy(fields.data), int(solver.info["steps"])
            yield {"time": stop, "energy": energy, "steps": steps, "work": steps}

    return record(rows(), began)


if __name__ == "__main__":
    serve(run)
