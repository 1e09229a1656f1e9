"""Convex splitting on the paper's model: its orders, its energy law and two exact answers."""

import numpy as np
import pytest
from mpi4py import MPI
from problems import BUMP, TIGHT, Outcome, paper_problem

import chfem
from chfem.system.compiler import compile_form

# isort: split
import dolfinx
from ufl import dx, grad, inner

WIDE = 0.2  # an ε that coarse meshes resolve
END = 0.002


def solution(n, steps):
    """φ at the end, on the lattice of a square whose bricks are cut along the rising diagonal."""
    outcome = Outcome(paper_problem((n, n), steps, END / steps, WIDE), {"solver.tolerance": 1e-8})
    return outcome.phi.reshape(n + 1, n + 1)


def refined(values):
    """The same P1 function on a mesh of half the width."""
    fine = np.empty((2 * len(values) - 1,) * 2)
    fine[::2, ::2] = values
    fine[1::2, ::2] = (values[1:] + values[:-1]) / 2
    fine[::2, 1::2] = (values[:, 1:] + values[:, :-1]) / 2
    fine[1::2, 1::2] = (values[1:, 1:] + values[:-1, :-1]) / 2
    return fine


def errors(values, reference):
    """Root mean squares of the difference and of its gradient, on the reference's mesh."""
    while len(values) < len(reference):
        values = refined(values)
    error, n = values - reference, len(reference) - 1
    slopes = [n * np.diff(error, axis=axis) for axis in (0, 1)]
    return np.sqrt([np.mean(error**2), sum(np.mean(slope**2) for slope in slopes)])


def orders(solutions, reference):
    """Of the values and of the gradient, between each solution and the next."""
    table = np.array([errors(values, reference) for values in solutions])
    return np.log2(table[:-1] / table[1:]).T


def test_order_in_the_time_step_is_one():
    measured = orders([solution(16, steps) for steps in (8, 16, 32)], solution(16, 1024))
    assert measured == pytest.approx(1, abs=0.1)


def test_order_in_the_mesh_width_is_two_for_values_and_one_for_the_gradient():
    values, gradient = orders([solution(n, 4) for n in (8, 16, 32)], solution(256, 4))
    assert values == pytest.approx(2, abs=0.15)
    assert gradient == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("tau", [1e-5, 1e-2, 10])
def test_energy_falls_by_exactly_what_the_discrete_law_says(tau):
    epsilon = 0.0625
    start = {"expression": BUMP, "noise": 0.2}
    config = chfem.load_config(paper_problem((12, 12), 3, tau, epsilon, initial=start), TIGHT)
    with chfem.Simulation(config) as simulation:
        states = iter(simulation)
        first = next(states)
        phi, mu, old, energy = first.phi, first.mu, first.phi.copy(), first.energy
        change = phi - old
        numerical = (phi**2 - old**2) ** 2 / 4 + (phi * change) ** 2 / 2 + change**2 / 2
        numerical = numerical / epsilon + epsilon / 2 * inner(grad(change), grad(change))
        mesh = phi.function_space.mesh
        physical = dolfinx.fem.Constant(mesh, tau * epsilon) * inner(grad(mu), grad(mu))
        loss = compile_form((physical + numerical) * dx(degree=4), MPI.COMM_WORLD)
        for state in states:
            assert energy - state.energy == pytest.approx(dolfinx.fem.assemble_scalar(loss))
            old.x.array[:], energy = phi.x.array, state.energy
        assert state.step == 3


@pytest.mark.parametrize(("level", "half_waves"), [(0, 3), (0.3, 2), (0, 7)])
def test_small_wave_grows_or_decays_at_the_linear_rate(level, half_waves):
    epsilon, k = 0.0625, half_waves * np.pi
    rate = -epsilon * k**2 * ((3 * level**2 - 1) / epsilon + epsilon * k**2)
    settings = paper_problem((256, 1), 40, 2e-6, epsilon)
    start = {"initial.expression": f"{level} + 1e-5*cos({k}*x)", "mesh.size": [1, 1 / 256]}
    outcome = Outcome(settings, start)
    amplitude = outcome.max - outcome.min
    # In the first steps the cosine settles into the mesh's own mode.
    measured = np.log(amplitude[-1] / amplitude[10]) / (outcome.time[-1] - outcome.time[10])
    assert measured == pytest.approx(rate, rel=0.01)


def test_flat_interface_relaxes_to_its_profile_and_energy():
    epsilon, height = 0.04, 1 / 256
    settings = paper_problem((256, 1), 100, 0.01, epsilon)
    start = {"initial.expression": "tanh((x - 0.5)/0.15)", "mesh.size": [1, height]}
    outcome = Outcome(settings, start)
    profile = np.tanh((outcome.points[:, 0] - 0.5) / (np.sqrt(2) * epsilon))
    assert outcome.phi == pytest.approx(profile, abs=1e-3)
    assert outcome.energy[-1] / height == pytest.approx(2 * np.sqrt(2) / 3, rel=1e-3)
