"""Case 1 with ambit-fe: Taylor-Hood, the midpoint rule, Newton over everything, and MUMPS.

Its model has the mass-averaged velocity, and there the pressure drives diffusion too. So the
mobility is m |1 − φ²|, as in its own example: a constant one holds the bubble back.
"""

import sys
import tempfile
from collections.abc import Callable
from types import SimpleNamespace

import mpi4py.MPI  # noqa: F401  (DOLFINx needs its MPI loaded first)
import numpy as np
from dolfinx import fem

from benchmarks.programs.bubble import problem
from benchmarks.programs.protocol import Record, serve
from chfem.files.results import Snapshot


def of_place(function: Callable[[np.ndarray], np.ndarray]) -> SimpleNamespace:
    return SimpleNamespace(evaluate=function)


def physics(width: float, mobility: float) -> Record:
    """Each entry has the fluid's settings and then the phase field's, in lists by the mesh."""
    everywhere = of_place(lambda x: np.ones(x.shape[1], dtype=bool))
    lids = of_place(lambda x: np.isclose(abs(x[1] - 1), 1))
    sides = of_place(lambda x: np.isclose(abs(x[0] - 0.5), 0.5))
    corner = of_place(lambda x: np.isclose(x[0] + x[1], 0))
    barrier, kappa = problem.energy_constants(width)
    fluids = {
        "newtonian": dict(zip(("eta1", "eta2"), problem.VISCOSITIES, strict=True)),
        "inertia": dict(zip(("rho1", "rho2"), problem.DENSITIES, strict=True)),
        "bodyforce": {"dir": [0.0, -1.0, 0.0], "val": problem.GRAVITY, "scale_density": True},
    }
    law = {"mobility": "degenerate", "M0": mobility, "D": barrier, "kappa": kappa}
    mixture = {"mat_cahnhilliard": law}
    walls = {
        "dirichlet": [
            {"id": [lids], "dir": "all", "val": 0.0},
            {"id": [sides], "dir": "x", "val": 0.0},
        ],
        "dirichlet_pres": [{"id": [corner], "dir": "all", "val": 0.0}],
    }
    scheme = {"timint": "ost", "theta_ost": 0.5, "eval_nonlin_terms": "midpoint"}
    elements = {"order_vel": 2, "order_pres": 1, "fluid_formulation": "conservative"}
    return {
        "time_params": [
            [scheme | {"continuity_at_midpoint": True}],
            [scheme | {"potential_at_midpoint": True}],
        ],
        "fem_params": [
            [elements | {"quad_degree": 4}],
            [{"order_phi": 1, "order_mu": 1, "quad_degree": 4}],
        ],
        "constitutive_params": [
            [{"MAT1": each | {"id": everywhere}}] for each in (fluids, mixture)
        ],
        "boundary_conditions": [[walls], [{}]],
    }


def measure(phi: fem.Function, velocity: fem.Function, now: float) -> Record:
    """By the values at the vertices."""
    space = phi.function_space
    points, cells = space.tabulate_dof_coordinates(), space.dofmap.list
    snapshot = Snapshot(now, points, cells, phi.x.array, phi.x.array)
    snapshot.velocity = np.zeros_like(points)
    corners = velocity.function_space.dofmap.list[:, :3]
    snapshot.velocity[cells, :2] = velocity.x.array.reshape(-1, 2)[corners]
    return problem.measure(snapshot)


def run(
    packages: str, cells: int, width: float, mobility: float, step: float, steps: int
) -> Record:
    sys.path.append(packages)
    from ambit_fe.ambit_main import Ambit

    box = {"type": "rectangle", "coords_a": [0, 0], "coords_b": problem.SIZE}
    start = of_place(lambda x: problem.start(x, width))
    with tempfile.TemporaryDirectory() as folder:
        files = {
            "problem_type": "fluid_multiphase",
            "mesh_domain": box | {"meshsize": [cells, 2 * cells]},
            "simname": "bubble",
            "output_path": folder,
            "write_results_every": 0,
            "results_to_write": [],
        }
        ambit = Ambit(
            files,
            {"maxtime": step * steps, "numstep": steps, "initial_fields": [lambda: start, None]},
            solver_params={"solve_type": "direct", "tol_res": [1e-2] * 4, "tol_inc": [np.inf] * 4},
            **physics(width, mobility),
        )
        rows: list[Record] = []
        phases, fluid = ambit.mp.pbp, ambit.mp.pbf
        # It calls this after each step, and outside the step's timing.
        ambit.mp.check_abort = lambda now: rows.append(measure(phases.phi, fluid.v, now))
        ambit.solve_problem()
    return {
        "rows": rows,
        "seconds": ambit.ms.wt_,
        "factorisations": ambit.ms.ni,
    }


if __name__ == "__main__":
    serve(run)
