"""`chfem doctor`: what this installation can do, and how to get the rest."""

import importlib.util
import shutil

import click

from chfem.cli.shared import is_first_process
from chfem.errors import ChfemError
from chfem.system.launcher import refuse_foreign_launcher
from chfem.version import __version__

_GET_DOLFINX = (
    "install DOLFINx 0.9 to 0.11 with petsc4py and mpi4py (conda, Spack or apt), or chfem's "
    "`wheels` extra"
)


@click.command()
def doctor() -> int:
    """Check the installation: versions, MPI, hypre, compiler, cache and rendering."""
    findings, healthy = _examine()
    if is_first_process():
        click.echo(findings)
    return 0 if healthy else 1


def _examine() -> tuple[str, bool]:
    """The findings, and whether simulations can run."""
    from chfem.plot import renderer_problem
    from chfem.system.cache import cache_folder
    from chfem.system.compiler import compiler_command

    findings, healthy = _solver_findings()
    compiler = compiler_command()
    has_gmsh = importlib.util.find_spec("gmsh") or shutil.which("gmsh")
    findings |= {
        "compiler": " ".join(compiler) if compiler else "MISSING: install gcc, or name one in CC",
        "cache": str(cache_folder()),
        "gmsh": "yes" if has_gmsh else "no: .geo files need it (pip install gmsh)",
        "rendering": renderer_problem() or "yes",
    }
    lines = (f"{name:10} {finding}" for name, finding in findings.items())
    return "\n".join(lines), healthy and compiler is not None


def _solver_findings() -> tuple[dict[str, str], bool]:
    try:
        refuse_foreign_launcher()
        from mpi4py import MPI

        from chfem.system import petsc
        from chfem.system.versions import versions
    except ChfemError as error:
        return {"chfem": __version__, "PROBLEM": str(error)}, False
    except (ImportError, RuntimeError) as error:
        return {"chfem": __version__, "dolfinx": f"MISSING ({error}): {_GET_DOLFINX}"}, False
    findings = versions() | {
        "mpirun": shutil.which("mpirun") or "not on the PATH",
        "ranks": str(MPI.COMM_WORLD.size),
        "hypre": "yes"
        if petsc.has_hypre()
        else "no: geometric multigrid and GAMG serve instead (scripts/with-image has hypre)",
        "lu": petsc.direct_solver(),
    }
    try:
        petsc.refuse_other_scalars()
    except ChfemError as error:
        return findings | {"PROBLEM": str(error)}, False
    return findings, True
