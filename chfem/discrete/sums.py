"""Linear combinations of arrays. NumPy would pass over memory once for every operation."""

import ctypes
import functools
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from chfem.discrete.fields import Array
from chfem.system.compiler import load_library

Terms = Sequence[tuple[float, Array]]  # factors, and contiguous arrays of one size


@functools.cache
def kernels() -> ctypes.CDLL:
    library = load_library(Path(__file__).with_name("sums.c"))
    start = (ctypes.c_char_p, ctypes.c_int, ctypes.c_int64)
    library.combine.argtypes = (*start, ctypes.c_void_p)
    library.squares.argtypes = (*start, ctypes.c_double, ctypes.c_void_p)
    library.squares.restype = ctypes.c_double
    pointer = ctypes.c_void_p
    library.weigh.argtypes = (ctypes.c_int64, pointer, pointer, ctypes.c_double, pointer, pointer)
    return library


def combine(terms: Terms, result: Array | None = None) -> Array:
    """`result` may be one of the first two arrays."""
    result = np.empty_like(terms[0][1]) if result is None else result
    kernels().combine(_packed(terms), len(terms), result.size, result.ctypes.data)
    return result


def weigh(weights: Array | float, x: Array, factor: float, y: Array, result: Array) -> None:
    """Set `result` to weights x + factor y."""
    if not isinstance(weights, np.ndarray):
        combine([(weights, x), (factor, y)], result)
        return
    kernels().weigh(
        x.size, weights.ctypes.data, x.ctypes.data, factor, y.ctypes.data, result.ctypes.data
    )


def squares(terms: Terms, constant: float, weights: Array) -> float:
    return kernels().squares(
        _packed(terms), len(terms), weights.size, constant, weights.ctypes.data
    )


def _packed(terms: Terms) -> bytes:
    assert all(values.flags.c_contiguous for _, values in terms)
    return b"".join([struct.pack("dP", factor, values.ctypes.data) for factor, values in terms])
