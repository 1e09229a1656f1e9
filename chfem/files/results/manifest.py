"""What every reader and writer of a results folder shares: the format and the errors."""

import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from chfem.errors import InputError

NEWEST_FORMAT = 2


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report a missing or damaged file by name."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check that the whole folder is there."
        ) from error
    except (ValueError, LookupError, ParseError) as error:
        # They may hold an XML parser, and one that lives until the exit crashes Python 3.12.1.
        traceback.clear_frames(error.__traceback__)
        raise InputError(
            f"{path} is damaged: {error}. Copy the folder again, or repeat the run."
        ) from error


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Make the folder, and report a full disk or a read-only place by name."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written: {error.strerror or error}. "
            "Use a folder that you can write to and that has space."
        ) from error


def read_manifest(path: Path) -> dict[str, Any]:
    """The contents of run.json or sweep.json, if this version understands their format."""
    with reading(path):
        manifest = json.loads(path.read_bytes())
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        raise InputError(f"{path} names no format, so chfem did not write it. Check the path.")
    if manifest["format"] > NEWEST_FORMAT:
        raise InputError(
            f"{path} has format {manifest['format']}, and this chfem reads formats up to "
            f"{NEWEST_FORMAT}. Install a newer chfem."
        )
    return manifest
