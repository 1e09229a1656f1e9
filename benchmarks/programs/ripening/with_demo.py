"""The method of the DOLFINx demo: a θ scheme in one mixed space, Newton and LU.

In its favour, the order parameters have no μ of their own, and the quadrature is at the vertices.
"""

import time

import mpi4py.MPI  # noqa: F401  (DOLFINx needs its MPI loaded first)

# isort: split

import basix.ufl
import ufl
from dolfinx import fem
from ufl import grad, inner

from benchmarks.programs.newton_lu import NewtonLU, box
from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.ripening import problem
from benchmarks.programs.ripening.problem import KAPPA, MOBILITY, SIDE
from benchmarks.programs.spinodal import GrowingSteps, record
from benchmarks.programs.with_demo import ThetaMethod


class ThetaRipening(ThetaMethod):
    def __init__(self, cells: int, theta: float, tolerance: float) -> None:
        domain = box([cells] * 2, SIDE)
        linear = basix.ufl.element("Lagrange", domain.basix_cell(), 1)
        space = fem.functionspace(domain, basix.ufl.mixed_element([linear] * 6))
        self.state, self.old = fem.Function(space), fem.Function(space)
        for k in range(5):
            self.old.sub(k).interpolate(lambda x, k=k: problem.start(x[0], x[1])[k])
        self.step = fem.Constant(domain, 0.0)
        dx = ufl.dx(scheme="vertex", degree=1)
        *tests, psi = ufl.TestFunctions(space)

        def losses(c: ufl.Form, *others: ufl.Form) -> ufl.Form:
            *etas, mu = others
            squares = sum(eta**2 for eta in etas)
            return inner(grad(mu), grad(tests[0])) + sum(
                problem.eta_slope(c, eta, squares) * test + KAPPA * inner(grad(eta), grad(test))
                for eta, test in zip(etas, tests[1:], strict=True)
            )

        new, old = ufl.split(self.state), ufl.split(self.old)
        c, *etas, mu = new
        balance = sum((new[k] - old[k]) * test for k, test in enumerate(tests))
        balance += self.step * MOBILITY * (theta * losses(*new) + (1 - theta) * losses(*old))
        slope = problem.c_slope(c, sum(map(problem.share, etas)))
        potential = (mu - slope) * psi - KAPPA * inner(grad(c), grad(psi))
        # A step that takes more iterations can end in a state from which no further one succeeds.
        self.newton = NewtonLU((balance + potential) * dx, self.state, tolerance, iterations=4)
        gradients = sum(inner(grad(field), grad(field)) for field in (c, *etas))
        self.energy = fem.form((problem.density(c, *etas) + KAPPA / 2 * gradients) * dx)
        self.work = 0
        self.attempt(0.0)  # a step of length zero finds the μ that belongs to the start
        self.accept()
        self.work = 0


def run(cells: int, times: list[float], theta: float, tolerance: float, **steps: float) -> Record:
    began = time.perf_counter()
    solver = ThetaRipening(cells, theta, tolerance)
    return record(GrowingSteps(**steps).march(solver, times), began)


if __name__ == "__main__":
    serve(run)
