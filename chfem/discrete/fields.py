"""The one state type. Only this file knows how the fields lie in a vector."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Fields:
    """The named fields at a rank's unknowns, as views of the one array `flat`.

    A residual is held likewise: under `mu` the balance of mass, under `phi` the definition of μ.
    """

    NAMES = ("mu", "phi")

    def __init__(self, flat: Array) -> None:
        self.flat = flat
        self._rows = flat.reshape(len(self.NAMES), len(flat) // len(self.NAMES))

    @classmethod
    def of(cls, **arrays: Array) -> "Fields":
        return cls(np.concatenate([arrays[name] for name in cls.NAMES]))

    def __getitem__(self, name: str) -> Array:
        return self._rows[self.NAMES.index(name)]

    @property
    def mu(self) -> Array:
        return self["mu"]

    @property
    def phi(self) -> Array:
        return self["phi"]

    @classmethod
    def arrange(cls, blocks: Mapping[tuple[str, str], Any]) -> list[list[Any]]:
        """A block matrix's rows, from its blocks by (row, column). Those left out are None."""
        return [[blocks.get((row, column)) for column in cls.NAMES] for row in cls.NAMES]

    @classmethod
    def by_name(cls, parts: Sequence[Any]) -> dict[str, Any]:
        """Names for what PETSc gives one of for each row of blocks."""
        return dict(zip(cls.NAMES, parts, strict=True))
