"""`chfem doctor`: what this installation can do, and how to get the rest."""

import ctypes
import importlib.util
import shutil

import click

from chfem.errors import ChfemError
from chfem.system.launcher import is_first_process, refuse_foreign_launcher
from chfem.version import __version__

_GET_DOLFINX = (
    "install DOLFINx 0.9 to 0.11 with petsc4py and mpi4py (conda, Spack or apt), or chfem's "
    "`wheels` extra"
)

Findings = dict[str, str]


@click.command()
def doctor() -> int:
    """Check the installation: versions, MPI, hypre, compiler, cache and rendering."""
    from chfem.system.cache import cache_folder

    findings: Findings = {"chfem": __version__}
    problems = _examine_solver(findings)
    problems += _examine_compiler(findings, with_a_form=not problems)
    has_gmsh = importlib.util.find_spec("gmsh") or shutil.which("gmsh")
    findings |= {
        "cache": str(cache_folder()),
        "gmsh": "yes" if has_gmsh else "no: .geo files need it (pip install gmsh)",
        "rendering": _rendering(),
    }
    if is_first_process():
        for name, finding in (*findings.items(), *(("PROBLEM", each) for each in problems)):
            click.echo(f"{name:10} {finding}")
    return 1 if problems else 0


def _examine_solver(findings: Findings) -> list[str]:
    """Adds to the findings, and returns what keeps simulations from running."""
    try:
        refuse_foreign_launcher()
        import dolfinx  # noqa: F401
        import mpi4py
        import petsc4py

        from chfem.system import petsc
        from chfem.system.parallel import world
        from chfem.system.requirements import unmet_requirements
        from chfem.system.versions import versions
    except ChfemError as error:
        return [str(error)]
    except (ImportError, RuntimeError) as error:
        findings["dolfinx"] = f"MISSING ({error})"
        return [f"The solver does not load: {_GET_DOLFINX}"]
    findings |= versions() | {
        "petsc4py": petsc4py.__version__,
        "mpi4py": mpi4py.__version__,
        "mpirun": shutil.which("mpirun") or "not on the PATH",
        "ranks": str(world().size),
        "hypre": "yes"
        if petsc.has_hypre()
        else "no: geometric multigrid and GAMG serve instead (scripts/with-image has hypre)",
        "lu": petsc.direct_solver(),
    }
    problems = list(unmet_requirements(findings))
    try:
        petsc.refuse_other_scalars()
    except ChfemError as error:
        problems.append(str(error))
    return problems


def _examine_compiler(findings: Findings, with_a_form: bool) -> list[str]:
    """Builds and loads what a run would, past the cache."""
    from chfem.system import compiler, toolchain
    from chfem.system.cache import scratch_folder

    findings["compiler"] = "MISSING"
    try:
        findings["compiler"] = " ".join(toolchain.compiler())
        with scratch_folder() as scratch:
            (source := scratch / "trial.c").write_text("#include <math.h>\nint trial;\n")
            ctypes.CDLL(str(compiler.build_library(source, (), scratch)))
            if with_a_form:
                import basix.ufl
                import ufl

                mesh = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
                compiler.build_form(1 * ufl.dx(mesh), scratch)
    except (ChfemError, OSError) as error:
        return [str(error)]
    return []


def _rendering() -> str:
    try:
        from chfem.plot import renderer_problem
    except ImportError as error:
        return f"no: {error}"
    return renderer_problem() or "yes"
