"""Compiling forms and kernels, into a cache that many jobs may share."""

import atexit
import ctypes
import fcntl
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from chfem.errors import RunError

# Not native: the nodes of a cluster share a home folder and differ in their processors.
_FLAGS = ["-O3", "-g0", "-fno-math-errno"]


def compiler_command() -> list[str] | None:
    for candidate in (os.environ.get("CC"), sysconfig.get_config_var("CC"), "cc"):
        if candidate and shutil.which(shlex.split(candidate)[0]):
            return shlex.split(candidate)
    return None


@functools.cache
def cache_folder() -> Path:
    """The user's cache if it can be written and locked, or else a private temporary one."""
    try:
        root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("CHFEM_CACHE_DIR") or Path(root) / "chfem").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder), tempfile.TemporaryFile(dir=folder) as probe:
            os.write(probe.fileno(), b"probe")
    except (OSError, RuntimeError):
        folder = Path(tempfile.mkdtemp(prefix="chfem-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def compile_form(form: Any, comm: Any) -> Any:
    """Compile a UFL form. Collective."""
    import dolfinx

    folder = cache_folder()
    _required_compiler()
    with ExitStack() as held:
        if comm.rank == 0:
            held.enter_context(_locked(folder))
            # FFCx waits for ever on a source file with no `.cached` mark beside it. Under
            # our lock, which dies with its owner, such a file is from a killed compile.
            for source in folder.glob("libffcx_*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink(missing_ok=True)
        options = {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS, "timeout": 120}
        return dolfinx.fem.form(form, jit_options=options)


@functools.cache
def load_library(source: Path, *definitions: str) -> ctypes.CDLL:
    """Compile one C file, unless the cache has it, and load it."""
    command = [*_required_compiler(), *_FLAGS, "-shared", "-fPIC", *definitions]
    recipe = source.read_bytes() + repr((command, platform.machine())).encode()
    library = cache_folder() / f"{source.stem}_{hashlib.sha256(recipe).hexdigest()[:16]}.so"
    if not library.exists():
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            built = Path(scratch) / library.name
            outcome = subprocess.run(
                [*command, str(source), "-o", str(built)], capture_output=True, text=True
            )
            if outcome.returncode:
                raise RunError(f"{command[0]} could not compile {source}:\n{outcome.stderr}")
            built.replace(library)
    return ctypes.CDLL(str(library))


def _required_compiler() -> list[str]:
    command = compiler_command()
    if command is None:
        raise RunError("No C compiler was found for the forms. Install gcc, or name one in CC.")
    return command


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
