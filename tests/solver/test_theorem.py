"""The theorem of Brenner, Diegel and Sung, for the matrices of forms/.

With K + ccᵀ for K and 3M for J, and for τ, ε ≤ 1, every eigenvalue λ of the preconditioned
matrix has max(√τ, ε)/8 ≤ |λ| ≤ 4.
"""

import itertools

import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI

from chfem.forms import energy, preconditioner, scheme
from chfem.system.compiler import compile_form

# isort: split
import dolfinx
import ufl

STEPS = [1, 1e-1, 1e-2, 1e-3, 0.002 / 64, 0.002 / 1024, 1e-9]
EPSILONS = [1, 0.25, 0.0625, 0.01, 0.001, 1e-5]
MESHES = {
    "square, n = 1": (1, 1),
    "square, n = 6": (6, 6),
    "cube, n = 1": (1, 1, 1),
    "cube, n = 3": (3, 3, 3),
}


def dense(compiled):
    return dolfinx.fem.assemble_matrix(compiled).to_dense()


class Matrices:
    def __init__(self, cells):
        if len(cells) == 2:
            crossed = dolfinx.mesh.DiagonalType.crossed
            mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, *cells, diagonal=crossed)
        else:
            mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, *cells)
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.constants = [dolfinx.fem.Constant(mesh, 1.0) for _ in range(3)]
        tau, epsilon, gamma = self.constants
        pure_phase = dolfinx.fem.Function(space)
        pure_phase.x.array[:] = 1  # which makes J = 3M

        def free_energy(phi):
            return (phi**2 - 1) ** 2 / (4 * epsilon)

        measure = energy.quadrature("dx", 4)
        curvature = scheme.local_curvature(free_energy, pure_phase, u, v, 1 / epsilon, measure)
        rows = scheme.jacobian(u, v, tau, epsilon, epsilon, curvature)
        blocks = preconditioner.blocks(u, v, tau, epsilon, epsilon, gamma)
        self.rows = [[compile_form(form, mesh.comm) for form in row] for row in rows]
        self.blocks = [compile_form(form, mesh.comm) for form in blocks]
        self.mass = dense(compile_form(scheme.mass(u, v), mesh.comm))
        self.stiffness = dense(compile_form(scheme.stiffness(u, v), mesh.comm))
        self.lift = np.outer(self.mass.sum(axis=0), self.mass.sum(axis=0))  # ccᵀ

    def scaled(self, tau, epsilon):
        """B and P, after the paper's change of variables."""
        gamma = 1 / (epsilon * np.sqrt(tau))
        for constant, value in zip(self.constants, (tau, epsilon, gamma), strict=True):
            constant.value = value
        first, second = tau * epsilon * self.lift, epsilon * self.lift
        system = np.block([[dense(form) for form in row] for row in self.rows])
        system += scipy.linalg.block_diag(first, -second)
        blocks = scipy.linalg.block_diag(*map(dense, self.blocks))
        blocks += scipy.linalg.block_diag(first, second)
        scales = np.repeat([gamma**0.5, gamma**-0.5], len(self.mass))
        return system * np.outer(scales, scales), blocks * np.outer(scales, scales)


@pytest.fixture(scope="module", params=MESHES)
def matrices(request):
    return Matrices(MESHES[request.param])


def test_scaled_forms_are_the_matrices_of_the_theorem(matrices):
    tau, epsilon = 0.03, 0.2
    mass, lifted, root = matrices.mass, matrices.stiffness + matrices.lift, np.sqrt(tau)
    system, blocks = matrices.scaled(tau, epsilon)
    corner = -3 * root * mass - root * epsilon**2 * lifted
    assert system == pytest.approx(np.block([[root * lifted, mass], [mass, corner]]))
    expected = scipy.linalg.block_diag(root * lifted + mass, root * epsilon**2 * lifted + mass)
    assert blocks == pytest.approx(expected)


def test_all_eigenvalues_lie_inside_the_bounds(matrices):
    for tau, epsilon in itertools.product(STEPS, EPSILONS):
        sizes = abs(scipy.linalg.eigvalsh(*matrices.scaled(tau, epsilon)))
        assert max(np.sqrt(tau), epsilon) / 8 <= sizes.min(), (tau, epsilon)
        assert sizes.max() <= 4, (tau, epsilon)
