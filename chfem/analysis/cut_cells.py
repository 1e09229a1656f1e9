"""Exact measures of the two parts into which a level of a P1 field cuts each cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import factorial, prod

import numpy as np

Corners = Sequence[np.ndarray]  # an array over the cells for each of their corners

# The swaps that sort three or four arrays, entry by entry.
_SORTING_NETWORKS = {3: [(0, 1), (1, 2), (0, 1)], 4: [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)]}


@dataclass(frozen=True)
class CutCells:
    """The parts above the level and below it, and for each cell the measure of the cut.

    A part is given as the integrals over it of each corner's basis function, of shape (corners,
    cells). They add up to its measure, and integrate any P1 field over it exactly.
    """

    upper: np.ndarray
    lower: np.ndarray
    interface: np.ndarray


def cut_cells(points: np.ndarray, cells: np.ndarray, heights: np.ndarray) -> CutCells:
    """Cut triangles or tetrahedra where the vertices' `heights` pass through zero."""
    edges = [points[corner] - points[cells[:, 0]] for corner in cells.T[1:]]
    normal = np.cross(edges[0], edges[1])
    # A triangle is taken as a tetrahedron with a level edge along its normal.
    a, b, c = edges if len(edges) == 3 else (*edges, _over(normal, _length(normal)[:, None]))
    volumes = np.abs(np.einsum("ij,ij->i", normal, c))
    duals = np.cross(b, c), np.cross(c, a), normal

    def slopes(rises: Corners) -> np.ndarray:
        gradients = sum(rise[:, None] * dual for rise, dual in zip(rises, duals, strict=False))
        return _over(_length(np.asarray(gradients)), volumes)

    return _cut([heights[corner] for corner in cells.T], volumes / factorial(len(edges)), slopes)


def cut_paths(corners: Corners, steps: Sequence[float]) -> CutCells:
    """Cut simplices whose corners follow each other by `steps` along one axis after another."""

    def slopes(rises: Corners) -> np.ndarray:
        climbs = zip([0, *rises[:-1]], rises, steps, strict=True)
        return np.sqrt(sum(((end - start) / step) ** 2 for start, end, step in climbs))

    return _cut(corners, prod(steps) / factorial(len(steps)), slopes)


def _cut(
    corners: Corners, measures: np.ndarray | float, slopes: Callable[[Corners], np.ndarray]
) -> CutCells:
    """The upper part shrinks at some rate as the level rises. Times the slope, that is the cut.

    Both take a cell's span of heights as their unit, so that neither overflows. `slopes` is given
    the rises from the first corner to the others.
    """
    heights = list(corners)
    for i, j in _SORTING_NETWORKS[len(heights)]:
        pair = heights[i], heights[j]
        heights[i], heights[j] = np.maximum(*pair), np.minimum(*pair)
    upper_corners = np.sum([height > 0 for height in heights], axis=0, dtype=np.int8)
    shares = np.empty((len(heights), len(upper_corners)))
    shares[:], rates = upper_corners == len(heights), np.zeros(len(upper_corners))
    for count in range(1, len(heights)):
        chosen = np.flatnonzero(upper_corners == count)
        highest_first = [height[chosen] for height in heights]
        if count == 1:
            share, rate = _around_first_corner(*highest_first)
        elif count == len(heights) - 1:
            lower_share, rate = _around_first_corner(*highest_first[::-1])
            share = [1 - each for each in lower_share[::-1]]
        else:
            share, rate = _around_first_edge(*highest_first)
        rates[chosen] = rate
        for row, each in zip(shares, share, strict=True):
            row[chosen] = each
    shares = shares.take(_ranks(corners) * np.intp(len(rates)) + np.arange(len(rates)))
    spans = np.where(heights[0] > heights[-1], heights[0] - heights[-1], 1)
    cuts = measures * rates * slopes([(corner - corners[0]) / spans for corner in corners[1:]])
    whole = measures / len(heights)
    upper = whole * shares
    return CutCells(upper, whole - upper, cuts)


def _ranks(corners: Corners) -> np.ndarray:
    """Each corner's place in its cell, from the highest down."""
    ranks = np.zeros((len(corners), len(corners[0])), dtype=np.int8)
    for i, j in combinations(range(len(corners)), 2):
        is_lower = corners[i] < corners[j]
        ranks[i] += is_lower
        ranks[j] += ~is_lower
    return ranks


def _around_first_corner(alone: np.ndarray, *others: np.ndarray) -> tuple[Corners, np.ndarray]:
    """For a corner alone on its side of zero: each basis function's share, and the rate."""
    along = [alone / (alone - other) for other in others]  # how far along each edge the zero lies
    rest = along[0] * along[1] if len(along) == 3 else along[0]
    share = rest * along[-1]
    shares = [share * (1 + len(along) - sum(along)), *(share * each for each in along)]
    return shares, len(along) * rest


def _around_first_edge(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> tuple[Corners, np.ndarray]:
    """The same for the wedge around ab: the tetrahedra a b ac ad, b ac ad bd and b ac bc bd."""
    ac, ad, bc, bd = (start / (start - end) for start in (a, b) for end in (c, d))
    first, second, third = ac * ad, ac * bd * (1 - ad), bc * bd * (1 - ac)
    share = first + second + third
    at_ac, at_ad, at_bc, at_bd = share, first + second, third, second + third
    shares = [
        first + (1 - ac) * at_ac + (1 - ad) * at_ad,
        share + (1 - bc) * at_bc + (1 - bd) * at_bd,
        ac * at_ac + bc * at_bc,
        ad * at_ad + bd * at_bd,
    ]
    return shares, 3 * (ac * (1 - bc) + bc * (1 - bd))


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=1)


def _over(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Zero for a collapsed cell."""
    return np.divide(values, sizes, out=np.zeros_like(values), where=sizes > 0)
