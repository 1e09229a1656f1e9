"""Shortcuts for a process that runs one command. A user's own script takes none of them."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


def shorten_imports() -> None:
    # PETSc's libraries have tens of thousands of functions, and a run calls a few hundred.
    sys.setdlopenflags(sys.getdlopenflags() & ~os.RTLD_NOW | os.RTLD_LAZY)
    # pydantic would search every installed package for plugins, and load `email` and `zipfile`
    # to do so even if PYDANTIC_DISABLE_PLUGINS is set.
    loader = ModuleType("pydantic.plugin._loader")
    loader.__dict__["get_plugins"] = tuple
    sys.modules.setdefault(loader.__name__, loader)


@contextmanager
def loading() -> Iterator[None]:
    """What imports make lasts to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
