"""What the solver assembles, by its fast paths, is what the UFL forms say."""

from contextlib import contextmanager

import numpy as np
import pytest
from mpi4py import MPI
from problems import FLORY_HUGGINS

import chfem
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Fields
from chfem.discrete.system import Equations, System
from chfem.forms import energy, preconditioner, scheme
from chfem.model import build_model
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


def config_of(cells, free_energy, mobility, angle=None, **solver):
    sides = ("xmin", "xmax", "ymin", "ymax") if angle else ()
    settings = {
        "mesh": {"cells": cells, "size": [1.5, 0.8, 2][: len(cells)]},
        "model": {"free_energy": free_energy, "kappa": 0.1, "mobility": mobility},
        "boundary": {side: {"contact_angle": angle} for side in sides},
        "initial": {"expression": 0.5, "noise": 0.3},
        "time": {"step": TAU, "end": 1},
        "solver": solver,
    }
    return chfem.load_config(settings)


@contextmanager
def system_of(config):
    discretisation = Assembled(config, MPI.COMM_SELF)
    yield System(discretisation, build_model(config.model), split=True), discretisation.assembly
    discretisation.unknowns.close()


@pytest.mark.parametrize("case", CASES)
def test_energy_residual_and_jacobian_equal_the_forms(case):
    cells, free_energy, degree, mobility, angle = CASES[case]
    with system_of(config_of(cells, free_energy, mobility, angle)) as (system, assembly):
        unknowns, model = system.unknowns, system.model
        trial, test, volume, gamma = assembly.trial, assembly.test, system.volume, 7.0
        mu, phi, phi_old = functions = [assembly.function(name) for name in "abc"]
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

        system.begin_step(Equations(TAU, values[2], values[2]))
        system.scale_by(gamma)
        result = Fields(np.empty(2 * unknowns.count))
        system.residual(Fields.of(mu=values[0] / gamma, phi=values[1]), result)
        system.linearize(values[1])

        def same(ours, form, scale):
            np.testing.assert_allclose(ours * scale, assembled(form), rtol=1e-12, atol=1e-14)

        same(system.energy, total, 1)
        same(result["mu"], equations[0], volume)
        same(result["phi"], equations[1], volume * gamma)
        same(dense(system.diffusion.matrix), blocks[0][0], volume / gamma)
        same(dense(system.mass.matrix), blocks[0][1], volume)
        same(dense(system.hessian.matrix), blocks[1][1], volume * gamma)
        same(dense(system.hessian.matrix), ufl.derivative(equations[1], phi, trial), volume * gamma)


@pytest.mark.parametrize("scaling", ["balanced", "paper"])
def test_minres_blocks_equal_the_forms(scaling):
    with chfem.Simulation(
        config_of([5, 4], QUARTIC, 1.5, scaling=scaling, operators="assembled")
    ) as simulation:
        system, assembly = (
            simulation._loop._stepper.solver._system,
            simulation._loop.discretisation.assembly,
        )
        gamma, volume = system.gamma, system.volume
        forms = preconditioner.blocks(assembly.trial, assembly.test, TAU, 1.5, 0.1, gamma)
        solvers = simulation.snes.getKSP().getPC().getFieldSplitSubKSP()
        for solver, form, scale in zip(solvers, forms, (1 / gamma, gamma), strict=True):
            block = dense(solver.getOperators()[1])
            np.testing.assert_allclose(block * volume * scale, assembled(form), atol=1e-13)
