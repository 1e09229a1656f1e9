"""Random numbers that depend on their keys alone: not on the ranks, nor on NumPy's version.

They are those of SplitMix64 (Steele, Lea and Flood), of which any can be had without the others.
"""

import numpy as np
from numpy.typing import NDArray

from chfem.discrete.fields import Array

Keys = NDArray[np.uint64]


def stream(seed: int, *branches: int) -> Keys:
    """The start of a sequence. A branch of 0 at the end changes nothing."""
    start = mix(np.array([seed % 2**64], dtype=np.uint64))
    for branch in np.trim_zeros(branches, "b"):
        start = mix(start + np.uint64(branch))
    return start


def uniform(start: Keys, keys: NDArray[np.integer]) -> Array:
    """From −1 up to 1."""
    bits = mix(start + (keys.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15))
    return (bits >> np.uint64(11)) * 2.0**-52 - 1


def normal(start: Keys, keys: NDArray[np.integer]) -> Array:
    """By the method of Box and Muller."""
    radius = np.sqrt(-2 * np.log((1 - uniform(start, keys)) / 2))
    return radius * np.cos(np.pi * uniform(mix(~start), keys))


def mix(bits: Keys) -> Keys:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
