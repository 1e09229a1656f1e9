"""Opposite sides of a mesh file's bounding box, matched point by point."""

from itertools import combinations

import numpy as np

from chfem.errors import SettingError
from chfem.files.formats.simplices import format_point, vertex_set_keys

_SAME_PLACE = 1e-6  # of the box's side, as files may hold single precision
_HOW_TO_MATCH = (
    "In Gmsh, tie one side to the other, as in Periodic Curve{2} = {4} Translate{1, 0, 0}; "
    "or Periodic Surface."
)


def match_sides(points: np.ndarray, cells: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The points of the lower side, and those of the upper side that face them."""
    from scipy.spatial import KDTree

    name = "xyz"[axis]
    if axis >= points.shape[1] or np.ptp(points[:, axis]) == 0:
        raise SettingError("mesh.periodic", f"the mesh is flat, and has no {name} axis.")
    extent = np.ptp(points, axis=0)
    across = (points[:, axis] - points[:, axis].min()) / extent[axis]
    sides = across < _SAME_PLACE, across > 1 - _SAME_PLACE
    if not all((side[cells].sum(axis=1) == cells.shape[1] - 1).any() for side in sides):
        cause = f"the mesh has no two flat sides, {name}min and {name}max, to join."
        raise SettingError("mesh.periodic", cause)

    def mismatch(cause: str) -> SettingError:
        return SettingError(
            "mesh.periodic",
            f"the sides {name}min and {name}max do not match: {cause}. {_HOW_TO_MATCH}",
        )

    near, far = map(np.flatnonzero, sides)
    if len(near) != len(far):
        raise mismatch(f"they have {len(near)} and {len(far)} points")
    places = np.delete(points, axis, axis=1) / extent.max()
    gaps, facing = KDTree(places[near]).query(places[far])
    is_alone = (gaps > _SAME_PLACE) | (np.bincount(facing)[facing] > 1)
    if is_alone.any():
        raise mismatch(f"no one point faces {format_point(points[far[is_alone.argmax()]])}")
    near = near[facing]

    image = np.arange(len(points))
    image[far] = near
    lower, upper = (_edges_in(side, cells) for side in sides)
    keys = vertex_set_keys(np.vstack([lower, image[upper]]))
    if not np.array_equal(np.unique(keys[: len(lower)]), np.unique(keys[len(lower) :])):
        raise mismatch("their points face each other, but their edges differ")
    return near, far


def align_sides(points: np.ndarray, axis: int, near: np.ndarray, far: np.ndarray) -> None:
    """Remove the round-off, so that the sides of a refined mesh are found by equality."""
    low, high = points[:, axis].min(), points[:, axis].max()
    points[far] = points[near]
    points[near, axis], points[far, axis] = low, high


def advice_on_periods(points: np.ndarray, cells: np.ndarray, periods: np.ndarray) -> str:
    """What to do about a file that ties points to others, these vectors away."""
    extent = np.pad(np.ptp(points, axis=0), (0, 3 - points.shape[1]))
    axes = []
    for axis in range(points.shape[1]):
        gaps = np.abs(np.abs(periods) - extent * (np.arange(3) == axis)).max(axis=1)
        if len(periods) and not (gaps < _SAME_PLACE * extent.max()).any():
            continue
        try:
            match_sides(points, cells, axis)
        except SettingError:
            continue
        axes.append("xyz"[axis])
    if axes:
        return f"To join them, set mesh.periodic: [{', '.join(axes)}]."
    return "chfem joins only opposite sides of the bounding box that match, and these are not such."


def _edges_in(side: np.ndarray, cells: np.ndarray) -> np.ndarray:
    touching = cells[side[cells].sum(axis=1) >= 2]
    edges = touching[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)
    return edges[side[edges].all(axis=1)]
