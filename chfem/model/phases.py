"""The phases of a free energy: spinodal, common tangent, and the flat interface between them."""

import math
from dataclasses import dataclass

import numpy as np

from chfem.model.function import ScalarFunction
from chfem.model.roots import root
from chfem.model.survey import Array, Interval, ascending, curvature_scale, lowest_point, unusable

MAX_WELLS = 8


@dataclass(frozen=True)
class Tangent:
    """A line that touches f from below at two compositions. One may be infinite."""

    low: float
    high: float
    slope: float


def convex_branches(f: ScalarFunction, points: Array, domain: Interval) -> list[Array]:
    """The samples of each stretch on which f is convex, ending exactly where f'' is zero.

    An end of the domain at which f is concave counts as a branch of one point.
    """
    curvature = f.derivative.derivative
    values, round_off = curvature(points), 1e-12 * curvature_scale(f, points, points, domain)
    telling = _without_straight_tails(f, points, np.abs(values) > round_off, domain)
    points, concave = points[telling], (values < -round_off)[telling]
    concave_ends = concave[[0, -1]]
    concave[[0, -1]] = False
    changes = np.flatnonzero(np.diff(concave))
    if len(changes) > 2 * (MAX_WELLS - 1):
        raise unusable(f"has more than the limit of {MAX_WELLS} wells (stretches where f'' > 0)")
    ends = [points[0], *(root(curvature, points[i], points[i + 1]) for i in changes), points[-1]]
    if len(changes):
        ends[1], ends[-2] = np.where(concave_ends, points[[0, -1]], (ends[1], ends[-2]))
    return [
        np.concatenate([[low], points[(low < points) & (points < high)], [high]])
        for low, high in zip(ends[::2], ends[1::2], strict=True)
    ]


def _without_straight_tails(
    f: ScalarFunction, points: Array, curved: np.ndarray, domain: Interval
) -> slice:
    """Where f has become a straight line on its way to infinity, samples hold only round-off."""
    slopes = f.derivative(points)
    for end, last in zip(domain, slopes[[0, -1]], strict=True):
        if math.isinf(end):
            curved = curved & (np.abs(slopes - last) > 1e-12 * abs(last))
    kept = np.flatnonzero(curved)
    if len(kept) < 3:
        return slice(None)
    return slice(
        kept[0] if math.isinf(domain[0]) else 0, kept[-1] + 1 if math.isinf(domain[1]) else None
    )


def or_infinite(point: float, branches: list[Array], domain: Interval) -> float:
    """The outermost sample of an unbounded domain stands for infinity."""
    for end, outermost in zip(domain, (branches[0][0], branches[-1][-1]), strict=True):
        if math.isinf(end) and point == outermost:
            return end
    return float(point)


def common_tangents(f: ScalarFunction, branches: list[Array], domain: Interval) -> list[Tangent]:
    """For each concave stretch, the straight piece of f's convex hull that bridges it."""
    slopes = [f.derivative(branch) for branch in branches]
    least, most = min(s[0] for s in slopes[1:]), max(s[-1] for s in slopes[:-1])
    # No line that is steeper than f at infinity stays below it.
    lowest = slopes[0][0] if math.isinf(domain[0]) else -math.inf
    highest = slopes[-1][-1] if math.isinf(domain[1]) else math.inf
    if lowest - highest > 1e-6 * np.ptp(np.concatenate(slopes)):
        raise unusable(
            "falls without bound below every straight line, so there is no equilibrium; "
            "check the sign of the term that is largest far out"
        )
    least, most = (min(max(slope, lowest), highest) for slope in (least, most))

    def touch(slope: float, index: int) -> tuple[float, float]:
        """The intercept of the line with this slope that supports a branch, and where."""
        branch = branches[index]
        after = int(np.clip(np.searchsorted(slopes[index], slope), 1, len(branch) - 1))
        point = root(lambda phi: f.derivative(phi) - slope, branch[after - 1], branch[after])
        return float(f(point)) - slope * point, point

    def bridge(split: int) -> Tangent:
        def supports(slope: float) -> list[tuple[float, float]]:
            touches = [touch(slope, index) for index in range(len(branches))]
            return [min(touches[:split]), min(touches[split:])]

        def mismatch(slope: float) -> float:
            (left, _), (right, _) = supports(slope)
            return left - right

        slope = root(mismatch, least, most, tolerance=1e-16 * (most - least))
        (_, low), (_, high) = supports(slope)
        return Tangent(
            or_infinite(low, branches, domain), or_infinite(high, branches, domain), slope
        )

    return [bridge(split) for split in range(1, len(branches))]


def flat_interface(f: ScalarFunction, kappa: float, tangents: list[Tangent]) -> tuple[float, float]:
    """Surface tension and width. In equilibrium κ/2 φ'² equals f's height above its hull."""

    def height(phi: Array) -> Array:
        result = np.zeros_like(phi)
        for line in tangents:
            above = f(phi) - f(line.low) - line.slope * (phi - line.low)
            result = np.where((line.low <= phi) & (phi <= line.high), above, result)
        return np.maximum(result, 0)

    touches = ascending([[line.low, line.high] for line in tangents])
    # The tanh-sinh rule crowds the nodes at the wells, where a logarithm is steep.
    steps, spacing = np.linspace(-3, 3, 601, retstep=True)
    shares = 1 / (1 + np.exp(-math.pi * np.sinh(steps)))
    lengths = np.diff(touches)[:, None]
    points = (touches[:-1, None] + lengths * shares).ravel()
    weights = (lengths * shares * (1 - shares) * math.pi * np.cosh(steps) * spacing).ravel()
    tension = float(weights @ np.sqrt(2 * kappa * height(points)))
    barrier = float(height(np.array(lowest_point(lambda phi: -height(phi), points))))
    if barrier == 0:
        raise unusable("the barrier between its wells is lost in round-off; drop constant terms")
    return tension, float(touches[-1] - touches[0]) * math.sqrt(kappa / (2 * barrier))
