"""What the solvers of a step share: the SNES, its options, and what the stepper may ask."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.config.tree import Tree
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields
from chfem.discrete.metric import Metric
from chfem.discrete.system import Equations
from chfem.solver import presets
from chfem.solver.convergence import Verdict
from chfem.solver.method import Method
from chfem.solver.options import SolverOptions, blame
from chfem.system.timing import Timings

logger = logging.getLogger("chfem")


class NotConverged(Exception):
    """The step's equations were not solved."""


class Linear(Protocol):
    """A preconditioner, and the matrix that PETSc is given for it."""

    @property
    def matrix(self) -> PETSc.Mat | None: ...

    def attach(self, ksp: PETSc.KSP) -> None: ...


class StepSolver(ABC):
    metric: Metric
    splitting: Sequence[float] = ()  # each field's S, where it was found from the start
    formulas: Sequence[Tree] = ()  # those that may use t
    has_pins = False  # values or potentials that walls fix
    failures_persist = False  # whether a step that could not be solved is best avoided for a while
    _x: PETSc.Vec
    _f: PETSc.Vec

    def __init__(
        self,
        settings: SolverConfig,
        method: Method,
        discretisation: Discretisation,
        timings: Timings,
    ) -> None:
        self._config, self._timings, self.method = settings, timings, method
        self._unknowns, facts = discretisation.unknowns, discretisation.facts
        self.options = presets.petsc_options(
            settings, method, facts.size.dimension, facts.level_sizes
        )
        self._options = self._unknowns.own(SolverOptions(self.options))
        self._options_checked = False
        self.snes = self._unknowns.own(PETSc.SNES().create(self._unknowns.comm))
        # Of the last solve, also if it failed.
        self.iterations = self.linear_iterations = 0

    @property
    @abstractmethod
    def energy(self) -> float:
        """Of the state last found."""

    @property
    @abstractmethod
    def is_lumped(self) -> bool: ...

    @property
    @abstractmethod
    def multigrid_setups(self) -> int: ...

    @property
    def imbalance(self) -> float:
        """By how much of its size a field's mean is off what sources and walls gave it."""
        return 0.0

    def greatest_energy(self, last: float) -> float:
        """What the state last found may have, after a state with this energy."""
        return last

    def advice(self, phi: Array) -> str | None:
        """What to try, if it is the model that lets no step go on from here."""
        return None

    @abstractmethod
    def equilibrate(self, state: Fields) -> None:
        """Fill in the μ that belongs to a state by itself."""

    @abstractmethod
    def energy_of(self, phi: Array, time: float) -> float: ...

    @abstractmethod
    def energy_terms(self, phi: Array) -> float:
        """The size of the energy's terms, which sets its round-off even where they cancel."""

    @abstractmethod
    def set_up(self, tau: float, phi: Array, is_lumped: bool) -> None:
        """Build the solver for the first step, so that a bad option shows before any output."""

    @abstractmethod
    def solve(
        self, equations: Equations, phi_start: Array, guess: Fields, verdict: Verdict | None
    ) -> Fields:
        """The new state, in the memory of `guess`. The arrays of `equations` may be changed."""

    @abstractmethod
    def lag(self, change: Array) -> Array:
        """Roughly, how far the term S `change` has held the last step back."""

    @abstractmethod
    def _residual(self, snes: PETSc.SNES, x: PETSc.Vec, result: PETSc.Vec) -> None: ...

    @abstractmethod
    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *matrices: PETSc.Mat) -> None: ...

    @abstractmethod
    def _limit_update(self, x: PETSc.Vec, update: PETSc.Vec) -> bool: ...

    def _attach(self, jacobian: PETSc.Mat, linear: Linear) -> None:
        snes = self.snes
        with blame(self._config.petsc):
            snes.setOptionsPrefix(self._options.prefix)
            snes.setFunction(self._residual, self._f)
            snes.setJacobian(self._jacobian, jacobian, linear.matrix)
            snes.setFromOptions()
            snes.setLineSearchPreCheck(self._limit_update)
            ksp = snes.getKSP()
            ksp.setOperators(jacobian, linear.matrix)
            linear.attach(ksp)
            ksp.setUp()

    def _iterate_snes(self) -> None:
        try:
            with blame(self._config.petsc):
                self.snes.solve(None, self._x)
        finally:
            self._timings.end("linear_solve")
        self.iterations = self.snes.getIterationNumber()
        self.linear_iterations = self.snes.getLinearSolveIterations()

    def _require_convergence(self) -> None:
        if self.snes.getConvergedReason() <= 0:
            ksp = self.snes.getKSP()
            if ksp.getConvergedReason() < 0:
                raise NotConverged(f"the linear solver did not converge ({_reason_name(ksp)})")
            raise NotConverged(f"Newton's method did not converge ({_reason_name(self.snes)})")
        if not self._options_checked:
            self._options_checked = True
            self._warn_of_unused_options()

    def _solve_roughly(self) -> None:
        """The last linear system once more, for the right side `_f`."""
        ksp = self.snes.getKSP()
        tolerances = ksp.getTolerances()
        ksp.setTolerances(rtol=1e-3, atol=0)
        ksp.solve(self._f, self._x)
        ksp.setTolerances(*tolerances)
        self.linear_iterations += ksp.getIterationNumber()

    def _warn_of_unused_options(self) -> None:
        for name in self._options.unused(set(self._config.petsc) - {"log_view"}):
            hint = "Is it misspelt?"
            if self.method.multigrid and name.startswith(("pc_", "mg_")):
                prefixes = " or ".join(presets.BLOCK_PREFIXES[self._config.preset])
                hint += f" Options for multigrid start with {prefixes}."
            logger.warning("solver.petsc.%s: PETSc did not use it. %s", name, hint)


def _reason_name(solver: PETSc.KSP | PETSc.SNES) -> str:
    names = {
        number: name for name, number in vars(solver.ConvergedReason).items() if name.isupper()
    }
    return names.get(solver.getConvergedReason(), "for an unknown reason")
