"""Krylov iterations per Newton step, to a relative residual of 1e-7."""

import numpy as np
import pytest
from mpi4py import MPI
from problems import BUMP, Outcome, on_ranks, paper_problem

import chfem

STARTS = {"bump": {"expression": BUMP}, "random": {"noise": 0.05, "seed": 1}}


def count(preset, multigrid, cells, steps=4, comm=None, **problem):
    solver = {"preset": preset, "multigrid": multigrid, "petsc": {"ksp_rtol": 1e-7}}
    run = Outcome(paper_problem(cells, steps, solver=solver, **problem), comm=comm)
    assert len(run.step) == steps + 1  # no step had to be taken again
    return run.iterations_per_newton_step


@pytest.mark.parametrize(
    "meshes",
    [
        [(32, 32), (75, 75), (128, 128)],
        [(8, 8, 8), (21, 21, 21)],
        pytest.param([(n, n) for n in (32, 64, 128, 256, 512)], marks=pytest.mark.slow),
        pytest.param([(n, n, n) for n in (8, 16, 32, 64)], marks=pytest.mark.slow),
    ],
    ids=["2D", "3D", "2D, fine", "3D, fine"],
)
def test_minres_iterations_do_not_grow_with_the_mesh(multigrid, meshes):
    counts = [count("minres", multigrid, cells) for cells in meshes]
    print(counts)
    assert max(counts) <= 40
    assert max(counts) <= (1.6 if multigrid == "gamg" else 1.3) * counts[0]


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("step", [1e-6, 3e-5, 1e-3, 0.1, 1])
@pytest.mark.parametrize(("epsilon", "n"), [(0.0625, 64), (0.01, 100)])
def test_schur_needs_few_iterations_for_any_step(start, step, epsilon, n):
    iterations = count("schur", "auto", (n, n), step=step, epsilon=epsilon, initial=STARTS[start])
    assert iterations <= (10 if step <= 1e-3 else 25)


@pytest.mark.parametrize("preset", ["minres", "schur"])
@pytest.mark.parametrize("step", [1e-6, 3e-5, 1e-3, 0.1])
@pytest.mark.parametrize("epsilon", [0.0625, 0.01, 0.001])
def test_both_presets_converge_for_thin_interfaces_and_large_steps(preset, step, epsilon):
    problem = paper_problem((64, 64), 3, step, epsilon, solver={"preset": preset})
    assert len(Outcome(problem).step) == 4


@pytest.mark.parametrize(
    "mesh",
    [
        {"cells": [2, 2]},
        {"cells": [1, 1, 1]},
        {"cells": [200, 3], "size": [1, 0.015]},
        {"cells": [128, 16]},
        {"cells": [31, 47], "periodic": ["x", "y"]},
        {"cells": [17, 17], "diagonal": "crossed"},
        {"cells": [1, 2], "diagonal": "crossed", "refine": 4, "periodic": ["y"]},
        {"cells": [9, 6, 11], "periodic": ["x", "z"]},
    ],
    ids=str,
)
def test_geometric_multigrid_serves_any_box(mesh):
    assert count("schur", "geometric", (1, 1), step=1e-3, mesh=mesh, initial=STARTS["random"]) <= 14


def check_ranks_change_little(cells):
    for preset in ("minres", "schur"):
        alone, shared = (
            count(preset, "auto", cells, 2, c) for c in (MPI.COMM_SELF, MPI.COMM_WORLD)
        )
        assert shared == pytest.approx(alone, rel=0.2)


@pytest.mark.parametrize("ranks", [2, pytest.param(8, marks=pytest.mark.slow)])
def test_iterations_hardly_depend_on_the_ranks(python, ranks):
    on_ranks(python, ranks, check_ranks_change_little, [128, 128])


def test_default_solver_is_the_papers_with_boomeramg(needs_hypre):
    with chfem.Simulation(chfem.load_config(paper_problem())) as simulation:
        list(simulation)
        ksp = simulation.snes.getKSP()
        pc = ksp.getPC()
        assert (simulation.snes.getType(), ksp.getType()) == ("newtonls", "minres")
        assert pc.getType() == "fieldsplit"
        blocks = pc.getFieldSplitSubKSP()
        assert [(b.getType(), b.getPC().getHYPREType()) for b in blocks] == [
            ("preonly", "boomeramg")
        ] * 2

        # Additive: a residual in one field gives no correction in the other.
        residual, correction = (simulation.snes.getFunction()[0].duplicate() for _ in range(2))
        for field in (0, 1):
            residual.array[:] = 0
            residual.array.reshape(2, -1)[field] = 1
            pc.apply(residual, correction)
            assert [part.any() for part in correction.array.reshape(2, -1)] == [not field, field]


@pytest.mark.parametrize("cells", [(20, 20), (7, 7, 7)])
def test_minres_preconditioner_is_symmetric(multigrid, cells):
    problem = paper_problem(
        cells, 1, 1e-2, solver={"multigrid": multigrid, "operators": "assembled"}
    )
    with chfem.Simulation(chfem.load_config(problem)) as simulation:
        list(simulation)
        pc = simulation.snes.getKSP().getPC()
        u, v, pu, pv = (simulation.snes.getFunction()[0].duplicate() for _ in range(4))
        u.array[:], v.array[:] = np.random.default_rng(0).normal(size=(2, u.size))
        pc.apply(u, pu)
        pc.apply(v, pv)
        assert abs(v.dot(pu) - u.dot(pv)) < 1e-12 * u.dot(pu)
