"""PFHub 1b by the method of FiPy's example cahnHilliard.mesh2DCoupled.

Two coupled second-order equations, f' linearized about the old state, one solve a step with the
default solver (SciPy's LU), and steps that grow by a fixed factor.
"""

import time

import fipy
import numpy as np

from benchmarks.programs import spinodal
from benchmarks.programs.protocol import Record, serve


class Coupled:
    def __init__(self, cells: int) -> None:
        spacing = spinodal.SIDES[2] / cells
        mesh = fipy.Grid2D(nx=cells, ny=cells, dx=spacing, dy=spacing)
        self.shape = (cells, cells)
        self.c = c = fipy.CellVariable(mesh, value=spinodal.start(*mesh.cellCenters.value))
        mu = fipy.CellVariable(mesh)
        tangent = spinodal.curvature(c)
        balance = fipy.TransientTerm(var=c) == fipy.DiffusionTerm(spinodal.MOBILITY, var=mu)
        potential = fipy.ImplicitSourceTerm(1.0, var=mu) == (
            fipy.ImplicitSourceTerm(tangent, var=c)
            + (spinodal.slope(c) - tangent * c)
            - fipy.DiffusionTerm(spinodal.KAPPA, var=c)
        )
        self.equations = balance & potential
        # The default tolerance, 1e-5 of the right-hand side, can skip a slow step altogether.
        self.solver = fipy.DefaultSolver(tolerance=1e-10)
        self.work = 0
        self.accept()

    def attempt(self, step: float) -> float:
        self.c.value = self.accepted
        self.equations.solve(dt=step, solver=self.solver)
        self.work += 1
        return spinodal.grid_energy(self.c.value.reshape(self.shape))

    def accept(self) -> None:
        self.accepted = np.array(self.c.value)


def run(cells: int, dimension: int, times: list[float], **steps: float) -> Record:
    began = time.perf_counter()
    return spinodal.record(spinodal.GrowingSteps(**steps).march(Coupled(cells), times), began)


if __name__ == "__main__":
    serve(run)
