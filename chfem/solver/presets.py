"""The solver presets, as PETSc options."""

from collections.abc import Sequence
from typing import Any

from chfem.config import SolverConfig
from chfem.solver.method import Method
from chfem.system import petsc

Options = dict[str, Any]

NEWTON: Options = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_max_it": 50,
    "ksp_max_it": 1000,
}

PRESETS: dict[str, Options] = {
    "minres": {"ksp_type": "minres", "pc_type": "fieldsplit", "pc_fieldsplit_type": "additive"},
    "schur": {"ksp_type": "gmres", "ksp_pc_side": "left", "pc_type": "python"},
    "lu": {"ksp_type": "preonly", "pc_type": "lu"},
}

# With several fields, solver/several/ has the preconditioner. LU's matrix may lack a few terms.
SEVERAL: dict[str, Options] = {
    "minres": {"pc_type": "python"},
    "schur": {},
    "lu": {"ksp_type": "gmres"},
}

# The `minres` preset, with paired_cycle.py in place of a fieldsplit of two geometric cycles.
PAIRED_MINRES: Options = {"ksp_type": "minres", "pc_type": "python"}

# The prefixes of each preset's two multigrid solvers.
BLOCK_PREFIXES = {
    "minres": ("fieldsplit_mu_", "fieldsplit_phi_"),
    "schur": ("schur_mu_", "schur_phi_"),
    "lu": (),
}

# MINRES needs a symmetric cycle: Gauss-Seidel runs forward on the way down and backward on
# the way up.
BOOMERAMG: Options = {
    "pc_type": "hypre",
    "pc_hypre_type": "boomeramg",
    "pc_hypre_boomeramg_max_iter": 1,
    "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
    "pc_hypre_boomeramg_no_CF": False,
    "pc_hypre_boomeramg_strong_threshold": 0.25,
}

GEOMETRIC: Options = {
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    "pc_mg_distinct_smoothup": True,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
    "mg_levels_pc_sor_local_forward": True,
    "mg_levels_up_ksp_type": "richardson",
    "mg_levels_up_pc_type": "sor",
    "mg_levels_up_pc_sor_local_backward": True,
}

GAMG: Options = {
    "pc_type": "gamg",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_pc_type": "sor",
    "mg_levels_pc_sor_local_symmetric": True,
}

# A cycle in single precision from chfem/discrete/, which has no options.
OWN_CYCLE: Options = {"ksp_type": "preonly", "pc_type": "python"}

CYCLES = {"hypre": BOOMERAMG, "geometric": GEOMETRIC, "gamg": GAMG}

# Aggressive coarsening pays in 3D, where coarse operators grow dense. In 2D it lets the
# iterations grow with the mesh. A line takes the options of 2D.
BY_DIMENSION: dict[tuple[str, int], Options] = {
    ("hypre", 2): {
        "pc_hypre_boomeramg_coarsen_type": "Falgout",
        "pc_hypre_boomeramg_interp_type": "classical",
        "pc_hypre_boomeramg_max_row_sum": 1.0,  # or it gives up on a mass-like matrix
    },
    ("hypre", 3): {
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": 4,
        "pc_hypre_boomeramg_agg_nl": 1,
        "pc_hypre_boomeramg_agg_num_paths": 2,
        "pc_hypre_boomeramg_no_CF": True,
    },
    ("gamg", 2): {"pc_gamg_aggressive_coarsening": 0, "pc_gamg_threshold": 0.03},
}

_SWEEP_OPTIONS = {
    "hypre": ("pc_hypre_boomeramg_grid_sweeps_down", "pc_hypre_boomeramg_grid_sweeps_up"),
    "geometric": ("mg_levels_ksp_max_it", "mg_levels_up_ksp_max_it"),
    "gamg": ("mg_levels_ksp_max_it",),
}

# A coarsest mesh with more vertices gets an algebraic cycle in place of a direct solve.
_LARGEST_DIRECT_COARSE_SOLVE = 5000


def petsc_options(
    config: SolverConfig, method: Method, dimension: int, level_sizes: Sequence[int]
) -> Options:
    """`level_sizes` are the vertex counts of the coarser meshes, finest first."""
    options, multigrid = NEWTON | PRESETS[config.preset], method.multigrid
    if method.is_several:
        options |= SEVERAL[config.preset]
    if multigrid is None:
        options["pc_factor_mat_solver_type"] = petsc.direct_solver()
    elif method.has_own_cycle:
        for prefix in BLOCK_PREFIXES[config.preset]:
            options |= _prefixed(prefix, OWN_CYCLE)
    elif (
        multigrid == "geometric"
        and not method.is_several
        and _pairs_the_cycles(config, level_sizes)
    ):
        options = NEWTON | PAIRED_MINRES
    else:
        cycle = _cycle(multigrid, dimension, config.sweeps)
        if multigrid == "geometric" and not level_sizes:  # a box too small to coarsen
            cycle = {"ksp_type": "preonly", "pc_type": "redundant"}
        elif multigrid == "geometric" and level_sizes[-1] > _LARGEST_DIRECT_COARSE_SOLVE:
            algebraic = "hypre" if petsc.has_hypre() else "gamg"
            cycle |= _prefixed("mg_coarse_", _cycle(algebraic, dimension, config.sweeps))
        for prefix in BLOCK_PREFIXES[config.preset]:
            options |= _prefixed(prefix, cycle)
    if options["pc_type"] != "fieldsplit" and method.is_several:
        options.pop("pc_fieldsplit_type", None)
    if "ksp_type" in config.petsc:  # which may not know the side that the preset's method takes
        options.pop("ksp_pc_side", None)
    return options | dict(config.petsc)


def _pairs_the_cycles(config: SolverConfig, level_sizes: Sequence[int]) -> bool:
    """It pays most with several sweeps. The default of one stays the paper's fieldsplit."""
    return (
        config.preset == "minres"
        and config.sweeps > 1
        and bool(level_sizes)
        and level_sizes[-1] <= _LARGEST_DIRECT_COARSE_SOLVE
        and not any(name.startswith(("pc_", "fieldsplit_")) for name in config.petsc)
    )


def _cycle(multigrid: str, dimension: int, sweeps: int) -> Options:
    cycle = CYCLES[multigrid] | BY_DIMENSION.get((multigrid, max(dimension, 2)), {})
    return {"ksp_type": "preonly"} | cycle | dict.fromkeys(_SWEEP_OPTIONS[multigrid], sweeps)


def _prefixed(prefix: str, options: Options) -> Options:
    return {prefix + name: value for name, value in options.items()}
