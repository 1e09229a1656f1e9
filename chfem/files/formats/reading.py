"""What the readers share: one way to fail, and text as editors save it."""

import codecs
import contextlib
import io
import os
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import ParseError

from chfem.errors import InputError

_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "HYDRA_", "SLURM_")


def require_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            start = file.read(40)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the file's name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    if not start:
        raise InputError(f"{path} is empty. Write or copy it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is only Git LFS's pointer to a file. Fetch the file itself.")


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Silence a library's reader, and report whatever it raises.

    These readers print, exit, or fail with nearly any exception, on a damaged file and on a
    sound one that is beyond them. So only broken XML is called damaged.
    """
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        # They may hold an XML parser, and one that lives until the exit crashes Python 3.12.1.
        traceback.clear_frames(error.__traceback__)
        cause = " ".join(str(error).split())[:200].rstrip(".") or "it is not laid out as expected"
        if isinstance(error, ParseError):
            cause = f"it is cut off, damaged or not XML ({cause})"
        elif isinstance(error, KeyError):
            cause = f"the reader lacks or does not know {cause}"
        elif isinstance(error, MemoryError):
            cause = f"the sizes that it states exceed the memory ({cause})"
        raise InputError(f"{path} cannot be read as {kind}: {cause}.") from error


def without_byte_order_mark(content: bytes) -> bytes:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def plain_lines(content: bytes) -> bytes:
    """Text in any system's line ends, with each line ended by a line feed."""
    return b"".join(line + b"\n" for line in without_byte_order_mark(content).splitlines())


def decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:  # typed on Windows
        return text.decode("cp1252", errors="replace")


def environment_for_a_child() -> dict[str, str]:
    """Without what would make a program join our MPI job."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_LAUNCHER_VARIABLES) or name.startswith("OMPI_ALLOW_RUN_AS_ROOT")
    }
