"""Everything that a config describes, built and ready to step."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from chfem.config import Config
from chfem.discrete import advice
from chfem.discrete.assembled.ritz import StartFunction, starting_field
from chfem.discrete.assembled.unknowns import Unknowns
from chfem.errors import ChfemError, SettingError
from chfem.mesh.domain import Domain
from chfem.model import build_model
from chfem.stepping.past import Past
from chfem.stepping.stepper import Position, Stepper
from chfem.system import stack
from chfem.system.launcher import refuse_foreign_launcher
from chfem.system.parallel import end_all_on_uncaught_exceptions, log_on_root_only
from chfem.system.timing import Timings

logger = logging.getLogger("chfem")


class Problem:
    """The mesh and the model. `start` or `resume` then adds the stepper."""

    stepper: Stepper

    def __init__(self, config: Config, comm: MPI.Comm) -> None:
        refuse_foreign_launcher()
        stack.refuse_other_scalars()
        log_on_root_only(comm)
        end_all_on_uncaught_exceptions(comm)
        self.config, self.comm = config, comm
        self.timings = Timings()
        with self._setting_up():
            self.model = build_model(config.model)
            self.domain = Domain(config.mesh, config.boundary, comm)
            self.unknowns = Unknowns(self.domain, _sweeps_level_by_level(config))
            self.phi, self.mu = self.unknowns.function("phi"), self.unknowns.function("mu")

    def start(self, function: StartFunction | None) -> None:
        with self._setting_up():
            phi = starting_field(self.config, self.unknowns, self.model, function)
        self.resume(Past((np.stack([np.zeros_like(phi), phi]),)), None)

    def resume(self, past: Past, position: Position | None) -> None:
        config, domain = self.config, self.domain
        with self._setting_up():
            self.stepper = Stepper(config, self.unknowns, self.model, past, position, self.timings)
        for warning in advice.warnings(config, self.model, domain.size, domain.volume):
            logger.warning(warning)

    def close(self, error: BaseException | None = None) -> None:
        """Free PETSc's objects. That is collective, so not after an error on one rank only."""
        if error is None or isinstance(error, ChfemError) or self.comm.size == 1:
            self.unknowns.close()

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        try:
            with self.timings.measure("setup"):
                yield
        except SettingError as error:
            raise self.config.locate(error) from None


def _sweeps_level_by_level(config: Config) -> bool:
    """A refined crossed box's ids put coarse vertices before new ones, and keep locality.

    Gauss-Seidel is faster in that order, since a row seldom waits for the one before. But a
    single sweep smooths noise less well.
    """
    return config.mesh.diagonal == "crossed" and config.mesh.refine > 0 and config.solver.sweeps > 1
