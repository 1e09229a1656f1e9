"""A bracketing root finder. SciPy's would take longer to import than a small run takes."""

from collections.abc import Callable
from typing import Any


def root(g: Callable[[float], Any], left: float, right: float, tolerance: float = 0.0) -> float:
    """The zero of g between two points, or the point nearer to zero if there is none.

    Regula falsi with the weights of Anderson and Björck, and bisection where that is slow.
    """
    old, new = float(left), float(right)
    at_old, at_new = float(g(old)), float(g(new))
    if min(at_old, at_new) < 0 < max(at_old, at_new):
        tolerance = max(tolerance, 1e-16 * abs(new - old), 5e-324)
        weighted, widths = at_old, [abs(new - old)]
        while at_new != 0 and widths[-1] > 2 * (least := max(tolerance, 2e-16 * abs(new))):
            share = at_new / (at_new - weighted)
            if not 0 <= share <= 1 or (len(widths) > 4 and widths[-1] > widths[-5] / 2):
                share = 0.5
            # A step of at least the tolerance closes the bracket from the far side too.
            share = min(max(share, least / widths[-1]), 1 - least / widths[-1])
            point = new + share * (old - new)
            if point in (old, new):
                break
            value = float(g(point))
            if (value < 0) != (at_new < 0):
                old, at_old, weighted = new, at_new, at_new
            else:
                weighted *= 1 - value / at_new if value / at_new < 1 else 0.5
            new, at_new = point, value
            widths.append(abs(new - old))
    return old if abs(at_old) <= abs(at_new) else new
