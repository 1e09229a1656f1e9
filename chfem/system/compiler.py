"""Compiling forms and kernels, into a cache that many jobs may share."""

import ctypes
import functools
import itertools
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from chfem.errors import RunError
from chfem.system.cache import cache_folder, digest

# Forms are not native: rank 0 compiles one for all nodes, whose processors may differ.
_FLAGS = ["-O3", "-g0", "-fno-math-errno"]
_KERNEL_FLAGS = ["-fopenmp-simd", "-fno-trapping-math"]
# Each rank compiles its own kernels, into a file whose name tells the processor.
_NATIVE_FLAGS = ["-march=native", "-mprefer-vector-width=512"]
_LONGEST_COMPILE_SECONDS = 24 * 3600


def compiler_command() -> list[str] | None:
    for candidate in (os.environ.get("CC"), sysconfig.get_config_var("CC"), "cc"):
        if candidate and shutil.which(shlex.split(candidate)[0]):
            return shlex.split(candidate)
    return None


def compile_form(form: Any, comm: Any) -> Any:
    """Compile a UFL form. Collective.

    FFCx locks its cache with a file that outlives a killed compile. So a form is compiled in
    a folder of its own, which gets its lasting name only when it is complete.
    """
    import dolfinx
    import ffcx

    from chfem.system.parallel import on_root

    recipe = (form.signature(), dolfinx.__version__, ffcx.__version__, sys.version, _FLAGS)
    folder, lasting = on_root(comm, _folder_to_compile_in, f"form_{digest(recipe)}")
    options = {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS, "timeout": 120}
    try:
        try:
            compiled = dolfinx.fem.form(form, jit_options=options)
        except Exception as error:  # cffi, setuptools and DOLFINx each have their own kinds
            raise RunError(
                f"A form could not be compiled in {folder.parent}: {error}. Check the C compiler, "
                "Python's headers and the free space there, or empty that folder."
            ) from error
        comm.Barrier()
        if comm.rank == 0 and folder != lasting:
            with suppress(OSError):  # another job was quicker
                folder.rename(lasting)
    finally:
        if comm.rank == 0 and folder != lasting:
            shutil.rmtree(folder, ignore_errors=True)
    return compiled


@functools.cache
def load_library(source: Path, *definitions: str) -> ctypes.CDLL:
    """Compile one C file for this processor, unless the cache has it, and load it."""
    processor = _processor()
    flags = [*_FLAGS, *_KERNEL_FLAGS, *(_NATIVE_FLAGS if processor else ())]
    command = [*_required_compiler(), *flags, "-shared", "-fPIC", *definitions]
    texts = [path.read_bytes() for path in (source, *sorted(source.parent.glob("*.h")))]
    library = cache_folder() / f"{source.stem}_{digest((texts, command, processor))}.so"
    if not library.exists():
        with tempfile.TemporaryDirectory(prefix="partial_", dir=library.parent) as scratch:
            built = Path(scratch) / library.name
            outcome = subprocess.run(
                [*command, str(source), "-o", str(built), "-lm"], capture_output=True, text=True
            )
            if outcome.returncode:
                raise RunError(f"{command[0]} could not compile {source}:\n{outcome.stderr}")
            built.replace(library)
    return ctypes.CDLL(str(library))


@functools.cache
def _processor() -> str | None:
    """What sets this processor apart for the compiler, or None if that cannot be told."""
    if platform.machine() != "x86_64":
        return None
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as table:
            first = itertools.takewhile(str.strip, table)
            lines = [
                line
                for line in first
                if line.startswith(("vendor_id", "cpu family", "model", "flags"))
            ]
    except OSError:
        return None
    return "".join(lines) if any(line.startswith("flags") for line in lines) else None


def _required_compiler() -> list[str]:
    command = compiler_command()
    if command is None:
        raise RunError("No C compiler was found for the forms. Install gcc, or name one in CC.")
    return command


def _folder_to_compile_in(name: str) -> tuple[Path, Path]:
    lasting = cache_folder() / name
    if lasting.exists():
        if all(any(lasting.glob(pattern)) for pattern in ("*.so", "*.c", "*.cached")):
            return lasting, lasting
        # Clusters purge old files from scratch space one by one, and leave the folders.
        shutil.rmtree(lasting, ignore_errors=True)
    _required_compiler()
    _remove_killed_compiles()
    return Path(tempfile.mkdtemp(prefix="partial_", dir=cache_folder())), lasting


def _remove_killed_compiles() -> None:
    for folder in cache_folder().glob("partial_*"):
        with suppress(OSError):  # another job has removed it
            if time.time() - folder.stat().st_mtime > _LONGEST_COMPILE_SECONDS:
                shutil.rmtree(folder)
