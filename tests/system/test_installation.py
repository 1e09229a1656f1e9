"""Other installations than the two that the tests run on, and what `doctor` says of them."""

import importlib.metadata

import pytest
from click.testing import CliRunner
from jobs import assert_same_run, run, tiny

from chfem.cli import commands
from chfem.system import petsc
from chfem.system.requirements import unmet_requirements

STACK = {"dolfinx": "0.10.0.post2", "petsc": "3.19.6", "petsc4py": "3.19.6", "mpi4py": "3.1.5"}


def test_dolfinx_imports_after_chfem_which_has_not_started_mpi(python):
    script = (
        "import sys, chfem; assert 'mpi4py' not in sys.modules\n"
        "from dolfinx import fem; from petsc4py import PETSc"
    )
    finished = python("-c", script)
    assert finished.returncode == 0, finished.stderr


def test_the_version_of_dolfinx_is_known_without_loading_it(python):
    import dolfinx

    script = (
        "import sys; from chfem.system.versions import versions\n"
        "print(versions()['dolfinx'], 'dolfinx' in sys.modules)"
    )
    assert python("-c", script).stdout == f"{dolfinx.__version__} False\n"


def test_before_petsc_3_20_each_matrix_is_told_its_entries(tmp_path, monkeypatch):
    """There `set_entries` on any other matrix is a segmentation fault."""
    prepared, filled = set(), set()

    def noting(action, handles):
        return lambda matrix, *rest: (handles.add(matrix.handle), action(matrix, *rest))

    settings = tiny(3, mesh={"diagonal": "crossed"}, solver={"preset": "lu"})
    monkeypatch.setattr(petsc, "preallocate_entries", noting(petsc.preallocate_entries, prepared))
    if petsc.duplicates_keep_entries():
        run(settings, tmp_path / "new")
        assert len(prepared) == 1
    monkeypatch.setattr(petsc, "set_entries", noting(petsc.set_entries, filled))
    monkeypatch.setattr(petsc, "duplicates_keep_entries", lambda: False)
    run(settings, tmp_path / "old")
    assert len(filled) > 2 and filled <= prepared
    if (tmp_path / "new").exists():
        assert_same_run(tmp_path / "old", tmp_path / "new", tolerance=1e-12)


@pytest.mark.parametrize(
    ("name", "version"),
    [("dolfinx", "0.8.0"), ("dolfinx", "0.12.0"), ("petsc", "3.15.5"), ("mpi4py", "3.0.3")],
)
def test_each_version_of_the_stack_is_checked(name, version):
    assert list(unmet_requirements(STACK)) == []
    (problem,) = unmet_requirements(STACK | {name: version})
    assert problem.startswith(f"{name} is at {version}, and chfem needs {name}")


def test_doctor_names_an_old_library_and_a_missing_compiler(monkeypatch):
    version = importlib.metadata.version
    old = {"pydantic": "1.10.4"}
    monkeypatch.setattr(importlib.metadata, "version", lambda name: old.get(name) or version(name))
    monkeypatch.setattr("chfem.plot.renderer_problem", lambda: None)
    monkeypatch.setenv("CC", "no-such-cc")
    result = CliRunner().invoke(commands, ["doctor"], standalone_mode=False)
    assert result.return_value == 1
    assert "PROBLEM    pydantic is at 1.10.4, and chfem needs pydantic>=2" in result.output
    assert "PROBLEM    CC names the C compiler no-such-cc" in result.output


@pytest.mark.parametrize(
    ("variable", "value", "phrase"),
    [("CFLAGS", "-fno-such-flag", "no-such-flag"), ("LDSHARED", "false", "A form could not")],
)
def test_doctor_builds_what_a_run_would(monkeypatch, variable, value, phrase):
    monkeypatch.setattr("chfem.plot.renderer_problem", lambda: None)
    monkeypatch.setenv(variable, value)
    result = CliRunner().invoke(commands, ["doctor"], standalone_mode=False)
    assert result.return_value == 1
    assert phrase in result.output.partition("PROBLEM")[2]
