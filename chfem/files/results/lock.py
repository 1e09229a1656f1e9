"""One job at a time in a run's or a sweep's folder."""

import errno
import fcntl
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import IO
from weakref import WeakSet

from chfem.errors import InputError

logger = logging.getLogger("chfem")

# `lockf` holds across nodes, where `flock` may not. But it lets its own process in again, and
# ends as soon as that process closes the file anywhere.
_HELD_BY_THIS_PROCESS: WeakSet[IO[str]] = WeakSet()


class FolderLock:
    """Held until `release`, or until the process dies."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / ".lock"
        self._file: IO[str] | None = None

    def acquire(self) -> None:
        if self._file is None and (self._is_held_here() or not self._take()):
            self.release()
            raise InputError(
                f"{self._folder} is in use by another job. Wait for it, or give another folder."
            )

    def acquire_if_used_before(self) -> None:
        if self._path.exists():
            self.acquire()

    def release(self) -> None:
        if self._file is not None:
            _HELD_BY_THIS_PROCESS.discard(self._file)
            self._file.close()
            self._file = None

    def _is_held_here(self) -> bool:
        with suppress(OSError):
            held = (os.fstat(file.fileno()) for file in _HELD_BY_THIS_PROCESS)
            return any(os.path.samestat(self._path.stat(), each) for each in held)
        return False

    def _take(self) -> bool:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = file = self._path.open("a")
        except OSError as error:
            raise InputError(
                f"{self._folder} cannot be written: {error.strerror}. Give another folder with -o."
            ) from error
        _HELD_BY_THIS_PROCESS.add(file)
        if _is_held_by_release_1(file):
            return False
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                return False
            logger.warning("%s cannot be locked: give no other job this folder.", self._folder)
        return True


def _is_held_by_release_1(file: IO[str]) -> bool:
    """That took `flock`. On NFS the two kinds exclude each other, so one job cannot keep both."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(file, fcntl.LOCK_UN)
    except OSError as error:
        return error.errno == errno.EAGAIN
    return False
