"""The paired V-cycle against PETSc's fieldsplit of two PCMG cycles."""

import numpy as np
import pytest
from problems import FLORY_HUGGINS, on_ranks, paper_problem

import chfem

SOLVER = {"multigrid": "geometric", "sweeps": 3}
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


def last_correction(problem, petsc):
    """What the preconditioner of the last step makes of a random residual, and its type."""
    settings = paper_problem(steps=2, solver=SOLVER | {"petsc": petsc}, **PROBLEMS[problem])
    with chfem.Simulation(chfem.load_config(settings)) as simulation:
        list(simulation)
        pc = simulation.snes.getKSP().getPC()
        residual, correction = (simulation.snes.getFunction()[0].duplicate() for _ in range(2))
        residual.array[:] = np.random.default_rng(0).normal(size=residual.local_size)
        pc.apply(residual, correction)
        return pc.getType(), correction.array.copy()


def check_same_correction(problem):
    our_type, ours = last_correction(problem, {})
    petscs_type, petscs = last_correction(problem, {"fieldsplit_mu_pc_mg_cycle_type": "v"})
    assert (our_type, petscs_type) == ("python", "fieldsplit")
    assert abs(ours - petscs).max() <= 1e-12 * abs(petscs).max()


def check_all_problems():
    for problem in PROBLEMS:
        check_same_correction(problem)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_paired_cycle_gives_petscs_numbers(problem):
    check_same_correction(problem)


@pytest.mark.parametrize("ranks", [2, pytest.param(7, marks=pytest.mark.slow)])
def test_paired_cycle_gives_petscs_numbers_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_all_problems)
