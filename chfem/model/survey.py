"""A numerical survey of a free energy: whether it can be simulated.

Nothing is known about the units of φ or f, so samples span sixty decades, crowd towards the ends
of the domain, and every tolerance is relative.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chfem.errors import SettingError
from chfem.model.function import ScalarFunction

Array = NDArray[np.float64]
Interval = tuple[float, float]


def ascending(*parts: ArrayLike) -> Array:
    """The distinct values, sorted. np.unique would import numpy.ma, which takes longer."""
    values = np.sort(np.concatenate(parts, axis=None))
    return values[values > np.append(-np.inf, values[:-1])]


_DECADES = np.logspace(-30, 30, 3001)
EVERYWHERE = ascending(-_DECADES, _DECADES, np.arange(-2048, 2049) / 1024)
_OUTERMOST = 25  # samples at each end that show a function's trend there


def unusable(cause: str) -> SettingError:
    return SettingError("model.free_energy", cause)


def sample(f: ScalarFunction, domain: Interval) -> Array:
    """Ascending points of the domain at which f and two derivatives are finite."""
    low, high = domain
    offsets = np.concatenate([np.logspace(-300, -31, 270), _DECADES])
    parts = [EVERYWHERE, low + offsets, high - offsets]
    if math.isfinite(high - low):
        parts.append(np.linspace(low, high, 2049))
    if f.polynomial is not None and f.polynomial.degree() > 2:
        inflections = f.polynomial.deriv(2).roots()
        centre = inflections.real.mean()
        parts.append(centre + np.abs(inflections - centre).max() * np.linspace(-4, 4, 2001))
    points = ascending(*parts)
    points = points[(low < points) & (points < high)]
    values = [g(points) for g in (f, f.derivative, f.derivative.derivative)]
    usable = np.flatnonzero(np.all(np.abs(values) < 1e300, axis=0))
    if usable.size < 4 * _OUTERMOST:
        raise unusable("it or its first two derivatives are not finite; check its numbers")
    holes = np.flatnonzero(np.diff(usable) > 1)
    if holes.size:
        raise _not_smooth(points[usable[holes[0]] + 1], "has no finite second derivative")
    return points[usable]


def typical_size(values: Array, points: Array, domain: Interval) -> float:
    """The size of a function at ordinary compositions, which sets the size of its round-off."""
    low, high = domain
    if not math.isfinite(high - low):
        centre = min(max(0.0, low), high)
        low, high = max(low, centre - 1), min(high, centre + 1)
    return float(np.sort(np.interp(np.linspace(low, high, 33), points, np.abs(values)))[16])


def curvature_scale(f: ScalarFunction, at: ArrayLike, points: Array, domain: Interval) -> Array:
    """The size beside which f'' may be negligible. Either estimate alone can be far too large."""
    curvature = f.derivative.derivative
    if f.polynomial is not None:
        return np.zeros_like(at)
    return np.fmin(curvature.size_of_terms(at), typical_size(curvature(points), points, domain))


def levels_off(f: ScalarFunction, points: Array, domain: Interval) -> tuple[bool, bool]:
    """For each end, whether it is infinite and the slope of f tends to a limit there."""
    outer = points[[[0, _OUTERMOST], [-1, -1 - _OUTERMOST]]]
    curvature = f.derivative.derivative
    last, before = np.abs(outer * curvature(outer)).T
    round_off = 1e-12 * np.abs(outer * curvature.size_of_terms(outer))[:, 0]
    low, high = np.isinf(domain) & (last <= np.maximum(0.99 * before, round_off))
    return bool(low), bool(high)


def falls_without_bound(
    g: ScalarFunction, points: Array, domain: Interval, exempt: tuple[bool, bool] = (False, False)
) -> str | None:
    """Says towards which end, if g is still falling to new depths at the outermost samples."""
    values = g(points)
    inner = values[_OUTERMOST:-_OUTERMOST].min()
    floor = min(inner, 0) * 1.001 - 1e-9 * typical_size(values, points, domain)
    outermost = values[:_OUTERMOST], values[-_OUTERMOST:]
    for end, outer, is_exempt in zip(domain, outermost, exempt, strict=True):
        if outer.min() < floor and not is_exempt:
            return f"towards {end:g}" if math.isfinite(end) else f"towards {end:+}inity"
    return None


def check_smooth(f: ScalarFunction, points: Array, domain: Interval) -> None:
    """Refuses a jump in f or f', by closing in on whatever the derivative does not explain."""
    if not math.isfinite(domain[1] - domain[0]):
        points = points[np.abs(points) < 1e6]  # further out, round-off makes any cosine jump
    for end in filter(math.isfinite, domain):
        points = points[np.abs(points - end) > max(1e-6 * abs(end), 1e-30)]
    if not points.size:
        return
    # Published coefficients are rounded, so their pieces join only to a few digits. That is
    # harmless if it is small beside the fall of f' that drives the phases apart.
    slopes, concavity = f.derivative(points), -f.derivative.derivative(points).min()
    fall = np.max(np.maximum.accumulate(slopes) - slopes) if concavity > 0 else 0.0
    barrier = fall * (fall / concavity) if fall else 0.0
    for g, fault, scale in ((f, "jumps", barrier), (f.derivative, "has a kink", fall)):
        values = g(points)
        size = np.maximum(np.abs(values[:-1]), np.abs(values[1:]))
        tolerance = 1e-7 * (size + typical_size(values, points, domain))
        tolerance += 1e-3 * scale + 1e-13 * np.fmin(g.size_of_terms(points)[1:], 1e300)
        left, right = points[:-1], points[1:]
        for _ in range(45):
            middle = (left + right) / 2
            first, second = _unexplained(g, left, middle), _unexplained(g, middle, right)
            suspect = ~(np.maximum(first, second) <= tolerance)
            left = np.where(first > second, left, middle)[suspect]
            right = np.where(first > second, middle, right)[suspect]
            tolerance = tolerance[suspect]
            if not suspect.any():
                break
        else:
            raise _not_smooth(left[np.argmin(np.abs(left))], fault)


def _unexplained(g: ScalarFunction, left: Array, right: Array) -> Array:
    return np.abs(g(right) - g(left) - (right - left) * g.derivative((left + right) / 2))


def _not_smooth(point: float, fault: str) -> SettingError:
    return unusable(
        f"is not smooth: it {fault} near {round(point, 12) + 0.0:.6g}. Newton's method needs "
        "f and f' continuous and f'' finite; round the spot off"
    )


def lowest_point(g: Callable[[Array], Array], points: Array) -> float:
    """Where g is least: the best of the samples, improved by sampling ever closer around it."""
    for _ in range(8):
        best = int(np.nanargmin(g(points)))
        point = float(points[best])
        left, right = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
        points = ascending(np.linspace(left, point, 17), np.linspace(point, right, 17))
    return point
