"""What `auto` means: the operators and the multigrid that a config really gets."""

import re
from dataclasses import dataclass, replace

from chfem.config import Config, SolverConfig
from chfem.errors import SettingError
from chfem.mesh.size import has_levels
from chfem.system import petsc

# Options that only watch or limit the solver, and so mean the same with any operators.
_HARMLESS = re.compile(r"log_view|(snes|ksp)_(view|monitor\w*|converged_reason|max_it)")
# Options that need the entries of a matrix.
_FOR_MATRICES = re.compile(
    r"(pc|mg|mat|fieldsplit|schur|npc)_.*|snes_(fd|mf|test).*|.*_view_p?mat.*"
)


@dataclass(frozen=True)
class Method:
    preset: str
    multigrid: str | None
    operators: str  # assembled or stencil
    is_several: bool = False  # the equations of forms/several.py

    @property
    def has_own_cycle(self) -> bool:
        """One in single precision, from chfem/discrete/, in place of one of PETSc's."""
        return self.operators == "stencil" or self.multigrid == "single"

    def __str__(self) -> str:
        names = {"hypre": "hypre BoomerAMG", "geometric": "geometric multigrid", "gamg": "GAMG"}
        names["single"] = "multigrid in single precision"
        cycle = f" with {names[self.multigrid]}" if self.multigrid else ""
        return self.preset + cycle + " on stencils" * (self.operators == "stencil")


def choose_method(config: Config, is_several: bool = False) -> Method:
    for key in ("newton", "scaling"):
        if is_several and getattr(config.solver, key) == "paper":
            cause = "paper is for one closed, undriven field with a constant kappa. Remove it."
            raise SettingError(f"solver.{key}", cause)
    return replace(_choose(config), is_several=is_several)


def _choose(config: Config) -> Method:
    solver, obstacle = config.solver, _obstacle_to_stencils(config)
    if solver.operators == "stencil":
        if obstacle:
            raise SettingError("solver.operators", f"stencils {obstacle}. Choose auto.")
        return Method(solver.preset, "geometric", "stencil")
    multigrid = _choose_multigrid(solver, has_levels(config.mesh))
    # The paper's letter includes its Gauss-Seidel sweeps, and options may be meant for PETSc's.
    is_papers = solver.sweeps > 1 or "paper" in (solver.newton, solver.scaling)
    if not is_papers and all(map(_HARMLESS.fullmatch, solver.petsc)):
        wants_speed = solver.preset == "schur" and solver.multigrid == "auto"
        if (
            solver.operators == "auto"
            and not obstacle
            and (wants_speed or multigrid == "geometric")
        ):
            return Method(solver.preset, "geometric", "stencil")
        if wants_speed:
            return Method(solver.preset, "single", "assembled")
    return Method(solver.preset, multigrid, "assembled")


def _obstacle_to_stencils(config: Config) -> str | None:
    solver = config.solver
    if config.mesh.file is not None:
        return "need a box, not mesh.file"
    if config.mesh.adapt is not None:
        return "need a uniform mesh, not mesh.adapt"
    if config.flow is not None:
        return "have no cells for flow"
    if config.mesh.symmetry is not None:
        return "have the same weights everywhere, which mesh.symmetry has not"
    if len(config.mesh.cells or ()) == 1:
        return "need a box in 2D or 3D"
    if config.mesh.diagonal == "crossed":
        return "need bricks cut along one diagonal, not mesh.diagonal: crossed"
    if config.model.thermal_noise is not None:
        return "have no cells for model.thermal_noise"
    if solver.preset == "lu":
        return "give no matrix for solver.preset: lu"
    if solver.multigrid in ("hypre", "gamg"):
        return f"give no matrix for solver.multigrid: {solver.multigrid}"
    for option in filter(_FOR_MATRICES.fullmatch, solver.petsc):
        return f"give no matrix for solver.petsc.{option}"
    return None


def _choose_multigrid(config: SolverConfig, has_levels: bool) -> str | None:
    if config.preset == "lu":
        return None
    if config.multigrid == "hypre" and not petsc.has_hypre():
        raise SettingError(
            "solver.multigrid",
            "this PETSc has no hypre. Run in the container (scripts/with-image), install "
            "DOLFINx from conda-forge, or choose auto.",
        )
    if config.multigrid == "geometric" and not has_levels:
        raise SettingError(
            "solver.multigrid",
            "geometric multigrid needs coarser meshes. Set mesh.refine, or choose auto.",
        )
    if config.multigrid != "auto":
        return config.multigrid
    if petsc.has_hypre():
        return "hypre"
    return "geometric" if has_levels else "gamg"
