"""The time loop, which puts the layers below together, and its public face."""

import logging
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from chfem.config import Config, load_config
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields
from chfem.discrete.start import StartFunctions, starting_state
from chfem.errors import ChfemError, SettingError
from chfem.mesh.adapted import Adaptation
from chfem.mesh.size import machine_memory
from chfem.model import Mixture, model_of
from chfem.solver.method import choose_method
from chfem.stepping.moments import Moment, Setup, State
from chfem.stepping.past import Past
from chfem.stepping.position import Position
from chfem.stepping.readings import Readings
from chfem.stepping.setting_up import first_step_and_warnings, trial_for
from chfem.stepping.stepper import Stepper
from chfem.stepping.trial import Trial
from chfem.system import petsc
from chfem.system.parallel import enter
from chfem.system.timing import Timings

if TYPE_CHECKING:
    from chfem.adapt.adapter import Adapter

logger = logging.getLogger("chfem")


class TimeLoop:
    """After `start`, or `restore_mesh` and `resume`, iterating gives a `Moment` for the start and
    for each step.
    """

    def __init__(self, config: Config, comm: MPI.Comm, timings: Timings) -> None:
        petsc.refuse_other_scalars()
        self._config, self._comm, self._timings = config, comm, timings
        self._adapter: Adapter | None = None
        self._start_is_due = self._closed = self._has_observers = False
        with self._setting_up():
            self._model = model_of(config)
            self._method = choose_method(config, isinstance(self._model, Mixture))
            if config.mesh.adapt is None:
                self._mesh = _discretise(config, self._method.operators, comm)
                self.mesh_checksum = self._mesh.facts.checksum
            else:
                from chfem.adapt import adapter  # which loads DOLFINx and SciPy

                self._adapter = adapter.Adapter(config, self._model, comm)
                self.mesh_checksum = self._adapter.base.checksum

    @property
    def discretisation(self) -> Discretisation:
        return self._adapter.mesh if self._adapter else self._mesh

    def start(self, functions: StartFunctions) -> None:
        def state_on(mesh: Discretisation) -> Fields:
            return starting_state(self._config, mesh, self._model, functions)

        with self._setting_up():
            if self._adapter:
                self._adapter.fit(state_on)
            state = state_on(self.discretisation)
        self.resume(Past((state,)), None)
        self._start_is_due = True

    def restore_mesh(self, adaptation: Adaptation | None) -> Discretisation:
        if self._adapter and adaptation:
            with self._setting_up():
                self._adapter.restore(adaptation)
        return self.discretisation

    def resume(self, past: Past, position: Position | None) -> None:
        config = self._config
        with self._setting_up():
            trial = self._trial(past, position)
            step, warnings = first_step_and_warnings(
                config, self.discretisation, self._model, past.phi
            )
            self._stepper = Stepper(config, trial, step, past, position)
        self._settle(trial)
        for warning in warnings:
            logger.warning(warning)

    def expect_observers(self) -> None:
        """One rank alone may ask for `state.phi`, but only all together can make it.

        So it is made now, unless a box's mesh would crowd out the run. Then all must ask.
        """
        comm, size, self._has_observers = self._comm, self.setup.mesh.size, True
        fits = size.memory("assembled") < comm.bcast(machine_memory())
        if comm.size > 1 and (fits or self._method.operators == "assembled"):
            self._readings.functions.make()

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
                self._stepper.counts.clear()
                if self._adapter:
                    from chfem.adapt import retakes

                    retakes.advance(self._stepper, self._adapter, self._go_on_from, self._timings)
                else:
                    self._stepper.advance()
                moment = self.now(started)
            yield moment

    def now(self, started: float | None = None) -> Moment:
        stepper = self._stepper
        past, position, setups = stepper.past, stepper.position, stepper.solver.multigrid_setups
        seconds = 0.0 if started is None else time.perf_counter() - started
        state = self._readings.state(past, position, stepper.counts, seconds)
        return Moment(state, past, position, self.setup, setups, stepper.is_done, stepper.is_steady)

    def close(self, error: BaseException | None = None) -> None:
        """Free PETSc's objects. That is collective, so not after an error on one rank only."""
        self._closed = True
        if error is None or isinstance(error, ChfemError) or self._comm.size == 1:
            if self._adapter:
                self._adapter.close()
            else:
                self._mesh.unknowns.close()

    def _go_on_from(self, past: Past) -> None:
        """On the adapter's new mesh."""
        self._readings.functions.retire()
        trial = self._trial(past, self._stepper.position)
        self._stepper.move_to(trial, past)
        self._settle(trial)
        if self._has_observers:
            self.expect_observers()

    def _trial(self, past: Past, position: Position | None) -> Trial:
        config, mesh = self._config, self.discretisation
        return trial_for(config, self._method, mesh, self._model, past.phi, position, self._timings)

    def _settle(self, trial: Trial) -> None:
        solver, mesh = trial.solver, self.discretisation
        self.snes, self._readings = solver.snes, Readings(self._config, mesh)
        self.setup = Setup(
            mesh,
            self._adapter.tree.adaptation if self._adapter else None,
            self._model,
            self._stepper.first_step,
            solver.method,
            solver.options,
            self._config.flow is not None,
            trial.is_sealed,
        )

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
