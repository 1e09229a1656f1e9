"""The kernels of the flow give the numbers of its forms."""

import numpy as np
import pytest
import ufl
from flows import fluids
from mesh_files import bricks, written
from mpi4py import MPI

import chfem
from chfem.discrete.assembled.discretisation import Assembled
from chfem.flow.cells import FlowCells
from chfem.forms import flow, scheme

# isort: split
from dolfinx import fem

TAU = 0.3


class Forms:
    """Assembles them on one rank, in the order of the unknowns."""

    def __init__(self, mesh, axes):
        self.assembly, self.volume = mesh.assembly, mesh.facts.volume
        self._mesh, self.axes = mesh.assembly.domain.mesh, axes
        self.psi, self.v = (ufl.TestFunction(self.space(1, each)) for each in ((), (axes,)))

    def space(self, degree, shape):
        return fem.functionspace(self._mesh, ("Lagrange" if degree else "DG", degree, shape))

    def linear(self, values):
        function = fem.Function(self.space(1, values.shape[1:]))
        function.x.array[:] = values[self.assembly.numbers].ravel()
        return function

    def assemble(self, form):
        return fem.assemble_vector(self.assembly.compile(form)).array.copy()

    def sums(self, form):
        rows = self.assemble(form).reshape(len(self.assembly.numbers), -1) / self.volume
        return rows[np.argsort(self.assembly.numbers)].squeeze()

    def mean(self, expression):
        """In each cell."""
        result = fem.Function(self.space(0, expression.ufl_shape))
        volumes = self.assemble(ufl.TestFunction(self.space(0, ())) * ufl.dx)
        sums = self.assemble(flow.push(expression, ufl.TestFunction(result.function_space)))
        result.x.array[:] = (sums.reshape(len(volumes), -1) / volumes[:, None]).ravel()
        return result

    def fineness(self):
        points = self.assembly.domain.points[self.assembly.domain.cells][..., : self.axes]
        slopes = np.linalg.inv(np.pad(points, ((0, 0), (0, 0), (0, 1)), constant_values=1))[:, :-1]
        result = fem.Function(self.space(0, ()))
        result.x.array[result.function_space.dofmap.list.ravel()] = (slopes**2).sum(axis=(1, 2))
        return result


@pytest.mark.parametrize(
    ("axes", "symmetry"),
    [(2, "cylindrical"), pytest.param(2, None, marks=pytest.mark.slow), (3, None)],
)
def test_the_kernels_sum_the_forms(tmp_path, axes, symmetry):
    chance = np.random.default_rng(1)
    points, cells = bricks([3] * axes, seed=1)
    points[:, :axes] += 0.05 * np.sin(7 * points[:, :1]) * chance.random((len(points), axes))
    file = written(tmp_path / "bricks.vtu", points, cells)
    config = chfem.load_config(fluids({"file": file, "symmetry": symmetry}, {}, 1, 1))
    mesh = Assembled(config, MPI.COMM_SELF)
    kernels, forms, count = FlowCells(mesh.assembly), Forms(mesh, axes), mesh.unknowns.count
    fluid, state = 1 + chance.random((count, 5 + axes)), chance.random((count, axes + 1))
    gravity = chance.random(axes)
    kernels.prepare(fluid, gravity, TAU, 0.7)

    rho, eta, phi, mu, mass_mobility = map(forms.linear, fluid.T[:5])
    u, p, psi, v = forms.linear(state[:, :-1]), forms.linear(state[:, -1]), forms.psi, forms.v
    heights = mesh.points()[:, :axes] @ gravity
    force = flow.pull(mu, phi, forms.linear(fluid[:, 2] * fluid[:, 3]))
    force += flow.pull(rho, forms.linear(heights), forms.linear(fluid[:, 0] * heights))
    rho, eta, residual = forms.mean(rho), forms.mean(eta), ufl.grad(p) - forms.mean(force)
    flux = forms.mean(rho * forms.linear(fluid[:, 5:]) - mass_mobility * ufl.grad(mu))
    carrying = forms.mean(forms.linear(fluid[:, 5:]))
    delta = flow.delta(rho, eta, ufl.sqrt(carrying**2), forms.fineness(), TAU, 0.7)
    push = forms.sums(flow.push(residual, v))
    drift = forms.linear(push / forms.sums(scheme.mass(1 / delta, psi))[:, None])
    carrier = forms.mean(u - delta * residual + drift)

    def carried(by, values):
        nodal = values * forms.sums(flow.inflow(by, psi)) / 2
        return forms.sums(flow.carried(by, forms.linear(values), psi)) + nodal

    friction = flow.friction(eta, u, v)
    momentum = push + forms.sums(friction)
    if symmetry:
        momentum += forms.sums(flow.hoop_friction(eta, u, v))
    momentum += forms.sums(scheme.mass(rho / TAU, psi))[:, None] * state[:, :-1]
    momentum += np.transpose([carried(flux, component) for component in state.T[:-1]])
    expected = np.column_stack([momentum, forms.sums(flow.inflow(carrier, psi))])
    np.testing.assert_allclose(kernels.balance(state, True), expected, atol=1e-12)
    found, _ = kernels.carry(state, fluid[:, 2])
    np.testing.assert_allclose(found, carried(carrier, fluid[:, 2]), atol=1e-12)
