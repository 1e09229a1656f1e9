import numpy as np
import pytest
from mpi4py import MPI
from problems import TIGHT, Outcome, on_ranks, paper_problem

BOXES = [
    ({"cells": [9, 8]}, "x"),
    ({"cells": [9, 8]}, "xy"),
    ({"cells": [5, 4], "diagonal": "crossed"}, "xy"),
    ({"cells": [5, 4, 3]}, "y"),
    ({"cells": [5, 4, 3]}, "xz"),
    ({"cells": [5, 4, 3]}, "xyz"),
]


def check_shift(mesh, axes, preset):
    cells = np.array(mesh["cells"])
    shift = np.zeros(3)
    shift[: len(cells)] = [2 / n * (axis in axes) for axis, n in zip("xyz", cells, strict=False)]

    def run(offset, comm):
        def start(x):
            u, v, w = 2 * np.pi * (x - offset[:, None])
            return 0.6 * np.sin(u + np.cos(v) + 1) * np.cos(v + np.sin(w + 2) + 0.4)

        settings = paper_problem(
            cells, 3, 1e-3, mesh=mesh | {"periodic": list(axes)}, solver={"preset": preset}
        )
        return Outcome(settings, TIGHT, initial=start, comm=comm)

    def place(point):
        return tuple(np.where([axis in axes for axis in "xyz"], point.round(9) % 1, point).round(8))

    plain, shifted = run(0 * shift, MPI.COMM_SELF), run(shift, MPI.COMM_WORLD)
    expected = {
        place(point + shift): phi for point, phi in zip(plain.points, plain.phi, strict=True)
    }
    assert plain.energy[-1] < 0.99 * plain.energy[0]
    np.testing.assert_allclose(shifted.phi, [expected[place(p)] for p in shifted.points], atol=1e-9)


def check_every_shift(presets):
    for mesh, axes in BOXES:
        for preset in presets:
            check_shift(mesh, axes, preset)


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
@pytest.mark.parametrize(("mesh", "axes"), BOXES, ids=str)
def test_shifting_the_start_shifts_the_result(mesh, axes, preset):
    check_shift(mesh, axes, preset)


@pytest.mark.parametrize("ranks", [2, 3])
def test_shifting_the_start_shifts_the_result_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_every_shift, ["schur"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_shifting_works_with_every_preset_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_every_shift, ["minres", "schur", "lu"])


def test_sine_wave_grows_at_the_linear_rate():
    settings = paper_problem(
        mesh={"cells": [96, 2], "size": [1, 0.02], "periodic": ["x"]},
        initial={"expression": "1e-5*sin(2*pi*x)"},
        time={"step": 1e-3, "end": 0.05, "scheme": "bdf2"},
    )
    run, k = Outcome(settings), 2 * np.pi
    rate = -0.0625 * k**2 * (-16 + 0.0625 * k**2)
    np.testing.assert_allclose(
        run.phi / 1e-5, np.exp(0.05 * rate) * np.sin(k * run.points[:, 0]), atol=0.02
    )


def test_lower_side_counts_and_the_whole_box_is_shown():
    mesh = {"cells": [4, 4], "periodic": ["x"]}
    run = Outcome(paper_problem(steps=1, step=1e-30, mesh=mesh, initial={"expression": "x + y"}))
    x, y, _ = run.points.round(12).T
    assert len(x) == 25
    np.testing.assert_allclose(run.phi, x % 1 + y, atol=1e-13)


@pytest.mark.parametrize("preset", ["minres", "schur"])
def test_periodic_box_takes_as_many_iterations_as_one_with_walls(preset, multigrid):
    solver = {"preset": preset, "multigrid": multigrid}
    settings = paper_problem((48, 48), 10, 1e-3, initial={"noise": 0.05}, solver=solver)
    walls, periodic = (Outcome(settings, {"mesh.periodic": axes}) for axes in ([], ["x", "y"]))
    assert periodic.linear_iterations.sum() == pytest.approx(walls.linear_iterations.sum(), rel=0.3)
