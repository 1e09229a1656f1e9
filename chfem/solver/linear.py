"""The matrices that PETSc's linear solver works with, and when they are made anew."""

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.solver import scaling
from chfem.solver.preconditioner import STALE_RATIO, Blocks, FactoredSchur
from chfem.solver.system import System
from chfem.solver.unknowns import Array
from chfem.timing import Timings


class DirectSolver:
    """Preset `lu`: the Jacobian as one matrix, factorized whenever it has changed."""

    def __init__(self, system: System, config: SolverConfig, timings: Timings) -> None:
        self._system, self._config, self._timings = system, config, timings
        self._scaled_for = np.inf  # the step that γ was chosen for
        self._factorized_for: float | None = None
        self._gamma = 1.0
        self.matrix: PETSc.Mat | None = None
        self.setups = 0

    def scale_for(self, tau: float, phi: Array) -> float:
        """γ, which stays the same while the step changes only a little."""
        system = self._system
        if not 1 / STALE_RATIO < tau / self._scaled_for < STALE_RATIO:
            self._scaled_for = tau
            self._typical = scaling.typical_curvature(system, phi)
            a = tau * max(system.unknowns.largest(system.mobility_at(phi)), 1e-300)
            if self._config.scaling == "paper":
                self._gamma = scaling.paper_scale(a, system)
            else:
                self._gamma = float(scaling.balanced_scale(a, system.model.kappa, self._typical))
        return self._gamma

    def update(self, phi: Array, linearized: bool) -> None:
        system = self._system
        if linearized or system.has_variable_mobility or system.tau != self._factorized_for:
            self._factorized_for = system.tau
            if self.matrix is None:
                self.matrix = system.unknowns.own(system.jacobian.convert("aij", PETSc.Mat()))
            else:
                system.jacobian.convert("aij", self.matrix)

    def attach(self, ksp: PETSc.KSP) -> None:
        pass


class MultigridSolver(DirectSolver):
    """Presets `minres` and `schur`: a preconditioner that is kept for as long as it fits."""

    def __init__(self, system: System, config: SolverConfig, timings: Timings) -> None:
        super().__init__(system, config, timings)
        self._blocks = Blocks(system)
        self.matrix = self._blocks.matrix
        self.block_solvers: list[PETSc.KSP] = []
        self._built_for: float | None = None
        # MINRES keeps the paper's blocks, which ignore φ, unless W can grow without bound.
        self._follows_curvature = (
            config.preset == "schur" or system.model.free_energy.polynomial is None
        )

    def update(self, phi: Array, linearized: bool) -> None:
        rescaled = self._built_for != self._scaled_for
        follows_state = self._follows_curvature or self._system.has_variable_mobility
        if not rescaled and not (linearized and follows_state):
            return
        if self._config.scaling == "paper" and self._config.preset == "minres":
            weights = scaling.uniform_weights(self._system)
        else:
            weights = scaling.fitted_weights(
                self._system, phi, self._typical, self._follows_curvature
            )
        if rescaled or self._blocks.differ_from(weights):
            self._built_for = self._scaled_for
            with self._timings.measure("multigrid_setup"):
                self._blocks.build(weights)
                self._set_up_cycles()
            self.setups += 1

    def attach(self, ksp: PETSc.KSP) -> None:
        """Finish what options cannot say. Leaves alone a preconditioner that the user chose."""
        pc = ksp.getPC()
        if pc.getType() == "fieldsplit":
            pc.setFieldSplitIS(*zip(("mu", "phi"), self._system.fields, strict=True))
            pc.setUp()
            self.block_solvers = pc.getFieldSplitSubKSP()
        elif pc.getType() == "python" and pc.getPythonContext() is None:
            context = FactoredSchur(self._system, self._blocks, ksp.getOptionsPrefix())
            pc.setPythonContext(context)
            self.block_solvers = context.solvers
        for solver in self.block_solvers:
            self._blocks.give_levels(solver)
        with self._timings.measure("multigrid_setup"):
            self._set_up_cycles()

    def _set_up_cycles(self) -> None:
        for solver in self.block_solvers:
            solver.setUp()
