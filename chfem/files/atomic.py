"""Writing files so that a kill or a full disk leaves no half of one."""

import errno
import json
import os
from pathlib import Path
from typing import Any

_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


def replace_text(path: Path, text: str) -> None:
    draft = draft_of(path)
    try:
        # A path that is not UTF-8 reaches Python with surrogates, which only an escape can hold.
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.write(text)
            file.flush()
            sync(file.fileno())
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


def replace_json(path: Path, content: Any) -> None:
    replace_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def flush_to_disk(path: Path) -> None:
    """Make a file, or a folder's list of names, outlast the death of this machine."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        sync(descriptor)
    finally:
        os.close(descriptor)


def sync(descriptor: int) -> None:
    """Some network and FUSE file systems cannot sync a folder, or anything. No data is lost."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
