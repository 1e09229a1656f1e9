"""The paper's convex-splitting scheme, solved as the DOLFINx demo would solve it."""

import time
from pathlib import Path

import mpi4py.MPI  # noqa: F401  (DOLFINx needs its MPI loaded first)

# isort: split
import numpy as np
import ufl
from dolfinx import fem
from ufl import dx, grad, inner

from benchmarks.programs.newton_lu import NewtonLU, box, mixed_space
from benchmarks.programs.protocol import Record, serve


def lattice_index(points: np.ndarray, cells: list[int]) -> tuple[np.ndarray, ...]:
    """Where each vertex of the unit box lies in an array with one axis per coordinate."""
    return tuple(np.rint(points[:, : len(cells)] * cells).astype(int).T)


def simulate(
    start: np.ndarray, epsilon: float, step: float, steps: int, tolerance: float = 1e-7
) -> tuple[np.ndarray, Record]:
    """Advance `start`, the values on the vertex lattice of the unit box.

    Returns the last values in the same form, and the set-up time with a row for each step.
    """
    began = time.perf_counter()
    cells = [vertices - 1 for vertices in start.shape]
    domain = box(cells)
    space = mixed_space(domain)
    state, old = fem.Function(space), fem.Function(space)
    (phi, mu), (phi_old, _) = ufl.split(state), ufl.split(old)
    nu, psi = ufl.TestFunctions(space)
    eps, tau = fem.Constant(domain, float(epsilon)), fem.Constant(domain, float(step))
    balance = (phi - phi_old) * nu + tau * eps * inner(grad(mu), grad(nu))
    potential = (mu - (phi**3 - phi_old) / eps) * psi - eps * inner(grad(phi), grad(psi))
    newton = NewtonLU((balance + potential) * dx, state, tolerance)
    energy = fem.form(((phi**2 - 1) ** 2 / (4 * eps) + eps / 2 * inner(grad(phi), grad(phi))) * dx)
    mass = fem.form(phi * dx)

    phi_space, phi_dofs = space.sub(0).collapse()
    phi_dofs = np.ravel(phi_dofs)
    index = lattice_index(phi_space.tabulate_dof_coordinates(), cells)
    state.x.array[phi_dofs] = start[index]
    setup = time.perf_counter() - began

    rows = []
    for number in range(1, steps + 1):
        began = time.perf_counter()
        old.x.array[:] = state.x.array
        converged, iterations = newton.solve()
        if not converged:
            raise RuntimeError(f"Newton failed in step {number}")
        values = state.x.array[phi_dofs]
        rows.append(
            {
                "energy": float(fem.assemble_scalar(energy)),
                "mass": float(fem.assemble_scalar(mass)),
                "min": float(values.min()),
                "max": float(values.max()),
                "newton_iterations": iterations,
                "seconds": time.perf_counter() - began,
            }
        )
    last = np.empty_like(start)
    last[index] = state.x.array[phi_dofs]
    return last, {"setup": setup, "rows": rows}


def run(start: str, last: str, epsilon: float, step: float, steps: int) -> Record:
    values, record = simulate(np.load(start), epsilon, step, steps)
    np.save(Path(last), values)
    return record


if __name__ == "__main__":
    serve(run)
