"""What network file systems do otherwise than a local disk."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest
from jobs import run, tiny

import chfem
from chfem.files.results.lock import FolderLock

TAKE = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"


def failing_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def is_free(folder):
    probe = [sys.executable, "-S", "-c", TAKE, folder / ".lock"]
    return subprocess.run(probe, capture_output=True).returncode == 0


def test_the_lock_is_of_the_kind_that_holds_across_nodes(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path)
    (lock := FolderLock(tmp_path)).acquire()
    with pytest.raises(chfem.InputError, match="in use by another job"):
        FolderLock(tmp_path / "link").acquire()
    assert not is_free(tmp_path)  # even after this process has asked a second time
    lock.release()
    assert is_free(tmp_path)


def test_a_folder_that_release_1_holds_is_refused(tmp_path):
    with (tmp_path / ".lock").open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(chfem.InputError, match="in use by another job"):
            FolderLock(tmp_path).acquire()


def test_a_run_goes_on_without_locks_or_syncs(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(os, "fsync", failing_with(errno.EINVAL))
    for kind in ("flock", "lockf"):
        monkeypatch.setattr(fcntl, kind, failing_with(errno.ENOLCK))
    run(tiny(2), tmp_path)
    assert run(tiny(4), tmp_path, resume=True).info["steps"] == 4
    assert "cannot be locked" in caplog.text


def test_a_sync_that_loses_data_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_with(errno.EIO))
    with pytest.raises(chfem.RunError, match="Input/output error"):
        run(tiny(2), tmp_path)
