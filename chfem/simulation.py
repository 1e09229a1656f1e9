"""The time loop."""

import time
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from mpi4py import MPI

from chfem.config import Config, load_config
from chfem.discrete.assembled.ritz import StartFunction
from chfem.errors import ChfemError
from chfem.problem import Problem


@dataclass(frozen=True)
class State:
    """A run after `step` steps: one row of history.csv, and the fields.

    `phi` and `mu` are DOLFINx functions that the next step overwrites. Copy them to keep them.
    """

    step: int
    time: float
    step_size: float
    energy: float
    mass: float
    min: float
    max: float
    newton_iterations: int
    linear_iterations: int
    seconds: float
    phi: Any
    mu: Any


class Simulation:
    """A run that writes nothing. Iterating gives the start, and then each step's `State`.

    `initial` replaces the config's formula: it takes coordinates of shape (3, n), as DOLFINx's
    `interpolate` does. All ranks of `comm` must make the same calls.
    """

    def __init__(
        self, config: Config, *, initial: StartFunction | None = None, comm: MPI.Comm | None = None
    ) -> None:
        self.config = load_config(config)
        self._problem = problem = Problem(self.config, comm or MPI.COMM_WORLD)
        try:
            problem.start(initial)
        except ChfemError:
            problem.close()
            raise
        self._start_is_due, self._closed = True, False
        if problem.comm.size == 1:  # on several ranks, collectors run at different moments
            weakref.finalize(self, problem.close).atexit = False

    @property
    def snes(self) -> Any:
        """The live PETSc solver, to look at."""
        return self._problem.stepper.newton.snes

    def __iter__(self) -> Iterator[State]:
        """After a `break`, iterating again goes on from where the run stands."""
        if self._closed:
            raise ValueError("This simulation is closed.")
        if self._start_is_due:
            self._start_is_due = False
            yield current_state(self._problem)
        for state in steps(self._problem):
            yield state
            if self._closed:
                return

    def close(self) -> None:
        """Free the solver's memory now."""
        self.__exit__(None, None, None)

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._closed = True
        self._problem.close(error)


def steps(problem: Problem) -> Iterator[State]:
    while not problem.stepper.is_done:
        started = time.perf_counter()
        with problem.timings.measure("steps"):
            problem.stepper.advance()
            state = current_state(problem, started)
        yield state


def current_state(problem: Problem, started: float | None = None) -> State:
    stepper, unknowns = problem.stepper, problem.unknowns
    mu, phi = stepper.past.states[0]
    unknowns.spread(mu, problem.mu)
    unknowns.spread(phi, problem.phi)
    return State(
        step=stepper.position.step,
        time=stepper.position.time,
        step_size=stepper.past.sizes[0] if stepper.past.sizes else 0.0,
        energy=stepper.position.energy,
        mass=unknowns.mean(phi) * problem.domain.volume,
        min=-unknowns.largest(-phi),
        max=unknowns.largest(phi),
        newton_iterations=stepper.newton_iterations,
        linear_iterations=stepper.linear_iterations,
        seconds=0.0 if started is None else time.perf_counter() - started,
        phi=problem.phi,
        mu=problem.mu,
    )
