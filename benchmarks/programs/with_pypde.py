"""PFHub 1b by py-pde's own CahnHilliardPDE, compiled with numba, in explicit Euler steps."""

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


def run(cells: int, end: float, step: float, adaptive: bool) -> Record:
    began = time.perf_counter()
    grid = pde.CartesianGrid([(0, spinodal.SIDE)] * 2, cells)
    start = spinodal.start(*spinodal.cell_centres(cells))
    field = pde.ScalarField(grid, (start - MIDDLE) / HALF_GAP)
    solver = pde.EulerSolver(pde.CahnHilliardPDE(GAMMA), backend="numba", adaptive=adaptive)
    advance = solver.make_stepper(field, dt=RATE * step)
    advance(field.copy(), 0.0, RATE * step)  # compiles, so that set-up is timed apart

    def rows() -> Iterator[Record]:
        now = 0.0
        for stop in spinodal.stops(end):
            now = advance(field, now, RATE * stop)
            energy = spinodal.grid_energy(MIDDLE + HALF_GAP * field.data)
            steps = int(solver.info["steps"])
            yield {"time": stop, "energy": energy, "steps": steps, "work": steps}

    return spinodal.record(rows(), began)


if __name__ == "__main__":
    serve(run)
