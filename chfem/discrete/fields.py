"""The one state type. Only this file knows how the fields lie in a vector."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Names = tuple[str, ...] | None  # None for the one field of a config without `fields`


class Flow:
    """The flow's state, as views of the `table` that has a row for each unknown."""

    def __init__(self, table: Array) -> None:
        self.table = table
        self.velocity, self.pressure = table[:, :-2], table[:, -2]
        self.rate = table[:, -1]  # at which it changes φ


class Fields:
    """Fields and their potentials at a rank's unknowns, as views of the one array `flat`.

    `phi` holds all the fields, one after the other, and `mu` their potentials. A residual is held
    likewise: under `mu` the balances of mass, under `phi` the definitions of μ. A solver's vectors
    may have fewer potentials than fields: `potentials` is then their length.
    """

    NAMES = ("mu", "phi")
    flow: Flow | None = None

    def __init__(self, flat: Array, names: Names = None, potentials: int | None = None) -> None:
        self.flat, self.names = flat, names
        size = len(flat) // 2 if potentials is None else potentials
        if self.NAMES[0] == "mu":
            self.mu, self.phi = flat[:size], flat[size:]
        else:
            self.phi, self.mu = flat[: len(flat) - size], flat[len(flat) - size :]

    @classmethod
    def of(cls, phi: Array, mu: Array, names: Names = None) -> "Fields":
        fields = cls(np.empty(2 * len(phi)), names)
        fields.phi[:], fields.mu[:] = phi, mu
        return fields

    @classmethod
    def blank(cls, row_count: int, length: int, names: Names) -> "Fields":
        """One with so many `rows`, to be filled."""
        count = 2 * len(cls.labels(names))
        fields = cls(np.empty(count * length), names)
        if row_count > count:
            fields.flow = Flow(np.empty((length, row_count - count)))
        return fields

    @property
    def phis(self) -> Array:
        """A view of `phi` with a row for each field."""
        count = len(self.labels(self.names))
        return self.phi.reshape(count, len(self.phi) // count)

    def rows(self) -> list[Array]:
        """As they are stored: all the potentials, all the fields, and then any flow."""
        count, flow = len(self.labels(self.names)), self.flow.table.T if self.flow else ()
        return [*np.split(self.mu, count), *np.split(self.phi, count), *flow]

    @staticmethod
    def labels(names: Names) -> list[tuple[str, str]]:
        """What files and scripts call each field and its potential."""
        return [("phi", "mu")] if names is None else [(name, f"mu_{name}") for name in names]

    def items(self) -> Iterator[tuple[str, Array]]:
        """By their labels: each field, and then its potential."""
        labels = self.labels(self.names)
        for pair, *rows in zip(
            labels, *(np.split(a, len(labels)) for a in (self.phi, self.mu)), strict=True
        ):
            yield from zip(pair, rows, strict=True)

    def __getitem__(self, part: str) -> Array:
        """`mu` or `phi`."""
        return self.mu if part == "mu" else self.phi

    @classmethod
    def arrange(
        cls, blocks: Mapping[tuple[Any, Any], Any], parts: Sequence[Any] = ()
    ) -> list[list[Any]]:
        """A block matrix's rows, from its blocks by (row, column). Those left out are None.

        With several fields, `parts` lists the rows as ("mu", i) and ("phi", i), in rising i.
        """
        order = sorted(parts, key=lambda part: cls.NAMES.index(part[0])) or cls.NAMES
        return [[blocks.get((row, column)) for column in order] for row in order]

    @classmethod
    def by_name(cls, parts: Sequence[Any]) -> dict[str, Any]:
        """Names for what PETSc gives one of for each row of blocks."""
        return dict(zip(cls.NAMES, parts, strict=True))
