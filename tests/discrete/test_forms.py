"""What the solver assembles, by its fast paths, is what the UFL forms say."""

from contextlib import closing

import numpy as np
import pytest
from mpi4py import MPI
from problems import FLORY_HUGGINS

import chfem
from chfem.forms import energy, preconditioner, scheme
from chfem.problem import Problem
from chfem.system.compiler import compile_form

# isort: split
import dolfinx
import ufl

TAU = 0.03
QUARTIC = "3*c^4 - 5*c^3 + 1.5*c^2 + 0.7*c + 2"
CASES = {
    "quartic, triangles": ([5, 4], QUARTIC, 4, 1.5, None),
    "quartic, tetrahedra": ([3, 2, 2], QUARTIC, 4, 1.5, None),
    "quadratic": ([5, 4], "(c - 0.2)^2", 2, 1.5, None),
    "sextic": ([5, 4], "c^6 - c^2", 6, 1.5, None),
    "logarithmic, variable mobility": (
        [5, 4],
        FLORY_HUGGINS.format(chi=3),
        None,
        "c*(1 - c)",
        None,
    ),
    "wetting walls": ([5, 4], QUARTIC, 4, 1.5, 50),
    "wetting walls, far past the wells": ([5, 4], "(c - 0.4)^2*(c - 0.6)^2", 4, 1.5, 50),
}


def assembled(form):
    compiled = compile_form(form, MPI.COMM_SELF)
    if len(form.arguments()) == 2:
        return dolfinx.fem.assemble_matrix(compiled).to_dense()
    if form.arguments():
        return dolfinx.fem.assemble_vector(compiled).array
    return dolfinx.fem.assemble_scalar(compiled)


def dense(matrix):
    size = matrix.getSize()[0]
    return matrix.getValues(range(size), range(size))


def problem_of(cells, free_energy, mobility, angle=None, **solver):
    sides = ("xmin", "xmax", "ymin", "ymax") if angle else ()
    settings = {
        "mesh": {"cells": cells, "size": [1.5, 0.8, 2][: len(cells)]},
        "model": {"free_energy": free_energy, "kappa": 0.1, "mobility": mobility},
        "boundary": {side: {"contact_angle": angle} for side in sides},
        "initial": {"expression": 0.5, "noise": 0.3},
        "time": {"step": TAU, "end": 1},
        "solver": solver,
    }
    problem = Problem(chfem.load_config(settings), MPI.COMM_SELF)
    problem.start(None)
    return closing(problem)


@pytest.mark.parametrize("case", CASES)
def test_energy_residual_and_jacobian_equal_the_forms(case):
    cells, free_energy, degree, mobility, angle = CASES[case]
    with problem_of(cells, free_energy, mobility, angle) as problem:
        system, unknowns, model = problem.stepper.newton.system, problem.unknowns, problem.model
        trial, test, volume, gamma = unknowns.trial, unknowns.test, problem.domain.volume, 7.0
        mu, phi, phi_old = functions = [unknowns.function(name) for name in "abc"]
        values = np.random.default_rng(0).uniform(0.1, 0.9, (3, unknowns.count))
        for row, function in zip(values, functions, strict=True):
            function.x.array[:] = row

        terms = [(model.free_energy.to_ufl, model.splitting, energy.quadrature("dx", degree))]
        if angle:
            (low, high), strength = model.wells, model.surface_tension * np.cos(np.radians(angle))
            splitting = 1.5 * strength * 6 / (high - low) ** 2
            wall = energy.wall_density(low, high, strength)
            terms.append((wall, splitting, energy.quadrature("ds", None)))
        total = energy.gradient_energy(phi, model.kappa)
        total += sum(energy.local_energy(f, phi, dx) for f, _, dx in terms)
        force = sum(scheme.local_force(f, phi, phi_old, test, s, dx) for f, s, dx in terms)
        curvature = sum(scheme.local_curvature(f, phi, trial, test, s, dx) for f, s, dx in terms)
        m = model.mobility.to_ufl(phi_old)
        equations = scheme.residual(mu, phi, phi_old, test, TAU, m, model.kappa, force)
        blocks = scheme.jacobian(trial, test, TAU, m, model.kappa, curvature)

        system.begin_step(TAU, gamma, values[2], values[2])
        x, result = system.pair(), system.pair()
        x.array[:] = np.concatenate([values[0] / gamma, values[1]])
        system.residual(x, result)
        system.linearize(values[1])

        def same(ours, form, scale):
            np.testing.assert_allclose(ours * scale, assembled(form), rtol=1e-12, atol=1e-14)

        same(system.energy, total, 1)
        same(result.array[: unknowns.count], equations[0], volume)
        same(result.array[unknowns.count :], equations[1], volume * gamma)
        same(dense(system.diffusion), blocks[0][0], volume / gamma)
        same(dense(unknowns.mass), blocks[0][1], volume)
        same(dense(system.hessian), blocks[1][1], volume * gamma)
        same(dense(system.hessian), ufl.derivative(equations[1], phi, trial), volume * gamma)


@pytest.mark.parametrize("scaling", ["balanced", "paper"])
def test_minres_blocks_equal_the_forms(scaling):
    with problem_of([5, 4], QUARTIC, 1.5, scaling=scaling) as problem:
        newton, unknowns, volume = problem.stepper.newton, problem.unknowns, problem.domain.volume
        gamma = newton.system.gamma
        forms = preconditioner.blocks(unknowns.trial, unknowns.test, TAU, 1.5, 0.1, gamma)
        solvers = newton.snes.getKSP().getPC().getFieldSplitSubKSP()
        for solver, form, scale in zip(solvers, forms, (1 / gamma, gamma), strict=True):
            block = dense(solver.getOperators()[1])
            np.testing.assert_allclose(block * volume * scale, assembled(form), atol=1e-13)
