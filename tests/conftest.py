import os
import subprocess
import sys
from pathlib import Path

import pytest

import chfem  # noqa: F401  (one thread per rank, before NumPy loads)

# A child process may import any test module.
FOLDERS = sorted({path.parent for path in Path(__file__).parent.rglob("*.py")})
# Taken before any test starts MPI, which leaves variables behind that confuse a child mpirun.
ENVIRONMENT = dict(os.environ) | {
    "PYTHONPATH": os.pathsep.join(filter(None, [*map(str, FOLDERS), os.environ.get("PYTHONPATH")])),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Tests run side by side, so a rank that waits must leave its core to others.
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # or each child would compile chfem again


def python_command(*arguments, ranks=1):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


@pytest.fixture
def python(tmp_path):
    """Runs Python in the test's folder, under mpirun if there are several ranks."""

    def run(*arguments, ranks=1, environment=None, timeout=300, **options):
        return subprocess.run(
            python_command(*arguments, ranks=ranks),
            cwd=tmp_path,
            env=ENVIRONMENT | (environment or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
            **options,
        )

    return run


@pytest.fixture
def command(python):
    """Runs `chfem ARGUMENTS` in the test's folder."""
    return lambda *arguments, **options: python("-m", "chfem", *arguments, **options)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache for this process."""
    from chfem.system.cache import cache_folder

    monkeypatch.setenv("CHFEM_CACHE_DIR", str(tmp_path / "cache"))
    cache_folder.cache_clear()
    yield cache_folder()
    cache_folder.cache_clear()


@pytest.fixture
def needs_hypre():
    from chfem.system.petsc import has_hypre

    if not has_hypre():
        assert not os.environ.get("CHFEM_REQUIRE_HYPRE"), "this stack must have hypre"
        pytest.skip("this PETSc has no hypre")


@pytest.fixture(params=["geometric", "gamg", "hypre"])
def multigrid(request):
    if request.param == "hypre":
        request.getfixturevalue("needs_hypre")
    return request.param


@pytest.fixture
def figures(monkeypatch):
    """The figures that get saved, by name. They are not drawn, which takes most of the time."""
    saved = {}

    def keep(figure, path, **options):
        saved[path.stem] = figure
        path.write_bytes(b"")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", keep)
    return saved
