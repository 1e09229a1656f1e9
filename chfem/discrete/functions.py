"""The newest fields as DOLFINx functions, for users' scripts."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from chfem.discrete.fields import Fields, Names
from chfem.discrete.unknowns import Gather


class Functions(Mapping[str, Any]):
    """They are made when somebody first asks for one, which is collective, and kept up after."""

    def __init__(self, function_space: Callable[[], tuple[Any, Gather]], names: Names) -> None:
        self._function_space = function_space
        self._labels = [label for pair in Fields.labels(names) for label in pair]
        self._functions: dict[str, Any] = {}
        self._fields: Fields | None = None

    def __getitem__(self, label: str) -> Any:
        self.make()
        return self._functions[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def make(self) -> None:
        if self._functions:
            return
        space, self._gather = self._function_space()
        from dolfinx import fem

        self._functions = {label: fem.Function(space, name=label) for label in self._labels}
        if self._fields is not None:
            self.show(self._fields)

    def show(self, fields: Fields) -> None:
        self._fields = fields
        if self._functions:
            for label, values in fields.items():
                self._functions[label].x.array[:] = self._gather(values)
