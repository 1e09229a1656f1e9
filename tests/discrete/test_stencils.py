"""Stencils give what the assembled forms give, which test_forms.py holds to the whole forms."""

from contextlib import closing

import numpy as np
import pytest
from jobs import assert_same_run, run, signal_at, tiny
from mpi4py import MPI
from problems import FLORY_HUGGINS, on_ranks

import chfem
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Fields
from chfem.discrete.stencil.discretisation import Stencils
from chfem.discrete.system import Equations, System
from chfem.model import build_model

QUARTIC = {"free_energy": "3*c^4 - 5*c^3 + 1.5*c^2 + 0.7*c + 2"}
LOGARITHM = {"free_energy": FLORY_HUGGINS.format(chi=3), "mobility": "c*(1 - c)"}
WALLS = {"xmin": {"contact_angle": 50}, "ymax": {"contact_angle": 120}}
CASES = {
    "triangles": ({"cells": [5, 4]}, QUARTIC, WALLS),
    "lines longer than a tile": ({"cells": [3, 150], "periodic": ["y"]}, QUARTIC, {}),
    "tetrahedra": ({"cells": [3, 19, 4]}, QUARTIC, WALLS),
    "periodic tetrahedra": ({"cells": [7, 2, 3], "periodic": ["x", "y", "z"]}, QUARTIC, {}),
    "one periodic cell": ({"cells": [6, 5, 1], "periodic": ["z"]}, QUARTIC, WALLS),
    "fewer lines than ranks": ({"cells": [1, 1, 1], "periodic": ["x", "y"]}, QUARTIC, {}),
    "refined": ({"cells": [3, 2], "refine": 2, "periodic": ["x", "y"]}, QUARTIC, {}),
    "quadratic": ({"cells": [5, 4]}, {"free_energy": "(c - 0.2)^2"}, {}),
    "sextic": ({"cells": [5, 4]}, {"free_energy": "c^6 - c^2 + c^3/9"}, {}),
    "logarithm": ({"cells": [13, 9], "periodic": ["x"]}, LOGARITHM, {}),
    "logarithm in 3D": ({"cells": [4, 3, 11], "periodic": ["z"]}, LOGARITHM, WALLS),
}


def at_random(ids, seed):
    """Values between 0.1 and 0.9 that depend on the vertex alone."""
    return 0.5 + 0.4 * np.sin(1000.0 * seed * (ids + 1))


def products(discretisation, model, split):
    ids, system = discretisation.unknowns.ids, System(discretisation, model, split)
    phi, phi_old = at_random(ids, 1), at_random(ids, 2)
    potential = system.equilibrium_potential(phi)
    system.begin_step(Equations(0.03, phi_old, at_random(ids, 3)))
    system.scale_by(7.0)
    residual = Fields(np.empty(2 * len(ids)))
    system.residual(Fields.of(phi=phi, mu=at_random(ids, 4)), residual)
    system.linearize(phi)
    x, y = (discretisation.unknowns.vector_of_fields() for _ in range(2))
    x.array[:] = Fields.of(phi=at_random(ids, 5), mu=at_random(ids, 6)).flat
    system.jacobian.mult(x, y)
    product = Fields(y.array_r)
    vectors = [residual["mu"], residual["phi"], product["mu"], product["phi"], potential]
    return system.energy, [*vectors, discretisation.unknowns.weights, *discretisation.points().T]


def check_case(case, split=True):
    mesh, material, walls = CASES[case]
    settings = {
        "mesh": mesh | {"size": [1.5, 0.8, 2][: len(mesh["cells"])]},
        "model": {"kappa": 0.1, "mobility": 1.5} | material,
        "boundary": walls,
        "time": {"step": 1, "end": 1},
    }
    config, comm = chfem.load_config(settings), MPI.COMM_WORLD
    model, ours, theirs = build_model(config.model), Stencils(config, comm), Assembled(config, comm)
    with closing(ours.unknowns), closing(theirs.unknowns):
        energy, vectors = products(ours, model, split)
        expected_energy, expected = products(theirs, model, split)
        assert energy == pytest.approx(expected_energy, rel=1e-13)
        in_their_order = ours.gather(theirs.unknowns.ids)
        for number, (found, wanted) in enumerate(zip(vectors, expected, strict=True)):
            size = theirs.unknowns.largest(abs(wanted))
            tolerance = 1e-10 if number == 4 else 1e-13  # that one is itself a solve, to 1e-12
            found = in_their_order(np.ascontiguousarray(found))
            np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * size)


def check_every_case():
    for case in CASES:
        check_case(case)


@pytest.mark.parametrize("split", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_stencils_give_the_assembled_energy_residual_and_jacobian(case, split):
    check_case(case, split)


@pytest.mark.parametrize("ranks", [2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_stencils_give_the_assembled_numbers_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_every_case)


@pytest.mark.parametrize("operators", [("stencil", "assembled"), ("assembled", "stencil")])
def test_checkpoint_from_either_path_resumes_on_the_other(tmp_path, operators):
    sections = {"mesh": {"cells": [7, 9], "periodic": ["x"]}, "boundary": {"ymin": WALLS["xmin"]}}
    first, second = (
        tiny(time={"scheme": "bdf2"}, solver={"operators": each, "tolerance": 1e-10}, **sections)
        for each in operators
    )
    run(first, tmp_path / "broken", observers=[signal_at(4)])
    assert run(second, tmp_path / "broken", resume=True).info["solver"]["operators"] == operators[1]
    run(first, tmp_path / "unbroken")
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken", tolerance=1e-10)


def test_snapshots_of_both_paths_hold_the_same_mesh(tmp_path):
    settings = tiny(1, mesh={"cells": [3, 5, 4], "periodic": ["y"]}, initial={"projection": "ritz"})
    ours, theirs = (
        run(settings | {"solver": {"operators": each}}, tmp_path / each).snapshot(0)
        for each in ("stencil", "assembled")
    )
    np.testing.assert_allclose(ours.points, theirs.points, atol=1e-15)
    np.testing.assert_allclose(ours.phi, theirs.phi, atol=1e-12)
    assert set(map(frozenset, ours.cells)) == set(map(frozenset, theirs.cells))
    assert (
        np.linalg.det(ours.points[ours.cells[:, 1:]] - ours.points[ours.cells[:, :1]]) > 0
    ).all()


def test_run_on_stencils_loads_nothing_that_it_does_not_use(tmp_path, python):
    settings = tiny(2, solver={"preset": "schur"})
    run(settings, tmp_path / "fills the cache")
    script = f"import chfem, sys; chfem.run({settings}, 'out'); print(*sys.modules)"
    loaded = set(python("-c", script).stdout.split())
    assert "petsc4py" in loaded
    assert not loaded & {"dolfinx", "ufl", "basix", "ffcx", "scipy", "sympy", "rich", "meshio"}
