import imageio.v3 as imageio
import numpy as np
import pytest
from mpi4py import MPI
from problems import Outcome, on_ranks, paper_problem

import chfem


def start_of(settings, **options):
    """The field after a step too short to change it."""
    return Outcome(settings, {"time.step": 1e-30, "time.end": 1e-30}, **options)


def noisy(seed, **mesh):
    return paper_problem(mesh=mesh, initial={"noise": 0.05, "seed": seed})


def check_noise_ignores_the_ranks():
    for mesh in (
        {"cells": [9, 7]},
        {"cells": [3, 4, 5]},
        {"cells": [2, 1], "diagonal": "crossed", "refine": 2},
    ):
        alone, shared = (
            start_of(noisy(1, **mesh), comm=c) for c in (MPI.COMM_SELF, MPI.COMM_WORLD)
        )
        np.testing.assert_allclose(shared.phi, alone.phi, atol=1e-15)


@pytest.mark.parametrize("ranks", [2, 3])
def test_one_seed_gives_one_start_on_any_number_of_ranks(python, ranks):
    on_ranks(python, ranks, check_noise_ignores_the_ranks)


def test_noise_is_uniform_and_uncorrelated():
    first, second = (start_of(noisy(seed, cells=[99, 99])).phi for seed in (1, 2))
    counts, _ = np.histogram(first, bins=10, range=(-0.05, 0.05))
    assert counts.sum() == 10_000
    assert abs(counts - 1000).max() < 120  # four standard deviations
    for other in (second, np.roll(second, 1), np.roll(first, 1), np.roll(first, 100)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.04


def test_noise_of_a_seed_never_changes():
    # The first outputs of SplitMix64 from the state 0, in Vigna's reference implementation.
    bits = np.array([0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F], dtype=float)
    phi = start_of(noisy(0, cells=[3, 3])).phi
    np.testing.assert_allclose(phi[:3], 0.05 * (bits / 2**63 - 1), atol=1e-14)


def test_ritz_projection_keeps_the_mean_and_converges_at_second_order():
    errors = []
    for n in (8, 16):
        start = {"expression": "x^2*sin(3*y)", "projection": "ritz"}
        run = start_of(paper_problem((n, n), initial=start))
        assert run.mass[0] == pytest.approx((1 - np.cos(3)) / 9, abs=1e-10)
        x, y, _ = run.points.T
        errors.append(np.sqrt(np.mean((run.phi - x**2 * np.sin(3 * y)) ** 2)))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.2)


def test_ritz_projection_of_a_constant_is_that_constant():
    run = start_of(paper_problem(initial={"expression": 0.3, "projection": "ritz"}))
    np.testing.assert_allclose(run.phi, 0.3, atol=1e-13)


def test_function_gives_the_start():
    run = start_of(paper_problem(), initial=lambda x: x[0] - 2 * x[1])
    np.testing.assert_allclose(run.phi, run.points @ [1, -2, 0], atol=1e-13)


def test_function_of_the_wrong_shape_is_refused():
    with pytest.raises(chfem.InputError, match="one value for each point"):
        start_of(paper_problem(), initial=lambda x: x)


def test_image_starts_the_right_way_up_between_the_wells(tmp_path):
    light_on_top = np.repeat(np.uint8([[255], [0]]), 2, axis=1)
    imageio.imwrite(tmp_path / "start.png", light_on_top)
    run = start_of(paper_problem(initial={"file": tmp_path / "start.png"}))
    np.testing.assert_allclose(run.phi, 2 * run.points[:, 1] - 1, atol=1e-12)


def check_start_from_an_earlier_run():
    result = chfem.run(paper_problem((8, 8), 3), "earlier", quiet=True)
    # The finer mesh is nested in the coarser one, so it holds the very same function.
    later = start_of(paper_problem((16, 16), initial={"file": "earlier"}))
    assert later.energy[0] == pytest.approx(result.history["energy"][-1], rel=1e-12)


def test_earlier_run_starts_one_on_another_mesh(python):
    on_ranks(python, 2, check_start_from_an_earlier_run)
