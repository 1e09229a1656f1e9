"""The cache that jobs and nodes share."""

import errno
import math
from pathlib import Path

import pytest

from chfem.system import cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CHFEM_CACHE_DIR", str(tmp_path / "cache"))
    cache.cache_folder.cache_clear()
    yield cache.cache_folder()
    cache.cache_folder.cache_clear()


def test_a_value_is_computed_once_for_each_recipe():
    expected = {"φ": [0.1, math.inf]}
    assert cache.cached_json("wells", 1, lambda: {"φ": (0.1, math.inf)}) == expected
    assert cache.cached_json("wells", 1, pytest.fail) == expected
    assert cache.cached_json("wells", 2, lambda: None) is None
    assert cache.cached_json("wells", 2, pytest.fail) is None


@pytest.mark.parametrize("ending", [b"", b"123", b"12346", b"\xff"])
def test_a_damaged_value_is_computed_again(folder, ending):
    cache.cached_json("number", (), lambda: 12345)
    (path,) = folder.iterdir()
    path.write_bytes(path.read_bytes()[:-5] + ending)
    assert cache.cached_json("number", (), lambda: 12345) == 12345
    assert cache.cached_json("number", (), pytest.fail) == 12345


def test_a_full_cache_still_gives_the_value(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    assert cache.cached_json("number", (), lambda: 7) == 7
    assert list(folder.iterdir()) == []
