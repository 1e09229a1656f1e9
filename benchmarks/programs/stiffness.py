"""The time of one product with the stiffness matrix K: the hardware's unit of cost."""

import statistics
import timeit

import mpi4py.MPI  # noqa: F401  (DOLFINx needs its MPI loaded first)

# isort: split
import ufl
from dolfinx import fem
from dolfinx.fem import petsc

from benchmarks.programs.newton_lu import box
from benchmarks.programs.protocol import Record, serve


def run(cells: list[int]) -> Record:
    space = fem.functionspace(box(cells), ("Lagrange", 1))
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    matrix = petsc.assemble_matrix(fem.form(ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx))
    matrix.assemble()
    vector, product = matrix.createVecs()
    vector.set(1.0)
    batches = timeit.repeat(lambda: matrix.mult(vector, product), number=50, repeat=21)
    return {"seconds": statistics.median(batches) / 50}


if __name__ == "__main__":
    serve(run)
