"""PFHub 1b by the method of the DOLFINx demo: Crank-Nicolson on μ, Newton and LU.

The demo has a fixed step and a far tighter Newton test. Both are eased here, in its favour.
"""

import time

import mpi4py.MPI  # noqa: F401  (DOLFINx needs its MPI loaded first)

# isort: split

import numpy as np
import ufl
from dolfinx import fem
from ufl import dx, grad, inner

from benchmarks.programs import spinodal
from benchmarks.programs.newton_lu import NewtonLU, box, mixed_space
from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.spinodal import KAPPA, MOBILITY


class ThetaMethod:
    def __init__(self, cells: int, dimension: int, theta: float, tolerance: float) -> None:
        domain = box([cells] * dimension, spinodal.SIDES[dimension])
        space = mixed_space(domain)
        self.state, self.old = fem.Function(space), fem.Function(space)
        self.old.sub(0).interpolate(lambda x: spinodal.start(*x[:dimension]))
        self.step = fem.Constant(domain, 0.0)
        (c, mu), (c_old, mu_old) = ufl.split(self.state), ufl.split(self.old)
        nu, psi = ufl.TestFunctions(space)
        flux = MOBILITY * grad(theta * mu + (1 - theta) * mu_old)
        balance = (c - c_old) * nu + self.step * inner(flux, grad(nu))
        potential = (mu - spinodal.slope(c)) * psi - KAPPA * inner(grad(c), grad(psi))
        self.newton = NewtonLU((balance + potential) * dx, self.state, tolerance, iterations=8)
        self.energy = fem.form((spinodal.density(c) + KAPPA / 2 * inner(grad(c), grad(c))) * dx)
        self.work = 0
        self.attempt(0.0)  # a step of length zero finds the μ that belongs to the start
        self.accept()
        self.work = 0

    def attempt(self, step: float) -> float:
        self.step.value = step
        self.state.x.array[:] = self.old.x.array
        converged, iterations = self.newton.solve()
        self.work += iterations
        return float(fem.assemble_scalar(self.energy)) if converged else np.nan

    def accept(self) -> None:
        self.old.x.array[:] = self.state.x.array


def run(
    cells: int, dimension: int, times: list[float], theta: float, tolerance: float, **steps: float
) -> Record:
    began = time.perf_counter()
    solver = ThetaMethod(cells, dimension, theta, tolerance)
    return spinodal.record(spinodal.GrowingSteps(**steps).march(solver, times), began)


if __name__ == "__main__":
    serve(run)
