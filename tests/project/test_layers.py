"""The package keeps the structure that docs/architecture.md describes."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest
from jobs import run, tiny

import chfem
from chfem.discrete.fields import Fields

PACKAGE = Path(chfem.__file__).parent
# Lowest first. Each may import those before it.
LAYERS = [
    *("version", "errors", "system", "forms", "config", "files", "analysis", "plot", "model"),
    *("mesh", "discrete", "solver", "flow", "stepping", "adapt"),
    *("simulation", "job", "sweep", "cli", "__main__"),
]


def name_of(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


SOURCES = {
    name_of(path): path
    for path in (*PACKAGE.rglob("*.py"), *(PACKAGE / "forms").glob("*.py"))
    if path != PACKAGE / "__init__.py"  # the public names, which it loads on demand
}


def imports_of(module):
    """Also those inside functions."""
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = f"chfem.forms.{node.module}" if node.level else node.module
            named = {f"{origin}.{alias.name}" for alias in node.names}
            found |= {name if name in SOURCES else origin for name in named}
    return found & set(SOURCES)


IMPORTS = {module: imports_of(module) for module in SOURCES}


def layer(module):
    return LAYERS.index(module.split(".")[1])


def test_no_import_runs_upward():
    assert "chfem.stepping.stepper" in IMPORTS["chfem.simulation"]
    upward = [(a, b) for a in IMPORTS for b in IMPORTS[a] if layer(b) > layer(a)]
    assert upward == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(SOURCES)


def test_few_files_lie_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 6


def test_reading_results_needs_neither_mpi_nor_dolfinx(tmp_path, python):
    run(tiny(3), tmp_path / "out")
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['mpi4py', 'petsc4py', 'dolfinx', 'ufl']))\n"
        "import chfem, chfem.analysis, chfem.plot\n"
        "result = chfem.open_run('out')\n"
        "table = chfem.analysis.analyze('out').table\n"
        "print(result.config.mesh.cells, result.snapshot().phi.shape, len(table['time']))"
    )
    finished = python("-c", script)
    assert finished.stdout == "(8, 8) (81,) 2\n", finished.stderr


@pytest.mark.parametrize(
    "solver", [{"preset": "minres"}, {"preset": "schur"}, {"preset": "lu"}, {"sweeps": 2}], ids=str
)
def test_only_the_state_type_knows_the_order_of_the_fields(tmp_path, monkeypatch, solver):
    """Half a run in one order, and the rest from its checkpoint in the other."""
    settings = tiny(6, solver=solver | {"tolerance": 1e-9}, time={"tolerance": 0.5})
    expected = run(settings, tmp_path / "as it is").snapshot()
    run(settings, tmp_path / "reversed", stop_when=lambda state: state.step == 1)
    monkeypatch.setattr(Fields, "NAMES", Fields.NAMES[::-1])
    found = run(settings, tmp_path / "reversed", resume=True).snapshot()
    np.testing.assert_allclose(found.phi, expected.phi, atol=1e-9)
    np.testing.assert_allclose(found.mu, expected.mu, atol=1e-7)
