"""The method of the DOLFINx Cahn-Hilliard demo: one mixed space, Newton, and MUMPS LU."""

from mpi4py import MPI

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc

OPTIONS = {
    "snes_linesearch_type": "none",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}


def box(cells: list[int], side: float = 1.0) -> mesh.Mesh:
    corners = [np.zeros(len(cells)), np.full(len(cells), side)]
    create = mesh.create_rectangle if len(cells) == 2 else mesh.create_box
    return create(MPI.COMM_SELF, corners, cells)


def mixed_space(domain: mesh.Mesh) -> fem.FunctionSpace:
    linear = basix.ufl.element("Lagrange", domain.basix_cell(), 1)
    return fem.functionspace(domain, basix.ufl.mixed_element([linear, linear]))


class NewtonLU:
    """Solves residual(state) = 0 in place, on one rank.

    The Jacobian keeps its pattern, so PETSc orders and factors it symbolically only once.
    """

    def __init__(
        self, residual: ufl.Form, state: fem.Function, tolerance: float, iterations: int = 25
    ) -> None:
        self.state = state
        self.residual = fem.form(residual)
        self.jacobian = fem.form(ufl.derivative(residual, state))
        self.unknowns = state.x.petsc_vec.duplicate()
        self.snes = PETSc.SNES().create(MPI.COMM_SELF)
        self.snes.setFunction(self._assemble_residual, self.unknowns.duplicate())
        self.snes.setJacobian(self._assemble_jacobian, petsc.create_matrix(self.jacobian))
        self.snes.setTolerances(rtol=tolerance, atol=0.0, stol=1e-10, max_it=iterations)
        self.snes.setOptionsPrefix("demo_")
        for name, value in OPTIONS.items():
            PETSc.Options("demo_")[name] = value
        self.snes.setFromOptions()

    def _assemble_residual(self, _: PETSc.SNES, unknowns: PETSc.Vec, vector: PETSc.Vec) -> None:
        self.state.x.array[:] = unknowns.array_r
        vector.zeroEntries()
        petsc.assemble_vector(vector, self.residual)

    def _assemble_jacobian(
        self, _: PETSc.SNES, unknowns: PETSc.Vec, matrix: PETSc.Mat, _same: PETSc.Mat
    ) -> None:
        self.state.x.array[:] = unknowns.array_r
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, self.jacobian)
        matrix.assemble()

    def solve(self) -> tuple[bool, int]:
        """Returns whether Newton converged, and its iterations."""
        self.unknowns.array[:] = self.state.x.array
        self.snes.solve(None, self.unknowns)
        self.state.x.array[:] = self.unknowns.array_r
        return self.snes.getConvergedReason() > 0, self.snes.getIterationNumber()
