"""The newest fields as DOLFINx functions, for users' scripts."""

from collections.abc import Callable
from typing import Any

from chfem.discrete.fields import Fields
from chfem.discrete.unknowns import Gather


class Functions:
    """They are made when somebody first asks for one, which is collective, and kept up after."""

    def __init__(self, function_space: Callable[[], tuple[Any, Gather]]) -> None:
        self._function_space = function_space
        self._functions: dict[str, Any] = {}
        self._fields: Fields | None = None

    def __getitem__(self, name: str) -> Any:
        self.make()
        return self._functions[name]

    def make(self) -> None:
        if self._functions:
            return
        space, self._gather = self._function_space()
        from dolfinx import fem

        self._functions = {name: fem.Function(space, name=name) for name in Fields.NAMES}
        if self._fields is not None:
            self.show(self._fields)

    def show(self, fields: Fields) -> None:
        self._fields = fields
        for name, function in self._functions.items():
            function.x.array[:] = self._gather(fields[name])
