"""Integrals over the pieces of each phase, which periodic sides then join into domains."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from chfem.analysis.cut_cells import Corners, CutCells
from chfem.files.results import Snapshot

UNIT_BALLS = {1: 2, 2: np.pi, 3: 4 * np.pi / 3}

# For each periodic axis, the pieces on the near side and those that face them: (2, pairs).
Facing = Mapping[int, np.ndarray]


@dataclass(frozen=True)
class Domains:
    """The domains of one phase, largest first. With a symmetry, these are whole bodies."""

    dimension: int
    sizes: np.ndarray  # areas or volumes
    interfaces: np.ndarray  # lengths or areas, without the walls
    centres: np.ndarray  # (domains, 3); NaN along an axis around which one closes on itself
    velocities: np.ndarray | None  # (domains, 3), the mean over each

    @property
    def radii(self) -> np.ndarray:
        """Of the disc or ball of the same size."""
        return np.asarray((self.sizes / UNIT_BALLS[self.dimension]) ** (1 / self.dimension))

    @property
    def circularities(self) -> np.ndarray:
        """That disc's or ball's boundary over the interface: in 3D, the sphericity."""
        least = self.dimension * UNIT_BALLS[self.dimension] * self.radii ** (self.dimension - 1)
        is_defined = (self.interfaces > 0) & (self.dimension > 1)
        return np.asarray(least / np.where(is_defined, self.interfaces, np.nan))


class Tally:
    """The sums over each of `count` pieces. Those of the upper phase start at `first_upper`.

    The values that it integrates are x, y and z, and then any velocity's three components.
    """

    def __init__(self, snapshot: Snapshot, first_upper: int, count: int) -> None:
        self._snapshot, self._first_upper = snapshot, first_upper
        self._sizes, self._interfaces = np.zeros(count), np.zeros(count)
        self._integrals = np.zeros((3 if snapshot.velocity is None else 6, count))

    def add_whole(self, pieces: np.ndarray, size: float, means: np.ndarray) -> None:
        """Cells of one size that lie in one phase, with `means` of shape (values, cells)."""
        self._add(pieces, np.full(len(pieces), size), size * means)

    def add_cut(self, numbers: Corners, cut: CutCells, values: np.ndarray) -> None:
        """Any cells, with `values` of shape (values, corners, cells)."""
        # A cell that lacks a phase adds zeros to a piece of the other.
        for extreme, part in ((np.maximum, cut.upper), (np.minimum, cut.lower)):
            pieces = reduce(extreme, numbers).astype(np.intp, copy=False)
            self._add(pieces, part.sum(axis=0), np.einsum("vcn,cn->vn", values, part))
            np.add.at(self._interfaces, pieces, cut.interface)

    def _add(self, pieces: np.ndarray, sizes: np.ndarray, integrals: np.ndarray) -> None:
        for total, each in zip([self._sizes, *self._integrals], [sizes, *integrals], strict=True):
            np.add.at(total, pieces, each)

    def domains(self, facing: Facing) -> dict[str, Domains]:
        snapshot, count = self._snapshot, len(self._sizes)
        domain, shifts = _laid_together(facing, self._first_upper, count)
        low, high = snapshot.bounds
        integrals = self._integrals.copy()
        integrals[:3] += (shifts * (high - low)).T * self._sizes
        sizes, interfaces, *sums = (
            np.bincount(domain, each, count) for each in (self._sizes, self._interfaces, *integrals)
        )
        largest_first = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
        is_upper, found = largest_first >= self._first_upper, {}
        for phase, own in (("upper", largest_first[is_upper]), ("lower", largest_first[~is_upper])):
            means = np.transpose(sums)[own] / sizes[own, None]
            for axis in facing:
                means[:, axis] = low[axis] + (means[:, axis] - low[axis]) % (high - low)[axis]
            if snapshot.symmetry:  # what points away from the axis cancels around it
                means[:, 0::3] = means[:, 2::3] = 0
            velocities = None if snapshot.velocity is None else means[:, 3:]
            found[phase] = Domains(
                snapshot.body_dimension, sizes[own], interfaces[own], means[:, :3], velocities
            )
        return found


def _laid_together(facing: Facing, first_upper: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's domain, and the periods along each axis by which it must move to meet the rest.

    They are NaN where no move will do, as the domain closes on itself.
    """
    links = [np.empty((3, 0), dtype=int)]
    for axis, (near, far) in facing.items():
        alike = (near >= first_upper) == (far >= first_upper)
        pairs = np.unique(near[alike].astype(np.int64) * count + far[alike])
        links.append(np.array([*np.divmod(pairs, count), np.full(len(pairs), axis)]))
    near, far, axes = np.hstack(links)
    starts, ends = np.concatenate([far, near]), np.concatenate([near, far])
    steps = np.concatenate([np.eye(3)[axes], -np.eye(3)[axes]])

    domain, shifts = joined(count, near, far), np.zeros((count, 3))
    is_placed = domain == np.arange(count)
    while len(onward := np.flatnonzero(is_placed[starts] & ~is_placed[ends])):
        reached, first = np.unique(ends[onward], return_index=True)
        shifts[reached], is_placed[reached] = (shifts[starts] + steps)[onward[first]], True
    link, along = np.nonzero(shifts[starts] + steps != shifts[ends])
    shifts[ends[link], along] = np.nan
    return domain, shifts


def joined(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each of `count` numbers, the least one that these links lead it to."""
    links = coo_array((np.ones(len(starts), dtype=bool), (starts, ends)), shape=(count, count))
    _, parts = connected_components(links, directed=False)
    return np.unique(parts, return_index=True)[1].astype(starts.dtype)[parts]
