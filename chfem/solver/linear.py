"""The matrices that PETSc's linear solver works with, and when they are made anew."""

import math
from typing import Any, cast

from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.fields import Array
from chfem.discrete.system import System
from chfem.solver import scaling
from chfem.solver.preconditioner import Blocks, FactoredSchur
from chfem.system.timing import Timings

# A multigrid set-up is kept until iterations × log₂(mismatch of its weights) passes this.
# The iterations lost to the mismatch have then cost about as much as a new set-up.
_WORTH_A_SETUP = 30
_HARMLESS_MISMATCH = 1.5
# The cycles in single precision are set up as quickly as their weights can be compared.
_WORTH_A_CHEAP_SETUP = 20


class DirectSolver:
    """Preset `lu`: the Jacobian as one matrix, factorized whenever it has changed."""

    setups = 0

    def __init__(self, system: System) -> None:
        self._system = system
        self._factorized_for: float | None = None
        self.matrix: PETSc.Mat | None = None

    def update(self, phi: Array, linearized: bool, last_iterations: int) -> None:
        system = self._system
        if linearized or system.has_variable_mobility or system.tau != self._factorized_for:
            self._factorized_for = system.tau
            if self.matrix is None:
                self.matrix = system.unknowns.own(system.jacobian.convert("aij", PETSc.Mat()))
            else:
                system.jacobian.convert("aij", self.matrix)

    def attach(self, ksp: PETSc.KSP) -> None:
        pass


class MultigridSolver:
    """Presets `minres` and `schur`: a preconditioner that is kept for as long as it fits."""

    def __init__(
        self,
        blocks: Blocks,
        system: System,
        config: SolverConfig,
        scale: scaling.Scale,
        timings: Timings,
    ) -> None:
        self._system, self._config, self._scale, self._timings = system, config, scale, timings
        preset = config.preset
        self._blocks = blocks
        self.matrix = self._blocks.matrix
        self.setups = 0
        self._block_solvers: dict[str, PETSc.KSP] = {}
        self._built_for: tuple[float, bool] | None = None
        self._iterations_since_setup = 0
        self._is_papers = scale.is_papers and preset == "minres"
        # MINRES keeps blocks that ignore φ, as the paper's do, unless W can grow without bound.
        self._follows_curvature = preset == "schur" or system.model.free_energy.polynomial is None

    def update(self, phi: Array, linearized: bool, last_iterations: int) -> None:
        self._iterations_since_setup += last_iterations
        if self._built_for != (self._scale.tau, self._system.is_lumped):
            self._build(self._weights(phi))
        elif linearized and (weights := self._better_weights(phi)):
            self._build(weights)

    def attach(self, ksp: PETSc.KSP) -> None:
        """Finish what options cannot say."""
        pc = ksp.getPC()
        is_empty = pc.getType() == "python" and pc.getPythonContext() is None
        is_presets_minres = self._config.preset == "minres" and "pc_type" not in self._config.petsc
        blocks, unknowns = self._blocks.of, self._system.unknowns
        if pc.getType() == "fieldsplit":
            rows = self._blocks.rows()
            pc.setFieldSplitIS(*((name, rows[name]) for name in blocks))
            pc.setUp()
            solvers = map(unknowns.own, pc.getFieldSplitSubKSP())
            self._block_solvers = dict(zip(blocks, solvers, strict=True))
        elif is_empty and is_presets_minres:
            from chfem.solver.paired_cycle import PairedCycle

            pc.setPythonContext(PairedCycle(cast(Any, blocks), self._config.sweeps, unknowns.comm))
            self._block_solvers = {"phi": ksp}  # one for both
        elif is_empty:
            context = FactoredSchur(self._system, self._blocks, ksp.getOptionsPrefix())
            pc.setPythonContext(context)
            self._block_solvers = context.solvers
        for name, solver in self._block_solvers.items():
            blocks[name].prepare(solver)
        self._set_up_cycles()

    def _better_weights(self, phi: Array) -> scaling.Weights | None:
        """New ones, if they are worth a set-up."""
        if not (self._follows_curvature or self._system.has_variable_mobility):
            return None
        if self._system.is_lumped:  # vertices that meet or leave an edge change theirs vastly
            return self._weights(phi)
        are_cheap = self._blocks.are_cheap and self._system.barrier is None
        if are_cheap and self._iterations_since_setup < _WORTH_A_CHEAP_SETUP:
            return None
        weights = self._weights(phi)
        if are_cheap and not isinstance(weights.second, float):
            return weights
        mismatch = self._blocks.mismatch(weights)
        loss = self._iterations_since_setup * math.log2(mismatch)
        return weights if mismatch > _HARMLESS_MISMATCH and loss > _WORTH_A_SETUP else None

    def _weights(self, phi: Array) -> scaling.Weights:
        if self._is_papers:
            return scaling.Weights(1.0, 1.0, 1.0)
        system = self._system
        material = scaling.Material(system.tau, system.gamma, system.model.kappa, system.mobility)
        curvature = system.curvature(phi) if self._follows_curvature else None
        return scaling.fitted_weights(
            system.unknowns, material, self._scale.typical_curvature, curvature
        )

    def _build(self, weights: scaling.Weights) -> None:
        self._built_for, self._iterations_since_setup = (self._scale.tau, self._system.is_lumped), 0
        with self._timings.measure("multigrid_setup"):
            self._blocks.build(weights)
        self._set_up_cycles()
        self.setups += 1

    def _set_up_cycles(self) -> None:
        with self._timings.measure("multigrid_setup"):
            for solver in self._block_solvers.values():
                solver.getPC().setUp()
