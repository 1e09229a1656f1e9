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
from chfem.discrete.start import StartFunction, starting_field
from chfem.errors import ChfemError, SettingError
from chfem.mesh.advice import mesh_warnings
from chfem.mesh.size import machine_memory
from chfem.model import build_model
from chfem.solver.method import choose_method
from chfem.stepping.advice import step_warnings
from chfem.stepping.moments import Moment, Setup, State
from chfem.stepping.past import Past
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
        with self._setting_up():
            self._model = build_model(config.model)
            self._method = choose_method(config)
            self.discretisation = _discretise(config, self._method.operators, comm)
        self._functions = Functions(self.discretisation.function_space)
        self._start_is_due = self._closed = False

    def start(self, function: StartFunction | None) -> None:
        with self._setting_up():
            phi = starting_field(self._config, self.discretisation, self._model, function)
        self.resume(Past((Fields.of(phi=phi, mu=np.zeros_like(phi)),)), None)
        self._start_is_due = True

    def resume(self, past: Past, position: Position | None) -> None:
        config, model, mesh = self._config, self._model, self.discretisation.facts
        with self._setting_up():
            self._stepper = Stepper(
                config, self._method, self.discretisation, model, past, position, self._timings
            )
        newton = self._stepper.newton
        self.setup = Setup(mesh, model, self._stepper.first_step, newton.method, newton.options)
        self.snes = newton.snes
        warnings = step_warnings(config, model, past.phi, mesh.bounds, self._comm)
        for warning in mesh_warnings(config, model, mesh.size, mesh.volume) + warnings:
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
        state = State(
            step=position.step,
            time=position.time,
            step_size=past.sizes[0] if past.sizes else 0.0,
            energy=position.energy,
            mass=unknowns.mean(past.phi) * self.setup.mesh.volume,
            min=unknowns.least(past.phi),
            max=unknowns.largest(past.phi),
            newton_iterations=stepper.newton_iterations,
            linear_iterations=stepper.linear_iterations,
            seconds=0.0 if started is None else time.perf_counter() - started,
            _functions=self._functions,
        )
        setups = stepper.newton.multigrid_setups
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
    `interpolate` does. All ranks of `comm` must make the same calls.
    """

    def __init__(
        self, config: Config, *, initial: StartFunction | None = None, comm: MPI.Comm | None = None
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
