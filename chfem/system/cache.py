"""The cache, which many jobs and nodes may share, and any of which may be killed.

Everything is made in a scratch folder, and gets its lasting name only when it is complete.
"""

import atexit
import functools
import hashlib
import json
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from chfem.version import __version__

_LONGEST_COMPILE_SECONDS = 24 * 3600


@functools.cache
def cache_folder() -> Path:
    """The user's cache if it can be written, or else a private temporary one."""
    try:
        root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("CHFEM_CACHE_DIR") or Path(root) / "chfem").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            os.write(probe.fileno(), b"probe")
    except (OSError, RuntimeError):
        folder = Path(tempfile.mkdtemp(prefix="chfem-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for abandoned in folder.glob("partial_*"):
        with suppress(OSError):  # another job has removed it
            if time.time() - abandoned.stat().st_mtime > _LONGEST_COMPILE_SECONDS:
                shutil.rmtree(abandoned)
    return folder


def cached_json(name: str, recipe: object, compute: Callable[[], Any]) -> Any:
    """What `compute` returns, as JSON gives it back. Not collective.

    The `repr` of `recipe` must tell all that the value depends on, but for chfem's version.
    """
    path = cache_folder() / f"{name}_{digest((recipe, __version__))}.json"
    with suppress(OSError, ValueError):
        checksum, _, text = path.read_text(encoding="ascii").partition("\n")
        if checksum == digest(text):
            return json.loads(text)
    text = json.dumps(compute())
    with suppress(OSError), scratch_folder() as scratch:  # a full cache only costs time
        (scratch / path.name).write_text(f"{digest(text)}\n{text}", encoding="ascii")
        (scratch / path.name).replace(path)
    return json.loads(text)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder in the cache that no other process uses."""
    folder = Path(tempfile.mkdtemp(prefix="partial_", dir=cache_folder()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def publish(folder: Path, lasting: Path) -> None:
    """Rename a folder, unless another job was quicker: none that holds a file can be replaced."""
    for path in folder.iterdir():
        with suppress(OSError), path.open("rb") as file:
            os.fsync(file.fileno())
    with suppress(OSError):
        folder.rename(lasting)


def digest(recipe: object) -> str:
    """Users who share a cache cannot read each other's folders, so each has other names."""
    return hashlib.sha256(repr((recipe, platform.machine(), os.getuid())).encode()).hexdigest()[:20]
