"""The paired V-cycle against PETSc's own cycle on each block."""

from contextlib import contextmanager

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from problems import FLORY_HUGGINS, on_ranks, paper_problem

import chfem
from chfem.solver.options import SolverOptions
from chfem.solver.presets import GEOMETRIC

SWEEPS = 3
PROBLEMS = {
    "the paper's square": {"mesh": {"cells": [1, 1], "diagonal": "crossed", "refine": 4}},
    "odd and periodic": {"mesh": {"cells": [31, 47], "periodic": ["x", "y"]}},
    "flat bricks": {"mesh": {"cells": [64, 4]}},
    "a cube": {"mesh": {"cells": [9, 6, 11], "periodic": ["z"]}},
    "set up again for longer steps": {"time": {"step": 1e-7, "end": 1e-4, "tolerance": 1e-2}},
    "weights that vary": {
        "model": {"free_energy": FLORY_HUGGINS.format(chi=3), "kappa": 1e-2, "mobility": "c*(1-c)"},
        "initial": {"expression": "0.5 + 0.4*cos(pi*x)"},
    },
}


@contextmanager
def last_preconditioner(petsc=None, **problem):
    solver = {"multigrid": "geometric", "sweeps": SWEEPS, "petsc": petsc or {}}
    config = chfem.load_config(paper_problem(steps=2, solver=solver, **problem))
    with chfem.Simulation(config) as simulation:
        list(simulation)
        yield simulation.snes.getKSP().getPC()


def petscs_cycle(block, residual):
    matrix = block.matrix
    sweeps = {"mg_levels_ksp_max_it": SWEEPS, "mg_levels_up_ksp_max_it": SWEEPS}
    options = SolverOptions({"ksp_type": "preonly"} | GEOMETRIC | sweeps)
    ksp = PETSc.KSP().create(MPI.COMM_WORLD)
    ksp.setOptionsPrefix(options.prefix)
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    block.prepare(ksp)
    x, b = matrix.createVecs()
    b.array[:] = residual
    ksp.solve(b, x)
    return x.array.copy()


def check_same_correction(problem):
    # Within one simulation, because a second one may be partitioned differently.
    with last_preconditioner(**PROBLEMS[problem]) as pc:
        blocks = pc.getPythonContext().blocks
        residuals = np.random.default_rng(0).normal(size=(2, blocks["mu"].matrix.local_size[0]))
        residual = PETSc.Vec().createWithArray(residuals.ravel(), comm=MPI.COMM_WORLD)
        correction = residual.duplicate()
        pc.apply(residual, correction)
        for field, block in enumerate(blocks.values()):
            expected = petscs_cycle(block, residuals[field])
            gap = abs(correction.array.reshape(2, -1)[field] - expected).max()
            assert gap <= 1e-12 * abs(expected).max()


def check_all_problems():
    for problem in PROBLEMS:
        check_same_correction(problem)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_paired_cycle_gives_petscs_numbers(problem):
    check_same_correction(problem)


@pytest.mark.parametrize("ranks", [2, pytest.param(7, marks=pytest.mark.slow)])
def test_paired_cycle_gives_petscs_numbers_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_all_problems)


@pytest.mark.parametrize("petsc", [{"pc_type": "fieldsplit"}, {"fieldsplit_mu_pc_type": "lu"}])
def test_options_for_the_preconditioner_bring_back_the_fieldsplit(petsc):
    with last_preconditioner(petsc) as pc:
        assert pc.getType() == "fieldsplit"
