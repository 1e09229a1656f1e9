"""The connected regions of each phase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from chfem.analysis.cut_cells import cut_cells
from chfem.files.results import Snapshot

SAME_PLACE = 1e-9  # as a fraction of the box's side


@dataclass(frozen=True)
class Domains:
    """The domains of one phase, largest first."""

    sizes: np.ndarray  # areas or volumes
    interfaces: np.ndarray  # lengths or areas, without the walls


def find_domains(
    snapshot: Snapshot, threshold: float, periodic_axes: Sequence[int] = ()
) -> dict[str, Domains]:
    """The domains of the `upper` phase, where phi exceeds the threshold, and of the `lower`."""
    cut = cut_cells(snapshot.points, snapshot.cells, snapshot.phi - threshold)
    twins = _periodic_twins(snapshot.points, periodic_axes)
    is_upper = snapshot.phi > threshold
    return {
        "upper": _join(snapshot.cells, twins, is_upper, cut.upper, cut.interface),
        "lower": _join(snapshot.cells, twins, ~is_upper, cut.lower, cut.interface),
    }


def _join(
    cells: np.ndarray,
    twins: np.ndarray,
    in_phase: np.ndarray,
    cell_sizes: np.ndarray,
    cell_interfaces: np.ndarray,
) -> Domains:
    # A phase is convex within a cell, so any one of its corners there stands for them all.
    touched = in_phase[cells].any(axis=1)
    cells = cells[touched]
    anchors = cells[np.arange(len(cells)), in_phase[cells].argmax(axis=1)]
    starts = np.concatenate([np.repeat(anchors, cells.shape[1]), twins[:, 0]])
    ends = np.concatenate([cells.ravel(), twins[:, 1]])
    linked = in_phase[starts] & in_phase[ends]
    links = coo_array(
        (np.ones(linked.sum(), dtype=bool), (starts[linked], ends[linked])),
        shape=(len(in_phase), len(in_phase)),
    )
    _, labels = connected_components(links, directed=False)
    sizes = np.bincount(labels[anchors], cell_sizes[touched])
    interfaces = np.bincount(labels[anchors], cell_interfaces[touched])
    largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
    return Domains(sizes[largest_first], interfaces[largest_first])


def _periodic_twins(points: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Pairs of points that face each other across the box."""
    pairs = [np.empty((0, 2), dtype=int)]
    for axis in axes:
        across = (points[:, axis] - points[:, axis].min()) / np.ptp(points[:, axis])
        near, far = np.flatnonzero(across < SAME_PLACE), np.flatnonzero(across > 1 - SAME_PLACE)
        # The far side is parallel to the near one, so the closest point is the opposite one.
        near_side, far_side = (np.delete(points[side], axis, axis=1) for side in (near, far))
        _, closest = KDTree(near_side).query(far_side)
        pairs.append(np.column_stack([near[closest], far]))
    return np.concatenate(pairs)
