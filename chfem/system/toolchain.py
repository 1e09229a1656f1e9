"""The C compiler, and what else decides the code that it builds. Nothing here starts a program."""

import functools
import itertools
import os
import platform
import shlex
import shutil
import sysconfig
from contextlib import suppress
from pathlib import Path

from chfem.errors import RunError

# What setuptools and the compiler itself read as they build.
_VARIABLES = (
    *("CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "CPATH", "C_INCLUDE_PATH", "LIBRARY_PATH"),
    "CRAY_CPU_TARGET",
)
_NATIVE_WORDS = ("native", "xhost")
_PROCESSOR_TABLE = Path("/proc/cpuinfo")
_INSTRUCTION_SET_KEYS = {"flags", "Features", "isa", "cpu"}  # x86, Arm, RISC-V, POWER
_MODEL_KEYS = {"vendor_id", "cpu family", "model", "CPU implementer", "CPU part", "CPU variant"}


def compiler() -> list[str]:
    """The command in CC, or else the first that exists of Python's own compiler and cc."""
    named = words_of("CC")
    usual = [shlex.split(sysconfig.get_config_var("CC") or "cc"), ["cc"]]
    for command in [named] if named else usual:
        if shutil.which(command[0]):
            return command
    if named:
        raise RunError(
            f"CC names the C compiler {named[0]}, which was not found. Mend or unset CC."
        )
    raise RunError("No C compiler was found. Install gcc, or name one in CC.")


def words_of(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise RunError(f"The variable {variable} cannot be read: {error}.") from None


def identity() -> tuple[object, ...]:
    """All that sets one build of a source apart from another, but for the processor."""
    command = compiler()
    program = Path(shutil.which(command[0]) or "").resolve()
    settings = [os.environ.get(name) for name in _VARIABLES]
    return command, str(program), program.stat().st_size, settings, platform.libc_ver()


def builds_for_this_processor() -> bool:
    """Whether the user's or Python's own flags ask for that."""
    words = [*compiler(), *(word for name in _VARIABLES for word in words_of(name))]
    words += (sysconfig.get_config_var("CFLAGS") or "").split()
    return any(word.startswith("-") and word.lower().endswith(_NATIVE_WORDS) for word in words)


@functools.cache
def processor() -> str:
    """Equal on two nodes only if code that is native to one runs on the other."""
    with suppress(OSError), _PROCESSOR_TABLE.open(encoding="utf-8", errors="replace") as table:
        first = [line.partition(":") for line in itertools.takewhile(str.strip, table)]
        facts = {key.strip(): value.strip() for key, _, value in first}
        if facts.keys() & _INSTRUCTION_SET_KEYS:
            return repr([facts.get(key) for key in sorted(_INSTRUCTION_SET_KEYS | _MODEL_KEYS)])
    return f"that of {platform.node()}"  # macOS has no such table


def native_flags() -> list[str]:
    if platform.machine() in ("x86_64", "amd64"):
        return ["-march=native", "-mprefer-vector-width=512"]
    return ["-mcpu=native"]
