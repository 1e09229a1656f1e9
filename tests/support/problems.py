"""Settings that several tests share, and ways to run them."""

import json

import numpy as np

import chfem

BUMP = "0.5*(1 - cos(2*pi*x))*(1 - cos(2*pi*y)) - 1"
WAVES = "0.1 + 0.5*cos(pi*x)*cos(2*pi*y)*cos(pi*z)"
PAPER_STEP = 0.002 / 64
FLORY_HUGGINS = "c*log(c) + (1 - c)*log(1 - c) + {chi}*c*(1 - c)"
TIGHT = {"solver.tolerance": 1e-12}


def paper_problem(cells=(16, 16), steps=5, step=PAPER_STEP, epsilon=0.0625, **sections):
    return {
        "mesh": {"cells": list(cells)},
        "model": {"epsilon": epsilon},
        "initial": {"expression": BUMP if len(cells) == 2 else WAVES},
        "time": {"step": step, "end": steps * step},
    } | sections


class Outcome:
    """A simulation's history as arrays, and its last field on the whole mesh, sorted by place."""

    def __init__(self, settings, overrides=(), with_field=True, **options):
        with chfem.Simulation(chfem.load_config(settings, overrides), **options) as simulation:
            states = list(simulation)
        for name, value in vars(states[0]).items():
            if isinstance(value, int | float):
                setattr(self, name, np.array([getattr(state, name) for state in states]))
        if not with_field:
            return
        space = states[-1].phi.function_space
        owned = space.dofmap.index_map.size_local
        local = np.column_stack([space.tabulate_dof_coordinates(), states[-1].phi.x.array])[:owned]
        table = np.concatenate(space.mesh.comm.allgather(local))
        places = np.round(table[:, :3] / np.ptp(table[:, :3]), 9)
        table = table[np.lexsort(places.T[::-1])]
        self.points, self.phi = table[:, :3], table[:, 3]

    @property
    def iterations_per_newton_step(self):
        return self.linear_iterations.sum() / self.newton_iterations.sum()


def on_ranks(python, ranks, function, *arguments):
    """Call a test module's function under mpirun. It fails the test by raising on any rank."""
    call = f"{function.__name__}(*json.loads({json.dumps(arguments)!r}))"
    script = f"import json; from {function.__module__} import *; {call}"
    finished = python("-m", "mpi4py", "-c", script, ranks=ranks, timeout=1500)
    assert finished.returncode == 0, finished.stderr
