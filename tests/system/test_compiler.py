"""Kernels and forms, in a cache that nodes with different processors and compilers share."""

import shlex
import subprocess
from pathlib import Path

import pytest
from mpi4py import MPI

import chfem
from chfem.system import compiler, toolchain

pytestmark = pytest.mark.usefixtures("own_cache")

SKYLAKE = "processor\t: 0\nvendor_id\t: GenuineIntel\ncpu MHz\t: 800\nflags\t: avx2 avx512f\n\n"
GRAVITON = "processor\t: 0\nBogoMIPS\t: 800\nFeatures\t: asimd sve\nCPU part\t: 0xd40\n\n"


@pytest.fixture
def load(tmp_path):
    """As a new process would."""
    source = tmp_path / "kernel.c"
    source.write_text("int answer(int x) { return ANSWER; }\n")
    return lambda *definitions: compiler.load_library.__wrapped__(source, *definitions)


@pytest.fixture
def wrap_compiler(tmp_path, monkeypatch):
    """Puts a line of shell before the real compiler."""

    def wrap(line):
        real = shlex.join(toolchain.compiler())
        (wrapper := tmp_path / "wrapped-cc").write_text(f'#!/bin/sh\n{line}\nexec {real} "$@"\n')
        wrapper.chmod(0o755)
        monkeypatch.setenv("CC", str(wrapper))

    return wrap


@pytest.fixture
def form():
    import dolfinx
    import ufl

    return 3 * ufl.dx(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 1, 1))


def test_a_cached_kernel_starts_no_program(load, monkeypatch):
    assert load("-DANSWER=x + 1").answer(2) == 3
    monkeypatch.setattr(subprocess, "Popen", None)
    assert load("-DANSWER=x + 1").answer(3) == 4


def test_definitions_may_be_longer_than_a_command_line(load):
    long = "-DTWICE(a)=(a" + " " * 200_000 + "\n+ a)"
    assert load(long, "-DONE", "-DANSWER=TWICE(x) + (ONE == 1)").answer(4) == 9


def test_flags_in_the_environment_are_used_and_tell_kernels_apart(load, monkeypatch):
    for variable, answer in (("CPPFLAGS", 5), ("CPPFLAGS", 6), ("CFLAGS", 7), ("CFLAGS", 8)):
        with monkeypatch.context() as patch:
            patch.setenv(variable, f"-DANSWER={answer}")
            assert load().answer(0) == answer


def test_each_processor_gets_its_own_kernel(load, monkeypatch):
    here = load("-DANSWER=1")._name
    monkeypatch.setattr(toolchain, "processor", lambda: "another")
    assert Path(load("-DANSWER=1")._name).parent != Path(here).parent


@pytest.mark.parametrize(("table", "feature"), [(SKYLAKE, " avx512f"), (GRAVITON, " sve")])
def test_processors_differ_by_their_instructions_alone(tmp_path, monkeypatch, table, feature):
    def name_of(text, node="a"):
        (tmp_path / "cpuinfo").write_text(text)
        monkeypatch.setattr("platform.node", lambda: node)
        return toolchain.processor.__wrapped__()

    monkeypatch.setattr(toolchain, "_PROCESSOR_TABLE", tmp_path / "cpuinfo")
    assert name_of(table) == name_of(table.replace("800", "2400"), node="b")
    assert name_of(table) != name_of(table.replace(feature, ""))
    assert name_of("") != name_of("", node="b")  # where nothing is told, as on macOS


def test_a_flag_that_the_compiler_lacks_is_left_out(load, wrap_compiler, tmp_path):
    wrap_compiler(f'case "$*" in *-fopenmp-simd*) exit 1 ;; esac; echo "$*" >"{tmp_path}/last"')
    assert load("-DANSWER=2").answer(0) == 2
    assert "=native" in (tmp_path / "last").read_text()


def test_a_kernel_that_another_job_has_loaded_is_never_replaced(load, own_cache, monkeypatch):
    build, theirs = compiler.build_library, []

    def overtaken(*arguments):
        monkeypatch.setattr(compiler, "build_library", build)
        theirs.append(Path(load("-DANSWER=3")._name).stat().st_ino)
        return build(*arguments)

    monkeypatch.setattr(compiler, "build_library", overtaken)
    ours = Path(load("-DANSWER=3")._name)
    assert [ours.stat().st_ino] == theirs
    assert list(own_cache.iterdir()) == [ours.parent]


def test_a_damaged_or_purged_kernel_is_compiled_again(load):
    library = Path(load("-DANSWER=4")._name)
    half = library.read_bytes()[:1000]
    library.unlink()  # this process has it mapped
    library.write_bytes(half)
    again = Path(load("-DANSWER=4")._name)
    assert (again.parent, again.stat().st_size > 1000) == (library.parent, True)
    again.unlink()
    assert Path(load("-DANSWER=4")._name).exists()


def test_a_missing_compiler_is_not_passed_over(load, form, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc -O2")
    for attempt in (load, lambda: compiler.compile_form(form, MPI.COMM_SELF)):
        with pytest.raises(chfem.RunError, match="CC names the C compiler no-such-cc"):
            attempt()


def test_a_form_keeps_its_library_when_a_purge_takes_the_rest(form, own_cache):
    import dolfinx

    compiler.compile_form(form, MPI.COMM_SELF)
    (library,) = own_cache.rglob("*.so")
    before = library.stat()
    for path in set(library.parent.iterdir()) - {library}:
        path.unlink()
    compiled = compiler.compile_form(form, MPI.COMM_SELF)
    assert dolfinx.fem.assemble_scalar(compiled) == pytest.approx(3)
    assert (library.stat().st_ino, library.stat().st_mtime_ns) == (
        before.st_ino,
        before.st_mtime_ns,
    )


def test_native_forms_are_kept_apart_and_portable_ones_shared(form, monkeypatch):
    def folder(flags, processor, *others):
        monkeypatch.setenv("CFLAGS", flags)
        monkeypatch.setattr(toolchain, "processor", lambda: processor)
        return compiler._folder_with_form(form, {processor, *others})

    monkeypatch.setattr(compiler, "build_form", lambda *_: None)
    assert folder("-O2", "a") == folder("-O2", "b", "a") != folder("-O1", "a")
    assert len({folder("", "a"), folder("-march=native", "a"), folder("-march=native", "b")}) == 3
    with pytest.raises(chfem.RunError, match="different processors"):
        folder("-march=native", "a", "b")
