"""The bundled examples of driven systems."""

from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import chfem
from chfem.system.compiler import compile_form

# isort: split
import dolfinx
import ufl

CONFIGS = Path(__file__).parents[2] / "configs"


def manufactured(cells, time):
    """PFHub 7a's last field, and its L2 error."""
    changes = {
        "mesh.cells": [cells, cells // 2],
        "time": time | {"end": 8},
        "solver.tolerance": 1e-6,
    }
    with chfem.Simulation(chfem.load_config(CONFIGS / "pfhub/7a.yaml", changes)) as simulation:
        *_, state = simulation
        x, y = ufl.SpatialCoordinate(state.phi.function_space.mesh)
        height = 0.25 + 0.06 * ufl.sin(8 * np.pi * x) + 0.03 * ufl.sin(22 * np.pi * x + np.pi / 2)
        error = state.phi - (1 - ufl.tanh((y - height) / 8e-4**0.5)) / 2
        form = compile_form(error**2 * ufl.dx(degree=4), MPI.COMM_WORLD)
        return state.phi.x.array.copy(), dolfinx.fem.assemble_scalar(form) ** 0.5


@pytest.mark.parametrize("meshes", [(128, 256), pytest.param((256, 512), marks=pytest.mark.slow)])
def test_pfhub_7a_has_order_two_in_the_mesh_width(meshes):
    coarse, fine = (manufactured(cells, {"tolerance": 1e-4})[1] for cells in meshes)
    print(meshes, coarse, fine)
    assert np.log2(coarse / fine) > 1.95


def test_pfhub_7a_has_order_two_in_the_step():
    coarse, middle, fine = (
        manufactured(96, {"step": step, "scheme": "bdf2"})[0] for step in (0.2, 0.1, 0.05)
    )
    order = np.log2(np.linalg.norm(coarse - middle) / np.linalg.norm(middle - fine))
    print(order)
    assert order == pytest.approx(2, abs=0.1)


def test_battery_charges_through_two_phases_and_empties_to_its_reservoirs_level():
    with chfem.Simulation(chfem.load_config(CONFIGS / "battery.yaml")) as simulation:
        states = {state.time: state for state in simulation}
    # A regular solution with Ω = 3 has its phases at 0.0707 and 0.9293.
    assert (states[15].min, states[15].max) == pytest.approx((0.0707, 0.9293), abs=0.01)
    assert max(states.values(), key=lambda state: state.charge).time == 25
    c = states[60].charge
    assert np.log(c / (1 - c)) + 3 * (1 - 2 * c) == pytest.approx(-0.8, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cooling", "copolymer", "shear", "surface-layers", "nucleation"])
def test_example_separates_without_a_warning(tmp_path, caplog, name):
    history = chfem.run(CONFIGS / f"{name}.yaml", tmp_path, quiet=True).history
    spread = history["max"] - history["min"]
    assert spread[0] < 0.11 and spread[-1] > 0.85 and not caplog.text
