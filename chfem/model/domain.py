"""Where a free energy is defined."""

import math

import numpy as np

from chfem.config.formula import Formula
from chfem.config.tree import Operation, Tree, nodes
from chfem.model.function import ScalarFunction
from chfem.model.roots import root
from chfem.model.survey import EVERYWHERE, Interval, unusable

_MOST_ZEROS = 8  # of one divisor


def find_domain(f: ScalarFunction) -> Interval:
    """The open interval on which f is finite; of several, the one nearest to 1/2."""
    if f.polynomial is not None:
        return -math.inf, math.inf
    finite = np.isfinite(f(EVERYWHERE))
    inner = finite & np.roll(finite, 1) & np.roll(finite, -1)
    if not inner.any():
        raise unusable("is not finite anywhere; check the arguments of log and sqrt, and divisors")
    centre = np.argmin(np.where(inner, np.abs(EVERYWHERE - 0.5), np.inf))
    gaps = np.flatnonzero(~finite)
    below, above = gaps[gaps < centre], gaps[gaps > centre]
    low = _edge(f, below[-1] + 1, below[-1]) if below.size else -math.inf
    high = _edge(f, above[0] - 1, above[0]) if above.size else math.inf
    for pole in _poles(f, (low, high)):
        low, high = (max(low, pole), high) if pole < EVERYWHERE[centre] else (low, min(high, pole))
    return low, high


def _edge(f: ScalarFunction, inner_sample: int, outer_sample: int) -> float:
    inside, outside = float(EVERYWHERE[inner_sample]), float(EVERYWHERE[outer_sample])
    for _ in range(60):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if np.isfinite(f(middle)) else (inside, middle)
    # Near 0, a divisor such as c^8 may underflow before the quotient overflows.
    if f.formula.largest_part(phi=inside, c=inside) < (1e300 if abs(inside) > 1e-20 else 1e100):
        return min(outside, inside, key=lambda edge: len(repr(edge)))
    # An overflow is not an end, but it may hide a pole at 0.
    onward = math.copysign(math.inf, outer_sample - inner_sample)
    return 0.0 if onward * inside < 0 and not np.isfinite(f(0.0)) else onward


def _poles(f: ScalarFunction, domain: Interval) -> list[float]:
    """The zeros of divisors towards which f grows without bound. Samples step over these."""
    points = EVERYWHERE[(domain[0] <= EVERYWHERE) & (domain[1] >= EVERYWHERE)]
    poles = []
    for divisor in _divisors(f.formula.tree):
        g = ScalarFunction(Formula(divisor))
        signs = np.sign(g(points))
        crossings = np.flatnonzero((signs[:-1] * signs[1:] <= 0) & (signs[:-1] != signs[1:]))
        for i in crossings[:_MOST_ZEROS]:
            zero = root(g, points[i], points[i + 1])
            near, far = np.abs(f(zero + zero * np.outer([1e-12, 1e-6], [-1, 1])))
            if (np.isinf(near) | (near > 100 * far)).any():
                poles.append(zero)
    return poles


def _divisors(tree: Tree) -> list[Tree]:
    """The factors of all denominators, without their powers."""
    divisors: dict[Tree, None] = {}
    for node in reversed(nodes(tree)):
        match node:
            case Operation(name="div", operands=(_, below)):
                divisors[below] = None
            case Operation(name="pow", operands=(base, float(n))) if n < 0 or node in divisors:
                divisors.pop(node, None)
                divisors[base] = None
            case Operation(name="mul") if node in divisors:
                del divisors[node]
                divisors |= dict.fromkeys(node.operands)
    return [divisor for divisor in divisors if isinstance(divisor, Operation)]
