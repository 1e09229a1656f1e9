"""Case 1 with one Newton iteration over u, p, φ and μ, and MUMPS. The model is chfem's.

The MINI element costs half as much as Taylor-Hood, and the midpoint rule allows longer steps than
BDF2. Each starts from an extrapolation, and the symbolic factorisation is made once.
"""

import time

from mpi4py import MPI

# isort: split
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from petsc4py import PETSc
from ufl import div, dot, grad, inner, sym

from benchmarks.programs.bubble import problem
from benchmarks.programs.protocol import Record, serve
from chfem.files.results import Snapshot

OPTIONS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
MOST_ITERATIONS = 30
SPEED = 0.25  # a change of the velocity is measured against this
EXTRAPOLATIONS = ([1], [1], [2, -1], [3, -3, 1])  # by the steps taken, as the start has no p or μ


def mixed_space(cells: int) -> fem.FunctionSpace:
    """The velocity's two components, p, φ and μ."""
    domain = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), problem.SIZE], [cells, 2 * cells])
    linear = basix.ufl.element("Lagrange", "triangle", 1)
    mini = basix.ufl.enriched_element([linear, basix.ufl.element("Bubble", "triangle", 3)])
    return fem.functionspace(domain, basix.ufl.mixed_element([mini] * 2 + [linear] * 3))


def walls(space: fem.FunctionSpace) -> list[fem.DirichletBC]:
    """No slip at the top and the bottom, free slip at the sides, and the pressure in a corner."""
    domain, zero = space.mesh, fem.Function(space)
    domain.topology.create_connectivity(0, 2)
    domain.topology.create_connectivity(1, 2)
    sides = mesh.exterior_facet_indices(domain.topology)
    lids = mesh.locate_entities_boundary(domain, 1, lambda x: np.isclose(abs(x[1] - 1), 1))
    places = ((1, sides), (1, lids), (0, np.zeros(1, dtype=np.int32)))
    held = [fem.locate_dofs_topological(space.sub(k), *place) for k, place in enumerate(places)]
    return [fem.dirichletbc(zero, np.sort(np.concatenate(held)))]


def residual(
    middle: fem.Function,
    old: fem.Function,
    step: fem.Constant,
    width: fem.Constant,
    mobility: fem.Constant,
) -> ufl.Form:
    """The unknowns are those in the middle of the step."""
    (u, p, phi, mu), (u_old, _, phi_old, _), (v, q, psi, nu) = (
        (ufl.as_vector(parts[:2]), *parts[2:])
        for parts in (ufl.split(middle), ufl.split(old), ufl.TestFunctions(old.function_space))
    )
    share = (1 + ufl.max_value(-1, ufl.min_value(1, phi))) / 2
    rho, eta = (a + (b - a) * share for a, b in (problem.DENSITIES, problem.VISCOSITIES))
    flux = rho * u - (problem.DENSITIES[1] - problem.DENSITIES[0]) / 2 * mobility * grad(mu)
    force = mu * grad(phi) + rho * ufl.as_vector([0, -problem.GRAVITY])
    barrier, kappa = problem.energy_constants(width)
    tau = step / 2
    terms = (
        inner(rho * (u - u_old) / tau + dot(grad(u), flux) - force, v),
        2 * eta * inner(sym(grad(u)), sym(grad(v))) - p * div(v) - q * div(u),
        ((phi - phi_old) / tau + dot(u, grad(phi))) * nu + mobility * dot(grad(mu), grad(nu)),
        (4 * barrier * phi * (phi**2 - 1) - mu) * psi + kappa * dot(grad(phi), grad(psi)),
    )
    return sum(terms) * ufl.dx(degree=4)


class Newton:
    """Ends once a correction is below the tolerance, in φ and in the velocity.

    Factors are kept, across steps too, while each correction is below `reuse` times the last.
    """

    def __init__(self, form: ufl.Form, state: fem.Function, tolerance: float, reuse: float) -> None:
        space = state.function_space
        self.state, self.tolerance, self.reuse, self.walls = state, tolerance, reuse, walls(space)
        self.residual, self.jacobian = fem.form(form), fem.form(ufl.derivative(form, state))
        self.matrix = petsc.create_matrix(self.jacobian)
        self.load, self.correction = self.matrix.createVecs()
        self.lu = PETSc.KSP().create(MPI.COMM_SELF)
        self.lu.setOperators(self.matrix)
        self.lu.setOptionsPrefix("bubble_")
        for name, value in OPTIONS.items():
            PETSc.Options("bubble_")[name] = value
        self.lu.setFromOptions()
        self.weights = np.zeros_like(state.x.array)
        for k, weight in ((0, 1 / SPEED), (1, 1 / SPEED), (3, 1)):
            self.weights[space.sub(k).dofmap.list[:, :3]] = weight
        self.factorisations = 0

    def _renew_jacobian(self) -> None:
        """The next solve factors it."""
        self.matrix.zeroEntries()
        petsc.assemble_matrix(self.matrix, self.jacobian, bcs=self.walls)
        self.matrix.assemble()
        self.factorisations += 1

    def _find_correction(self) -> float:
        self.lu.solve(self.load, self.correction)
        return float(np.abs(self.weights * self.correction.array_r).max())

    def solve(self) -> None:
        last = np.inf
        for _ in range(MOST_ITERATIONS):
            self.load.zeroEntries()
            petsc.assemble_vector(self.load, self.residual)
            petsc.set_bc(self.load, self.walls)
            may_reuse = self.reuse and self.factorisations
            if not may_reuse or not (size := self._find_correction()) < self.reuse * last:
                self._renew_jacobian()
                size = self._find_correction()
            self.state.x.array[:] -= self.correction.array_r
            if size < self.tolerance:
                return
            last = size
        raise RuntimeError(f"Newton's last correction is still {last:.3g}. Take a smaller step.")


def snapshot(state: fem.Function, now: float) -> Snapshot:
    """The values at the vertices, which are each cell's first three."""
    space = state.function_space
    linear = fem.functionspace(space.mesh, ("Lagrange", 1))
    points, cells = linear.tabulate_dof_coordinates(), linear.dofmap.list
    values = np.zeros((5, len(points)))
    for k, field in enumerate(values):
        field[cells] = state.x.array[space.sub(k).dofmap.list[:, :3]]
    result = Snapshot(now, points, cells, values[3], values[4])
    result.velocity = np.column_stack([*values[:2], np.zeros(len(points))])
    return result


def run(
    cells: int, width: float, mobility: float, step: float, steps: int, **newton_settings: float
) -> Record:
    space = mixed_space(cells)
    middle, state = fem.Function(space), fem.Function(space)
    linear, numbers = space.sub(3).collapse()
    state.x.array[np.ravel(numbers)] = problem.start(linear.tabulate_dof_coordinates().T, width)
    form = residual(
        middle, state, *(fem.Constant(space.mesh, float(c)) for c in (step, width, mobility))
    )
    newton = Newton(form, middle, **newton_settings)
    past, rows, seconds = [state.x.array.copy()], [], []
    for taken in range(steps):
        began = time.perf_counter()
        weights = EXTRAPOLATIONS[min(taken, 3)]
        middle.x.array[:] = np.dot(weights, past[: len(weights)])
        newton.solve()
        past = [middle.x.array.copy(), *past[:2]]
        state.x.array[:] = 2 * middle.x.array - state.x.array
        seconds.append(time.perf_counter() - began)
        rows.append(problem.measure(snapshot(state, (taken + 1) * step)))
    return {"rows": rows, "seconds": seconds, "factorisations": newton.factorisations}


if __name__ == "__main__":
    serve(run)
