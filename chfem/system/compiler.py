"""Compiling forms and kernels, each into a folder of its own in the cache.

On NFS a process dies if another node replaces or removes a library that it has loaded. So a
library is loaded under its lasting name, and the first job to give it that name keeps it.
"""

import ctypes
import functools
import os
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from chfem.errors import RunError
from chfem.system import toolchain
from chfem.system.cache import cache_folder, digest, publish, scratch_folder

_FLAGS = ["-O3", "-g0", "-fno-math-errno"]
_OPTIONAL_KERNEL_FLAGS = ["-fopenmp-simd", "-fno-trapping-math"]


def compile_form(form: Any, comm: Any) -> Any:
    """Compile a UFL form. Collective: rank 0 compiles for all nodes, so forms are not native."""
    import dolfinx

    from chfem.system.parallel import on_root

    processors = set(comm.allgather(toolchain.processor()))
    folder = on_root(comm, _folder_with_form, form, processors)
    with _blaming_the_compiler():
        return dolfinx.fem.form(form, jit_options=_jit_options(folder))


@functools.cache
def load_library(source: Path, *definitions: str) -> ctypes.CDLL:
    """Compile one C file for this processor, unless the cache has it, and load it.

    `definitions` are flags such as -DNAME=VALUE, of any length. Not collective.
    """
    headers = [*source.parent.glob("*.h"), *source.parents[1].glob("*.h")]
    texts = [path.read_bytes() for path in (source, *sorted(headers))]
    flags = (_FLAGS, _OPTIONAL_KERNEL_FLAGS, toolchain.native_flags())
    recipe = (texts, definitions, flags, toolchain.identity(), toolchain.processor())
    lasting = cache_folder() / f"{source.stem}_{digest(recipe)}"
    try:
        if library := _whole_library_in(lasting):
            return ctypes.CDLL(str(library))
        with scratch_folder() as scratch:
            built = build_library(source, definitions, scratch)
            publish(built.parent, lasting)
            return ctypes.CDLL(str(_whole_library_in(lasting) or built))
    except OSError as error:
        raise RunError(
            f"{source.name} could not be compiled and loaded in {cache_folder()}: {error}. Check "
            "the free space there, or name another folder in CHFEM_CACHE_DIR."
        ) from error


def build_library(source: Path, definitions: Sequence[str], scratch: Path) -> Path:
    """Returns a library that is alone in its folder, and named by its checksum."""
    import subprocess

    macros, library = scratch / "definitions.h", scratch / "built/library.so"
    library.parent.mkdir()
    # In a file, since Linux limits one argument to 128 kB.
    pairs = [(*flag[2:].split("=", 1), "1")[:2] for flag in definitions if flag.startswith("-D")]
    lines = (f"#define {name} {' '.join(value.splitlines())}\n" for name, value in pairs)
    macros.write_text("".join(lines), encoding="utf-8")
    others = [flag for flag in definitions if not flag.startswith("-D")]
    # The user's flags come first: conda sets CFLAGS to a processor of 2004.
    start = [*toolchain.compiler(), *toolchain.words_of("CPPFLAGS"), *toolchain.words_of("CFLAGS")]
    end = ["-shared", "-fPIC", "-o", str(library), *toolchain.words_of("LDFLAGS"), "-lm"]

    def attempt(*arguments: str) -> subprocess.CompletedProcess[str]:
        command, variables = [*start, *_FLAGS, *arguments, *end], {"TMPDIR": str(scratch)}
        return subprocess.run(
            command, env=os.environ | variables, capture_output=True, text=True, errors="replace"
        )

    inputs = [*others, "-include", str(macros), str(source)]
    optional = [*_OPTIONAL_KERNEL_FLAGS, *toolchain.native_flags()]
    outcome = attempt(*optional, *inputs)
    if outcome.returncode:
        (trivial := scratch / "trivial.c").write_text("int trivial;\n")
        known = [flag for flag in optional if attempt(flag, str(trivial)).returncode == 0]
        outcome = attempt(*known, *inputs)
    if outcome.returncode:
        raise RunError(
            f"{source.name} could not be compiled. Check the C compiler ({start[0]}), CFLAGS and "
            f"the free space in {cache_folder()}.\n{outcome.stderr}".strip()
        )
    return library.rename(library.with_stem(digest(library.read_bytes())))


def build_form(form: Any, scratch: Path) -> None:
    """FFCx locks a folder with a file that outlives a killed compile, so it gets a private one."""
    import dolfinx
    from mpi4py import MPI

    # Left to itself, setuptools calls Python's own compiler even where that is not installed.
    variables = {"CC": shlex.join(toolchain.compiler()), "TMPDIR": str(scratch)}
    options = {"scalar_type": dolfinx.default_scalar_type}
    with _blaming_the_compiler(), _environment(variables):
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, options, _jit_options(scratch))


def _whole_library_in(folder: Path) -> Path | None:
    for library in folder.glob("*.so"):
        with suppress(OSError):  # another job has removed it
            if library.stem == digest(library.read_bytes()):
                return library
            library.unlink()
    return None


def _folder_with_form(form: Any, processors: set[str]) -> Path:
    import dolfinx
    import ffcx

    is_native = toolchain.builds_for_this_processor()
    if is_native and len(processors) > 1:
        raise RunError(
            "The compiler's flags ask for native code, but this job's nodes have different "
            "processors. Take that flag out of CC and CFLAGS."
        )
    tools = (dolfinx.__version__, ffcx.__version__, sys.version, toolchain.identity())
    recipe = (form.signature(), tools, _FLAGS, is_native and toolchain.processor())
    lasting = cache_folder() / f"form_{digest(recipe)}"
    with _blaming_the_compiler():
        # Clusters purge old files from scratch space one by one, and leave the folders.
        if lasting.exists() and not any(lasting.glob("*.so")):
            shutil.rmtree(lasting, ignore_errors=True)
        if not lasting.exists():
            with scratch_folder() as scratch:
                build_form(form, scratch)
                publish(scratch, lasting)
        for library in lasting.glob("*.so"):
            for suffix in (".c", ".c.cached"):  # by which FFCx knows that it need not compile
                if not (mark := lasting / (library.name.partition(".")[0] + suffix)).exists():
                    mark.touch()
    return lasting


def _jit_options(folder: Path) -> dict[str, Any]:
    return {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS, "timeout": 120}


@contextmanager
def _blaming_the_compiler() -> Iterator[None]:
    try:
        yield
    except RunError:
        raise
    except Exception as error:  # cffi, setuptools and DOLFINx each have their own kinds
        raise RunError(
            f"A form could not be compiled in {cache_folder()}: {error}. Check the C compiler, "
            "Python's headers and the free space there, or empty that folder."
        ) from error


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(earlier)
