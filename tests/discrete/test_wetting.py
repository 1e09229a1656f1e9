import numpy as np
import pytest
from mpi4py import MPI
from problems import Outcome, on_ranks, paper_problem

import chfem


def contact_angle(run, shape, level):
    """Of the circle, centred on the y axis, that best fits the level line away from the wall."""
    x, y, phi = (column.reshape(shape) for column in (*run.points.T[:2], run.phi - level))
    i, j = np.nonzero(phi[:-1] * phi[1:] < 0)
    xs = x[i, j] + (x[1, 0] - x[0, 0]) * phi[i, j] / (phi[i, j] - phi[i + 1, j])
    ys = y[i, j]
    fit = np.linalg.lstsq(np.column_stack([2 * ys, np.ones_like(ys)]), xs**2 + ys**2, rcond=None)
    centre, constant = fit[0]
    return np.degrees(np.arccos(-centre / np.sqrt(constant + centre**2)))


def half_drop(angle, **time):
    return {
        "mesh": {"cells": [48, 48]},
        "model": {"epsilon": 0.025},
        "boundary": {"ymin": {"contact_angle": angle}},
        "initial": {"expression": "tanh((0.55 - sqrt(x^2 + y^2))/0.0354)"},
        "time": time,
        "solver": {"preset": "schur", "tolerance": 1e-3},
    }


@pytest.mark.parametrize("angle", [45, 90, 135])
@pytest.mark.parametrize(
    "time",
    [{"step": 1, "end": 1200}, {"step": 1e-4, "end": 50, "scheme": "bdf2", "tolerance": 1e-2}],
    ids=["convex-splitting", "bdf2"],
)
def test_drop_settles_at_the_contact_angle(angle, time):
    run = Outcome(half_drop(angle, **time))
    print(contact_angle(run, (49, 49), 0))
    assert contact_angle(run, (49, 49), 0) == pytest.approx(angle, abs=3)
    assert np.diff(run.energy).max() <= 1e-12 * run.energy[0]


def check_wall_energy():
    # In the upper phase, each unit of a wall's area adds −σ cos θ / 2.
    walls = {"xmin": {"contact_angle": 60}, "zmax": {"contact_angle": 135}}
    mesh = {"cells": [3, 4, 2], "size": [1, 2, 3], "periodic": ["y"]}
    settings = paper_problem(steps=1, mesh=mesh, boundary=walls, initial={"expression": 1})
    expected = -np.sqrt(2) / 3 * (6 * 0.5 - 2 * np.sqrt(0.5))
    assert Outcome(settings).energy[0] == pytest.approx(expected, rel=1e-12)

    fields = []
    for preset, comm in (("lu", MPI.COMM_SELF), ("minres", None), ("schur", None)):
        changes = {"initial.noise": 0.5, "solver.preset": preset, "solver.tolerance": 1e-9}
        fields.append(Outcome(settings, changes, comm=comm).phi)
    np.testing.assert_allclose(fields[1:], [fields[0]] * 2, atol=1e-9)


def test_energy_includes_the_walls():
    check_wall_energy()


def test_walls_act_the_same_on_two_ranks(python):
    on_ranks(python, 2, check_wall_energy)


def test_contact_angle_needs_two_phases():
    settings = half_drop(60, step=1, end=1) | {"model": {"free_energy": "c^2", "kappa": 1}}
    with pytest.raises(chfem.InputError, match="needs two phases"):
        Outcome(settings)
