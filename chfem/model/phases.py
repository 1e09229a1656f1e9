"""The phases of a free energy: spinodal, common tangent, and the flat interface between them."""

import math
from dataclasses import dataclass

import numpy as np

from chfem.model.function import ScalarFunction
from chfem.model.roots import root
from chfem.model.survey import Array, Interval, ascending, lowest_point, typical_size, unusable

MAX_WELLS = 8


@dataclass(frozen=True)
class Tangent:
    """A line that touches f from below at two compositions."""

    low: float
    high: float
    slope: float


def convex_branches(f: ScalarFunction, points: Array, domain: Interval) -> list[Array]:
    """The samples of each stretch on which f is convex, ending exactly where f'' is zero.

    An end of the domain at which f is concave counts as a branch of one point.
    """
    curvature = f.derivative.derivative
    values = curvature(points)
    round_off = 0.0 if f.polynomial is not None else 1e-12 * typical_size(values, points, domain)
    concave = values < -round_off
    concave[[0, -1]] = False
    changes = np.flatnonzero(np.diff(concave))
    if len(changes) > 2 * (MAX_WELLS - 1):
        raise unusable(f"has more than the limit of {MAX_WELLS} wells (stretches where f'' > 0)")
    ends = [points[0], *(root(curvature, points[i], points[i + 1]) for i in changes), points[-1]]
    return [
        np.concatenate([[low], points[(low < points) & (points < high)], [high]])
        for low, high in zip(ends[::2], ends[1::2], strict=True)
    ]


def common_tangents(f: ScalarFunction, branches: list[Array], domain: Interval) -> list[Tangent]:
    """For each concave stretch, the straight piece of f's convex hull that bridges it."""
    slopes = [f.derivative(branch) for branch in branches]
    least, most = min(s[0] for s in slopes[1:]), max(s[-1] for s in slopes[:-1])
    if (math.isinf(domain[0]) and slopes[0][0] >= least) or (
        math.isinf(domain[1]) and slopes[-1][-1] <= most
    ):
        raise unusable(
            "levels off far from its wells, so nothing bounds the compositions; "
            "add a term that rises there, such as a fourth power"
        )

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
        return Tangent(low, high, slope)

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
