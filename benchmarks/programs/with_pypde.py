"""Spinodal decomposition by py-pde's own CahnHilliardPDE, in compiled explicit Euler steps."""

import time
from collections.abc import Iterator

import pde

from benchmarks.programs import spinodal
from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.spinodal import HALF_GAP, MIDDLE

# With c = MIDDLE + HALF_GAP u and time in units of 1/RATE, u_t = Δ(u³ − u − γ Δu).
STIFFNESS = -spinodal.curvature(MIDDLE)
RATE = spinodal.MOBILITY * STIFFNESS
GAMMA = spinodal.KAPPA / STIFFNESS


def run(cells: int, dimension: int, times: list[float], backend: str, first: float) -> Record:
    """All steps are as long as the first."""
    began = time.perf_counter()
    grid = pde.CartesianGrid([(0, spinodal.SIDES[dimension])] * dimension, cells)
    start = spinodal.start_in_cells(cells, dimension)
    field = pde.ScalarField(grid, (start - MIDDLE) / HALF_GAP)
    solver = pde.EulerSolver(pde.CahnHilliardPDE(GAMMA), backend=backend, adaptive=False)
    advance = solver.make_stepper(field, dt=RATE * first)
    advance(field.copy(), 0.0, RATE * first)  # compiles, so that set-up is timed apart
    solver.info["steps"] = 0

    def rows() -> Iterator[Record]:
        now = 0.0
        for stop in times:
            now = advance(field, now, RATE * stop)
            energy = spinodal.grid_energy(MIDDLE + HALF_GAP * field.data)
            steps = int(solver.info["steps"])
            yield {"time": stop, "energy": energy, "steps": steps, "work": steps}

    return spinodal.record(rows(), began)


if __name__ == "__main__":
    serve(run)
