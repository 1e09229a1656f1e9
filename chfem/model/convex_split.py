"""The S of each field that makes f + ½ Σ S u² convex."""

import numpy as np

from chfem.errors import SettingError
from chfem.model.landscape import Landscape
from chfem.model.region import scattered
from chfem.model.survey import Array

_SAMPLES = 1500
_OVERSHOOT = 0.1  # of a field's range, by which a run may pass its phases


def convex_split(f: Landscape, phases: Array, marks: Array) -> tuple[float, ...]:
    """Within all bounds; and in fields that have none, around and between the phases and the start.

    Many published energies are meant only for there, and have no split that holds everywhere.
    """
    anchors = np.hstack([phases, phases, marks])
    sizes = np.abs(anchors).max(axis=1)
    sizes[sizes == 0] = 1
    axes = np.hstack([np.diag(sizes), -np.diag(sizes)])
    if not phases.size:  # then nothing tells how far a run goes
        anchors = np.hstack([anchors, marks[:, :1] + 2 * axes])
    ranges = np.maximum(np.ptp(anchors, axis=1), 0.1 * sizes)
    between = _between(anchors, ranges)

    def curvatures(points: Array, nearest: float) -> Array:
        points = points[
            :, (f.region.margins(points) > nearest * f.region.margins(marks[:, :1])).all(axis=0)
        ]
        if f.region.bounded.any():
            points = np.hstack([points, f.region.spread(points, nearest)])
        points = points[:, np.isfinite(f.energy(points))]
        matrices = ranges[:, None] * f.hessian(points) * ranges
        if not (matrices.size and np.isfinite(matrices).all()):
            raise _no_split("its second derivatives are not finite everywhere")
        return matrices

    matrices = curvatures(between, 1e-3)
    values, vectors = np.linalg.eigh(matrices)
    # How concave f gets in each field sets their shares of the split.
    weights = np.einsum("pij,pj->pi", vectors**2, np.maximum(-values, 0)).max(axis=0)
    floor = 1e-10 * np.sort(np.abs(values).max(axis=1))[len(values) // 2]
    limit = 10 * max(-values.min(), 1e4 * floor)
    if f.region.bounded.any() and -np.linalg.eigvalsh(curvatures(between, 1e-6)).min() > limit:
        raise _no_split("its curvature falls without bound towards the edge of its domain")
    far = np.hstack([marks, marks[:, :1] + 100 * axes])
    if not phases.size and -np.linalg.eigvalsh(curvatures(far, 1e-3)).min() > limit:
        raise _no_split("it has no phases, and its curvature falls without bound far out")
    if weights.max() <= floor:
        return (0.0,) * len(ranges)
    roots = np.sqrt(np.maximum(weights, 1e-6 * weights.max()))
    factor = -np.linalg.eigvalsh(matrices / roots / roots[:, None]).min()
    splitting = np.where(weights > 0, 1.02 * factor * roots**2 / ranges**2, 0)
    with np.errstate(divide="ignore"):
        return tuple((2 ** (np.ceil(4 * np.log2(splitting)) / 4)).tolist())


def _between(anchors: Array, ranges: Array) -> Array:
    """The anchors, points on the lines and triangles between them, and points near those."""
    first, second, third = (scattered(3, _SAMPLES) * anchors.shape[1]).astype(int)
    along, aside = scattered(5, _SAMPLES)[3:]
    points = anchors[:, first] + along * (anchors[:, second] - anchors[:, first])
    points += np.maximum(2 * aside - 1, 0) * (anchors[:, third] - points)
    offsets = 2 * scattered(len(anchors), _SAMPLES + 1)[:, 1:] - 1
    offsets *= _OVERSHOOT * ranges[:, None] * (np.arange(_SAMPLES) % 2)
    return np.hstack([anchors, points + offsets])


def _no_split(cause: str) -> SettingError:
    return SettingError(
        "time.scheme",
        f"no convex split of the free energy was found: {cause}. Leave time.step out, and chfem "
        "picks steps that need none; or set time.scheme: bdf2",
    )
