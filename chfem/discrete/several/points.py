"""Formulas in the fields, compiled into one loop over the vertices."""

import ctypes
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from chfem.config.tree import Tree, nodes
from chfem.discrete.fields import Array
from chfem.discrete.several.place import Place
from chfem.model.c_code import statements
from chfem.system.compiler import load_library
from chfem.system.parallel import together


class PointKernel:
    """`inputs` name the rows of each array that it will be given. `numbers` are single values.

    Any other variable is taken from the `place`.
    """

    def __init__(
        self,
        place: Place,
        trees: Sequence[Tree],
        inputs: Sequence[Sequence[str]],
        numbers: Sequence[str] = (),
    ) -> None:
        self._size, self._count, self._place = place.unknowns.local_count, len(trees), place
        names, numbers = [name for group in inputs for name in group], [*numbers, "t"]
        used = {part for tree in trees for part in nodes(tree) if isinstance(part, str)}
        others = sorted(used - {*names, *numbers})
        self._rows, names = [len(group) for group in inputs], names + others
        self._others = [(place.rows[name], 1) for name in others]
        variables: Mapping[str, str] = {
            **{name: f"IN({row})" for row, name in enumerate(names)},
            **{name: f"NUMBER({index})" for index, name in enumerate(numbers)},
        }
        lines, results = statements(trees, variables)
        # Everything is read before anything is written, so a result may replace an input.
        body = lines + "".join(f"const double r{row}={code};" for row, code in enumerate(results))
        body += "".join(f"OUT({row})=r{row};" for row in range(len(trees)))
        sizes = {"INPUTS": len(names), "OUTPUTS": len(trees), "NUMBERS": len(numbers), "BODY": body}
        with together(place.unknowns.comm):
            flags = (f"-D{name}={value}" for name, value in sizes.items())
            self._kernel = load_library(Path(__file__).with_name("points.c"), *flags).at_points

    def __call__(self, *arrays: Array, numbers: Sequence[float] = ()) -> Array:
        """A row for each formula."""
        result = np.empty((self._count, self._size))
        self.into([(result, self._count)], arrays, numbers)
        return result

    def into(
        self,
        results: Sequence[tuple[Array, int]],
        arrays: Sequence[Array],
        numbers: Sequence[float] = (),
    ) -> None:
        """`results` are arrays with their numbers of rows."""
        inputs, outputs = (
            self._pointers([*zip(arrays, self._rows, strict=True), *self._others]),
            self._pointers(results),
        )
        packed = struct.pack(f"{len(numbers) + 1}d", *numbers, self._place.time)
        self._kernel(ctypes.c_int64(self._size), inputs, outputs, packed)

    def _pointers(self, arrays: Sequence[tuple[Array, int]]) -> bytes:
        assert all(a.flags.c_contiguous and a.size == rows * self._size for a, rows in arrays)
        starts = [(array.ctypes.data, rows) for array, rows in arrays]
        places = [start + 8 * self._size * row for start, rows in starts for row in range(rows)]
        return struct.pack(f"{len(places)}P", *places)
