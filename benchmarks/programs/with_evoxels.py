"""Spinodal decomposition by evoxels' stencils and Fourier IMEX steps, compiled with JAX.

Its own Cahn-Hilliard class has the mobility c (1 − c), so the right-hand side is replaced by the
cheaper one of a constant mobility. Its Fourier steppers allow walls in x alone: the other axes
are periodic, and hold the box and its mirror image.
"""

import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from evoxels import VoxelFields
from evoxels.pdes import CahnHilliard
from evoxels.timesteppers import PseudoSpectralIMEX
from evoxels.voxelgrid import VoxelGridJax

from benchmarks.programs import spinodal
from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.spinodal import KAPPA, MOBILITY


class ConstantMobility(CahnHilliard):
    def rhs(self, t: float, c: Any) -> Any:
        mu = spinodal.slope(c) - KAPPA * self.vg.laplace(self.pad_bc(c))
        return MOBILITY * self.vg.laplace(self.pad_bc(mu))


def run(cells: int, dimension: int, times: list[float], damping: float, **steps: float) -> Record:
    """`damping` is evoxels' A, the weight of the implicit term. Longer steps need more of it."""
    began = time.perf_counter()
    box = (slice(cells),) * dimension
    mirrors = [(0, 0)] + [(0, cells)] * (dimension - 1)
    start = np.pad(spinodal.start_in_cells(cells, dimension), mirrors, mode="symmetric")
    voxels = np.atleast_3d(start)
    size = [count * spinodal.SIDES[dimension] / cells for count in voxels.shape]
    grid = VoxelGridJax(VoxelFields(voxels.shape, size).grid_info())
    walls = ("neumann", "periodic", "periodic")
    problem = ConstantMobility(grid, eps=KAPPA / 2, D=MOBILITY, A=damping, bc=walls)
    schedule = spinodal.GrowingSteps(**steps)
    advance = jax.jit(PseudoSpectralIMEX(problem, schedule.first).step_dt)
    first = grid.init_scalar_field(voxels)
    advance(
        0.0, float(schedule.first), first
    ).block_until_ready()  # compiles: set-up is timed apart

    def rows() -> Iterator[Record]:
        now, c, count = 0.0, first, 0
        for stop in times:
            while now < stop * (1 - 1e-12):
                step = min(schedule.size(now), stop - now)
                now, c, count = now + step, advance(now, float(step), c), count + 1
            energy = spinodal.grid_energy(np.array(c, dtype=float).reshape(start.shape)[box])
            yield {"time": stop, "energy": energy, "steps": count, "work": count}

    return spinodal.record(rows(), began)


if __name__ == "__main__":
    serve(run)
