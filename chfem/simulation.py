"""The time loop, which puts the layers below together, and its public face."""

import logging
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

import numpy as np
from mpi4py import MPI

from chfem.config import Config, load_config
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields
from chfem.discrete.functions import Functions
from chfem.discrete.integrals import Integrals
from chfem.discrete.start import StartFunctions, starting_fields
from chfem.errors import ChfemError, SettingError
from chfem.mesh.size import machine_memory
from chfem.model import Mixture, model_of
from chfem.solver.method import choose_method
from chfem.stepping.moments import Moment, Setup, State
from chfem.stepping.past import Past
from chfem.stepping.setting_up import solver_for
from chfem.stepping.stepper import Position, Stepper
from chfem.system import petsc
from chfem.system.parallel import enter
from chfem.system.timing import Timings

logger = logging.getLogger("chfem")


class TimeLoop:
    """After `start` or `resume`, iterating gives a `Moment` for the start and for each step."""

    def __init__(self, config: Config, comm: MPI.Comm, timings: Timings) -> None:
        petsc.refuse_other_scalars()
        self._config, self._comm, self._timings = config, comm, timings
        self._names = tuple(config.starts) if config.fields else None
        with self._setting_up():
            self._model = model_of(config)
            self._method = choose_method(config, isinstance(self._model, Mixture))
            self.discretisation = _discretise(config, self._method.operators, comm)
        self._functions = Functions(self.discretisation.function_space, self._names)
        self._integrals = Integrals(config.integrands(), self.discretisation)
        self._start_is_due = self._closed = False

    def start(self, functions: StartFunctions) -> None:
        with self._setting_up():
            phi = starting_fields(self._config, self.discretisation, self._model, functions).ravel()
        self.resume(Past((Fields.of(phi, np.zeros_like(phi), self._names),)), None)
        self._start_is_due = True

    def resume(self, past: Past, position: Position | None) -> None:
        config, model, discretisation = self._config, self._model, self.discretisation
        with self._setting_up():
            solver, step, warnings = solver_for(
                config, self._method, discretisation, model, past.phi, position, self._timings
            )
            self._stepper = Stepper(config, solver, step, past, position, discretisation.unknowns)
        self.setup = Setup(
            discretisation.facts, model, self._stepper.first_step, solver.method, solver.options
        )
        self.snes = solver.snes
        for warning in warnings:
            logger.warning(warning)

    def expect_observers(self) -> None:
        """One rank alone may ask for `state.phi`, but only all together can make it.

        So it is made now, unless a box's mesh would crowd out the run. Then all must ask.
        """
        comm, size = self._comm, self.setup.mesh.size
        fits = size.memory("assembled") < comm.bcast(machine_memory())
        if comm.size > 1 and (fits or self._method.operators == "assembled"):
            self._functions.make()

    def __iter__(self) -> Iterator[Moment]:
        """Raises `StepFailed`. After a `break`, iterating again goes on."""
        if self._closed:
            raise ValueError("This simulation is closed.")
        if self._start_is_due:
            self._start_is_due = False
            yield self.now()
        while not (self._closed or self._stepper.is_done):
            started = time.perf_counter()
            with self._timings.measure("steps"):
                self._stepper.advance()
                moment = self.now(started)
            yield moment

    def now(self, started: float | None = None) -> Moment:
        stepper, unknowns = self._stepper, self.discretisation.unknowns
        past, position = stepper.past, stepper.position
        self._functions.show(past.states[0])
        figures = [
            {
                "mass": unknowns.mean(row) * self.setup.mesh.volume,
                "min": unknowns.least(row),
                "max": unknowns.largest(row),
            }
            for row in stepper.solver.metric.rows(past.phi)
        ]
        state = State(
            step=position.step,
            time=position.time,
            step_size=past.sizes[0] if past.sizes else 0.0,
            energy=position.energy,
            **figures[0],
            newton_iterations=stepper.newton_iterations,
            linear_iterations=stepper.linear_iterations,
            seconds=0.0 if started is None else time.perf_counter() - started,
            fields=self._functions,
            more_columns={
                f"{kind}_{name}": figure
                for name, own in zip(self._names or (), figures, strict=False)
                for kind, figure in own.items()
            }
            | self._integrals(past.states[0], position.time),
        )
        setups = stepper.solver.multigrid_setups
        return Moment(state, past, position, setups, stepper.is_done, stepper.is_steady)

    def close(self, error: BaseException | None = None) -> None:
        """Free PETSc's objects. That is collective, so not after an error on one rank only."""
        self._closed = True
        if error is None or isinstance(error, ChfemError) or self._comm.size == 1:
            self.discretisation.unknowns.close()

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        try:
            with self._timings.measure("setup"):
                yield
        except SettingError as error:
            raise self._config.locate(error) from None


def _discretise(config: Config, operators: str, comm: MPI.Comm) -> Discretisation:
    """Imported here, so that a run on stencils never loads DOLFINx."""
    if operators == "stencil":
        from chfem.discrete.stencil.discretisation import Stencils

        return Stencils(config, comm)
    from chfem.discrete.assembled.discretisation import Assembled

    return Assembled(config, comm)


class Simulation:
    """A run that writes nothing. Iterating gives the start, and then each step's `State`.

    `initial` replaces the config's formula: it takes coordinates of shape (3, n), as DOLFINx's
    `interpolate` does. For several fields it maps names to such functions. All ranks of `comm`
    must make the same calls.
    """

    def __init__(
        self, config: Config, *, initial: StartFunctions = None, comm: MPI.Comm | None = None
    ) -> None:
        comm = enter(comm)
        self.config = load_config(config)
        self._loop = loop = TimeLoop(self.config, comm, Timings())
        try:
            loop.start(initial)
        except ChfemError:
            loop.close()
            raise
        loop.expect_observers()
        if comm.size == 1:  # on several ranks, collectors run at different moments
            weakref.finalize(self, loop.close).atexit = False

    @property
    def snes(self) -> Any:
        """The live PETSc solver, to look at."""
        return self._loop.snes

    def __iter__(self) -> Iterator[State]:
        """After a `break`, iterating again goes on from where the run stands."""
        for moment in self._loop:
            yield moment.state

    def close(self) -> None:
        """Free the solver's memory now."""
        self._loop.close()

    def __enter__(self) -> "Simulation":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._loop.close(error)
