"""The cache that jobs and nodes share."""

import errno
import math
import os
from pathlib import Path

import pytest

from chfem.system import cache

pytestmark = pytest.mark.usefixtures("own_cache")


def test_a_value_is_computed_once_for_each_recipe():
    expected = {"φ": [0.1, math.inf]}
    assert cache.cached_json("wells", 1, lambda: {"φ": (0.1, math.inf)}) == expected
    assert cache.cached_json("wells", 1, pytest.fail) == expected
    assert cache.cached_json("wells", 2, lambda: None) is None
    assert cache.cached_json("wells", 2, pytest.fail) is None


@pytest.mark.parametrize("ending", [b"", b"123", b"12346", b"\xff"])
def test_a_damaged_value_is_computed_again(own_cache, ending):
    cache.cached_json("number", (), lambda: 12345)
    (path,) = own_cache.iterdir()
    path.write_bytes(path.read_bytes()[:-5] + ending)
    assert cache.cached_json("number", (), lambda: 12345) == 12345
    assert cache.cached_json("number", (), pytest.fail) == 12345


def test_a_full_cache_still_gives_the_value(own_cache, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    assert cache.cached_json("number", (), lambda: 7) == 7
    assert list(own_cache.iterdir()) == []


def test_what_a_killed_compile_left_is_removed_after_a_day(own_cache):
    for name in ("partial_killed", "partial_running"):
        (own_cache / name).mkdir()
        (own_cache / name / "half.so").touch()
    os.utime(own_cache / "partial_killed", (0, 0))
    cache.cache_folder.cache_clear()
    assert [path.name for path in cache.cache_folder().iterdir()] == ["partial_running"]
