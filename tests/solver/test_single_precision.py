"""The cycles in single precision: on stencils, and on the sparse matrices of any mesh."""

from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from problems import BUMP, FLORY_HUGGINS, TIGHT, Outcome, on_ranks, paper_problem

import chfem
from chfem.solver.method import choose_method
from chfem.system.petsc import has_hypre

NOISE = {"noise": 0.05, "seed": 1}
PART = str(Path(__file__).parents[1] / "support/holed_plate.geo")
DEGENERATE = {"free_energy": FLORY_HUGGINS.format(chi=3), "kappa": 1e-3, "mobility": "c*(1 - c)"}


def count(preset, mesh, step=1e-3, comm=None, operators="stencil", **problem):
    """Per Newton step, to a relative residual of 1e-6."""
    solver = {"preset": preset, "multigrid": "geometric", "operators": operators}
    solver["petsc"] = {"ksp_rtol": 1e-6}
    settings = paper_problem(
        (1, 1), 3, step, mesh=mesh, solver=solver, **{"initial": NOISE} | problem
    )
    run = Outcome(settings, comm=comm, with_field=False)
    assert len(run.step) == 4  # no step had to be taken again
    return run.iterations_per_newton_step


@pytest.mark.parametrize("preset", ["minres", "schur"])
@pytest.mark.parametrize("meshes", [[(32, 32), (75, 75), (256, 256)], [(8, 8, 8), (37, 37, 37)]])
def test_iterations_on_stencils_do_not_grow_with_the_mesh(preset, meshes):
    start = {"expression": BUMP}
    counts = [count(preset, {"cells": cells}, 3e-5, initial=start) for cells in meshes]
    assert max(counts) <= min(1.3 * counts[0], 25 if preset == "minres" else 13)


@pytest.mark.parametrize("step", [1e-6, 1e-3, 1])
@pytest.mark.parametrize(
    "mesh",
    [
        {"cells": [2, 2]},
        {"cells": [1, 1, 1]},
        {"cells": [200, 3], "size": [1, 0.015]},
        {"cells": [128, 16]},
        {"cells": [31, 47], "periodic": ["x", "y"]},
        {"cells": [9, 6, 11], "periodic": ["x", "z"]},
    ],
    ids=str,
)
def test_stencils_serve_any_box_and_step(mesh, step):
    assert count("schur", mesh, step) <= 14


def test_variable_mobility_on_stencils_costs_about_the_iterations_of_galerkin_levels():
    problem = {"model": DEGENERATE, "initial": {"expression": "0.5 + 0.42*tanh(30*(x*y - 0.2))"}}
    ours, galerkin = (
        count("schur", {"cells": [65, 64]}, 0.01, operators=operators, **problem)
        for operators in ("stencil", "assembled")
    )
    assert ours <= 1.2 * galerkin


def check_ranks_change_nothing():
    variable = {"model": DEGENERATE, "initial": {"expression": 0.5, "noise": 0.3}}
    for cells, problem in (([150, 131], {}), ([35, 34, 33], {}), ([130, 129], variable)):
        mesh = {"cells": cells, "periodic": ["x"]}
        alone, shared = (
            count("schur", mesh, comm=comm, **problem) for comm in (MPI.COMM_SELF, MPI.COMM_WORLD)
        )
        assert shared == pytest.approx(alone, rel=0.02)
    check_sparse_cycle({"file": PART})
    check_sparse_cycle({"cells": [2, 2], "diagonal": "crossed"})


@pytest.mark.parametrize(
    "ranks", [2, pytest.param(3, marks=pytest.mark.slow), pytest.param(4, marks=pytest.mark.slow)]
)
def test_cycles_work_alike_on_several_ranks(python, ranks):
    pytest.importorskip("gmsh")
    on_ranks(python, ranks, check_ranks_change_nothing)


@pytest.mark.parametrize("cells", [(21, 20), (7, 7, 7)])
def test_stencil_cycles_are_symmetric_inside_the_papers_fieldsplit(cells):
    problem = paper_problem(cells, 1, 1e-2, solver={"operators": "stencil"})
    with chfem.Simulation(chfem.load_config(problem)) as simulation:
        list(simulation)
        ksp = simulation.snes.getKSP()
        assert (ksp.getType(), ksp.getPC().getType()) == ("minres", "fieldsplit")
        u, v, pu, pv = (simulation.snes.getFunction()[0].duplicate() for _ in range(4))
        u.array[:], v.array[:] = np.random.default_rng(0).normal(size=(2, u.size))
        ksp.getPC().apply(u, pu)
        ksp.getPC().apply(v, pv)
        assert abs(v.dot(pu) - u.dot(pv)) < 1e-7 * u.dot(pu)  # single precision's round-off


def check_sparse_cycle(mesh, **problem):
    """It solves as LU does, in about the iterations of PETSc's own aggregation."""
    settings = paper_problem((1, 1), 2, 1e-2, 0.1, mesh=mesh, **{"initial": NOISE} | problem)
    ours, gamg, exact = (
        Outcome(settings | {"solver": solver}, TIGHT)
        for solver in (
            {"preset": "schur", "operators": "assembled"},
            {"preset": "schur", "multigrid": "gamg"},
            {"preset": "lu"},
        )
    )
    np.testing.assert_allclose(ours.phi, exact.phi, atol=1e-10)
    assert ours.linear_iterations.sum() <= 1.3 * gamg.linear_iterations.sum()


@pytest.mark.parametrize(
    ("mesh", "problem"),
    [
        ({"file": PART}, {}),
        ({"file": PART}, {"model": DEGENERATE, "initial": {"expression": 0.5, "noise": 0.3}}),
        ({"cells": [5, 6], "diagonal": "crossed", "refine": 2, "periodic": ["x"]}, {}),
        ({"cells": [9, 8, 7]}, {}),
        ({"cells": [2, 1]}, {}),
    ],
    ids=["file", "variable mobility", "refined", "3D", "one level"],
)
def test_sparse_cycle_serves_any_mesh(mesh, problem):
    pytest.importorskip("gmsh")
    check_sparse_cycle(mesh, **problem)


def method_of(changes):
    method = choose_method(chfem.load_config(paper_problem(), changes))
    return method.multigrid, method.operators


def test_auto_keeps_the_papers_solver_and_gives_schur_the_fastest():
    schur, petscs = {"solver.preset": "schur"}, "hypre" if has_hypre() else "geometric"
    assert method_of({}) == (petscs, "assembled" if has_hypre() else "stencil")
    assert method_of({"solver.multigrid": "geometric"}) == ("geometric", "stencil")
    assert method_of(schur | {"solver.petsc.ksp_monitor": True}) == ("geometric", "stencil")
    assert method_of(schur | {"mesh.diagonal": "crossed"}) == ("single", "assembled")
    for setting in ({"solver.petsc.schur_mu_pc_type": "lu"}, {"solver.sweeps": 4}):
        assert method_of(schur | setting) == (petscs, "assembled")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("mesh", {"file": PART}),
        ("mesh.diagonal", "crossed"),
        ("solver.preset", "lu"),
        ("solver.multigrid", "gamg"),
        ("solver.petsc.fieldsplit_mu_pc_type", "lu"),
    ],
)
def test_stencils_are_refused_by_the_name_of_what_they_cannot_do(key, value):
    config = chfem.load_config(paper_problem(), {"solver.operators": "stencil", key: value})
    with pytest.raises(chfem.InputError, match=f"solver.operators: stencils .*{key}"):
        chfem.Simulation(config)
