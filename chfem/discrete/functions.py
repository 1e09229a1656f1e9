"""The newest fields as DOLFINx functions, for users' scripts."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from chfem.discrete.fields import Fields, Names
from chfem.discrete.unknowns import Gather


class Functions(Mapping[str, Any]):
    """They are made when somebody first asks for one, which is collective, and kept up after."""

    def __init__(
        self, function_space: Callable[[], tuple[Any, Gather]], names: Names, has_flow: bool
    ) -> None:
        self._function_space: Callable[[], tuple[Any, Gather]] | None = function_space
        self._labels = [label for pair in Fields.labels(names) for label in pair]
        self._has_flow = has_flow
        self._labels += ["velocity", "pressure"] * has_flow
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
        if self._function_space is None:
            raise ValueError("The mesh has been adapted since. Take a state's fields in its turn.")
        space, self._gather = self._function_space()
        from dolfinx import fem

        spaces = dict.fromkeys(self._labels, space)
        if self._has_flow:
            element = ("Lagrange", 1, (space.mesh.geometry.dim,))
            spaces["velocity"] = fem.functionspace(space.mesh, element)
        self._functions = {label: fem.Function(own, name=label) for label, own in spaces.items()}
        if self._fields is not None:
            self.show(self._fields)

    def show(self, fields: Fields) -> None:
        self._fields, functions = fields, self._functions
        if not functions:
            return
        for label, values in fields.items():
            functions[label].x.array[:] = self._gather(values)
        if fields.flow:
            functions["velocity"].x.array[:] = self._gather.columns(fields.flow.velocity).ravel()
            functions["pressure"].x.array[:] = self._gather(fields.flow.pressure.copy())

    def retire(self) -> None:
        """Once the mesh is gone. Functions that have been made keep their last values."""
        self._function_space = self._fields = None
