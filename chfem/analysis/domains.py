"""The connected regions of each phase.

A phase is convex within a cell, so its vertices there lie in one piece: a region that is connected
inside the box. Each vertex gets its piece's number, and the upper phase has the higher numbers.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from math import prod

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from chfem.analysis.cut_cells import cut_cells, cut_paths
from chfem.analysis.cut_sections import cut_sections
from chfem.analysis.tally import Domains, Tally, joined
from chfem.files.results import LatticeSnapshot, Snapshot

SAME_PLACE = 1e-9  # as a fraction of the box's side
AT_ONCE = 16_384  # cells or bricks, so that their arrays stay in the processor's cache


def find_domains(
    snapshot: Snapshot, threshold: float, periodic_axes: Sequence[int] = ()
) -> dict[str, Domains]:
    """The domains of the `upper` phase, where phi exceeds the threshold, and of the `lower`."""
    if isinstance(snapshot, LatticeSnapshot) and snapshot.symmetry is None:
        return _on_lattice(snapshot, threshold, periodic_axes)
    return _on_mesh(snapshot, threshold, periodic_axes)


def _on_mesh(snapshot: Snapshot, threshold: float, periodic: Sequence[int]) -> dict[str, Domains]:
    points, cells, heights = snapshot.points, snapshot.cells, snapshot.phi - threshold
    is_upper = heights > 0
    numbers = np.arange(len(points))
    for starts, ends in combinations(cells.T, 2):
        alike = is_upper[starts] == is_upper[ends]
        numbers = joined(len(points), numbers[starts[alike]], numbers[ends[alike]])[numbers]
    pieces, numbers = np.unique(numbers + len(points) * is_upper, return_inverse=True)
    tally = Tally(snapshot, int(np.sum(pieces < len(points))), len(pieces))
    values = np.array([*points.T, *_velocity(snapshot)])
    for batch in _batches(cells):
        if snapshot.symmetry or snapshot.dimension == 1:
            cut = cut_sections(points, batch, heights, snapshot.symmetry)
        else:
            cut = cut_cells(points, batch, heights)
        tally.add_cut(list(numbers[batch.T]), cut, values.take(batch.T, axis=1))
    return tally.domains({axis: numbers[np.array(_twins(points, axis))] for axis in periodic})


def _on_lattice(
    snapshot: LatticeSnapshot, threshold: float, periodic: Sequence[int]
) -> dict[str, Domains]:
    lattice, is_upper = snapshot.lattice, snapshot.phi_on_lattice > threshold
    # The simplices' edges rise along some axes, and fall along none.
    offsets = np.indices([3] * lattice.dimension) - 1
    neighbours = (offsets >= 0).all(axis=0) | (offsets <= 0).all(axis=0)
    numbers, last_lower = ndimage.label(~is_upper, neighbours)
    upper_numbers, upper_count = ndimage.label(is_upper, neighbours)
    numbers += upper_numbers + is_upper * np.int32(last_lower)
    del upper_numbers
    tally = Tally(snapshot, 1 + last_lower, 1 + last_lower + upper_count)
    facing = {axis: np.moveaxis(numbers, axis, 0)[[0, -1]].reshape(2, -1) for axis in periodic}

    origins = tuple(map(slice, lattice.bricks))
    is_cut = np.zeros(lattice.bricks, dtype=bool)
    for corner in np.ndindex(*[2] * lattice.dimension):
        shifted = tuple(slice(1, None) if step else slice(-1) for step in corner)
        is_cut |= is_upper[shifted] != is_upper[origins]

    numbers, paths, velocity = numbers.ravel(), lattice.paths(), _velocity(snapshot)
    uses = Counter(corner for path in paths.values() for corner in path)

    def places(indices: np.ndarray) -> np.ndarray:
        found = np.zeros((3, *indices.shape))
        for axis, along in enumerate(np.unravel_index(indices, lattice.shape)):
            found[axis] = along * lattice.spacing[axis]
        return found

    to_corner = {corner: places(np.array([corner])) for corner in uses}
    for batch in _batches(lattice.origins(~is_cut)):
        flow = [sum(n * u[c:][batch] for c, n in uses.items()) / uses.total() for u in velocity]
        means = np.vstack([places(batch) + to_corner[max(uses)] / 2, *flow])
        tally.add_whole(numbers[batch], prod(lattice.spacing), means)
    for batch in _batches(lattice.origins(is_cut)):
        heights = {corner: snapshot.phi[corner:][batch] - threshold for corner in uses}
        pieces, origin = {corner: numbers[corner:][batch] for corner in uses}, places(batch)
        at = {
            c: np.vstack([origin + to_corner[c], *(u[c:][batch] for u in velocity)]) for c in uses
        }
        for axes, path in paths.items():
            cut = cut_paths([heights[c] for c in path], [lattice.spacing[axis] for axis in axes])
            tally.add_cut([pieces[c] for c in path], cut, np.stack([at[c] for c in path], axis=1))
    return tally.domains(facing)


def _velocity(snapshot: Snapshot) -> list[np.ndarray]:
    """Its components, of which there are none without flow."""
    return [] if snapshot.velocity is None else list(snapshot.velocity.T)


def _twins(points: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The points that face each other across the box."""
    across = (points[:, axis] - points[:, axis].min()) / np.ptp(points[:, axis])
    near, far = np.flatnonzero(across < SAME_PLACE), np.flatnonzero(across > 1 - SAME_PLACE)
    if len(near) == 1:  # the ends of a line
        return near, far
    # The far side is parallel to the near one, so the closest point is the opposite one.
    near_side, far_side = (np.delete(points[side], axis, axis=1) for side in (near, far))
    return near[KDTree(near_side).query(far_side)[1]], far


def _batches(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[start : start + AT_ONCE] for start in range(0, len(rows), AT_ONCE)]
