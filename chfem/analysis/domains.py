"""The connected regions of each phase.

A phase is convex within a cell, so its vertices there lie in one domain. Each vertex gets its
domain's number, and the upper phase has the higher numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import prod

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from chfem.analysis.cut_cells import Corners, CutCells, cut_cells, cut_paths
from chfem.analysis.cut_sections import cut_sections
from chfem.files.results import LatticeSnapshot, Snapshot

SAME_PLACE = 1e-9  # as a fraction of the box's side
AT_ONCE = 16_384  # cells or bricks, so that their arrays stay in the processor's cache


@dataclass(frozen=True)
class Domains:
    """The domains of one phase, largest first."""

    sizes: np.ndarray  # areas or volumes
    interfaces: np.ndarray  # lengths or areas, without the walls


def find_domains(
    snapshot: Snapshot, threshold: float, periodic_axes: Sequence[int] = ()
) -> dict[str, Domains]:
    """The domains of the `upper` phase, where phi exceeds the threshold, and of the `lower`."""
    if isinstance(snapshot, LatticeSnapshot) and snapshot.symmetry is None:
        return _on_lattice(snapshot, threshold, periodic_axes).domains()
    return _on_mesh(snapshot, threshold, periodic_axes).domains()


class _Tally:
    """The sums over each of `count` domains. Those of the upper phase start at `first_upper`."""

    def __init__(self, first_upper: int, count: int) -> None:
        self._phases = {"upper": slice(first_upper, count), "lower": slice(first_upper)}
        self.sizes, self._interfaces = np.zeros(count), np.zeros(count)

    def add(self, numbers: Corners, cut: CutCells) -> None:
        # A cell that lacks a phase adds zeros to a domain of the other.
        for extreme, sizes in ((np.maximum, cut.upper), (np.minimum, cut.lower)):
            domains = reduce(extreme, numbers)
            np.add.at(self.sizes, domains, sizes)
            np.add.at(self._interfaces, domains, cut.interface)

    def domains(self) -> dict[str, Domains]:
        found = {}
        for phase, numbers in self._phases.items():
            sizes, interfaces = self.sizes[numbers], self._interfaces[numbers]
            largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
            found[phase] = Domains(sizes[largest_first], interfaces[largest_first])
        return found


def _on_mesh(snapshot: Snapshot, threshold: float, periodic_axes: Sequence[int]) -> _Tally:
    points, cells, heights = snapshot.points, snapshot.cells, snapshot.phi - threshold
    is_upper = heights > 0
    edges = [*combinations(cells.T, 2), *(_twins(points, axis) for axis in periodic_axes)]
    numbers = np.arange(len(points))
    for starts, ends in edges:
        alike = is_upper[starts] == is_upper[ends]
        numbers = _joined(len(points), numbers[starts[alike]], numbers[ends[alike]])[numbers]
    count = int(numbers.max()) + 1
    numbers += count * is_upper
    tally = _Tally(count, 2 * count)
    for batch in _batches(cells):
        if snapshot.symmetry or snapshot.dimension == 1:
            tally.add(numbers[batch.T], cut_sections(points, batch, heights, snapshot.symmetry))
        else:
            tally.add(numbers[batch.T], cut_cells(points, batch, heights))
    return tally


def _on_lattice(snapshot: LatticeSnapshot, threshold: float, periodic: Sequence[int]) -> _Tally:
    lattice, is_upper = snapshot.lattice, snapshot.phi_on_lattice > threshold
    # The simplices' edges rise along some axes, and fall along none.
    offsets = np.indices([3] * lattice.dimension) - 1
    neighbours = (offsets >= 0).all(axis=0) | (offsets <= 0).all(axis=0)
    numbers, last_lower = ndimage.label(~is_upper, neighbours)
    upper_numbers, upper_count = ndimage.label(is_upper, neighbours)
    numbers += upper_numbers + is_upper * np.int32(last_lower)
    del upper_numbers
    count = 1 + last_lower + upper_count
    for axis in periodic:
        near, far = (numbers.take(side, axis).ravel() for side in (0, -1))
        alike = (near > last_lower) == (far > last_lower)
        numbers = _joined(count, near[alike], far[alike])[numbers]

    origins = tuple(map(slice, lattice.bricks))
    is_cut = np.zeros(lattice.bricks, dtype=bool)
    for corner in np.ndindex(*[2] * lattice.dimension):
        shifted = tuple(slice(1, None) if step else slice(-1) for step in corner)
        is_cut |= is_upper[shifted] != is_upper[origins]
    tally = _Tally(1 + last_lower, count)
    tally.sizes += prod(lattice.spacing) * np.bincount(numbers[origins][~is_cut], minlength=count)

    numbers, paths = numbers.ravel(), lattice.paths()
    corners = set().union(*paths.values())
    for batch in _batches(lattice.origins(is_cut)):
        heights = {corner: snapshot.phi[corner:][batch] - threshold for corner in corners}
        domains = {corner: numbers[corner:][batch] for corner in corners}
        for axes, path in paths.items():
            cut = cut_paths([heights[c] for c in path], [lattice.spacing[axis] for axis in axes])
            tally.add([domains[c] for c in path], cut)
    return tally


def _joined(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each of `count` numbers, the least one that these links lead it to."""
    links = coo_array((np.ones(len(starts), dtype=bool), (starts, ends)), shape=(count, count))
    _, parts = connected_components(links, directed=False)
    return np.unique(parts, return_index=True)[1].astype(starts.dtype)[parts]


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
