"""Ever coarser lattices on one box, down to a single point, and the transfers between them.

With an odd number of cells the coarser lattice is not nested. It is then still an even lattice
on the same box, so that its stencils come from the forms just as the finest's do.
"""

import ctypes
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.discrete.single import Exchange, address, exchange
from chfem.discrete.stencil.lattice import Axis, Halo, Lattice

Taps = tuple[NDArray[np.int64], NDArray[np.float64]]  # for each point: where from, and how much

# With fewer points, working a level on every rank costs less than its halos.
_LEAST_SHARED = 4000


def coarser_lattice(fine: Lattice) -> Lattice:
    """Flat bricks are first coarsened along their short axes only."""
    shortest = min(axis.spacing for axis in fine.axes if axis.points > 1)
    axes = tuple(axis.coarser() if axis.spacing < 1.5 * shortest else axis for axis in fine.axes)
    nearest = (
        np.arange(a.points) * f.cells // a.cells
        for a, f in zip(axes[1:], fine.axes[1:], strict=True)
    )
    owners = fine.owners[np.ix_(*nearest)]
    if prod(axis.points for axis in axes) < _LEAST_SHARED:
        return Lattice(axes, np.zeros_like(owners), MPI.COMM_SELF)
    return Lattice(axes, owners, fine.comm)


class Transfer(ctypes.Structure):
    """The struct `transfer` of cycle.c: interpolation to a finer lattice, or else its transpose."""

    _fields_ = (
        ("_counts", ctypes.c_int64 * 3),
        ("_arrays", ctypes.c_void_p * 6),
        ("_fetch", Exchange),
    )

    def __init__(self, source: Lattice, target: Lattice) -> None:
        goes_up = target.point_count > source.point_count
        (points, point_weights), *across = (
            _interpolation(old, new)
            if goes_up
            else _transposed(_interpolation(new, old), new.points)
            for old, new in zip(source.axes, target.axes, strict=True)
        )
        lines, line_weights = _for_lines(across, source, target)
        self.halo = Halo(source, lines, source.comm)
        ghosts = np.zeros((len(self.halo.ghosts), source.length), np.float32)
        work = (source.count + len(ghosts)) * target.length if goes_up else source.length
        self._kept = (
            self.halo.indices,
            np.ascontiguousarray(points.T, np.int32),
            np.ascontiguousarray(line_weights, np.float32),
            np.ascontiguousarray(point_weights.T, np.float32),
            ghosts,
            np.zeros(work, np.float32),
        )
        counts = (lines.shape[1], points.shape[1], len(ghosts))
        super().__init__(
            counts, tuple(map(address, self._kept)), fetching(self.halo, source, ghosts)
        )


def fetching(halo: Halo, lattice: Lattice, ghosts: NDArray[Any]) -> Any:
    """What cycle.c calls to fill `ghosts`."""
    size = lattice.count * lattice.length
    return exchange(lambda own: halo.fetch(own, ghosts), size, halo.is_shared)


def _interpolation(coarse: Axis, fine: Axis) -> Taps:
    below, remainder = np.divmod(np.arange(fine.points) * coarse.cells, fine.cells)
    part = remainder / fine.cells
    return np.stack([below, below + (part > 0)], 1) % coarse.points, np.stack([1 - part, part], 1)


def _transposed(taps: Taps, count: int) -> Taps:
    fine, tap = np.nonzero(taps[1])
    order = np.argsort(taps[0][fine, tap], kind="stable")
    fine, tap = fine[order], tap[order]
    coarse = taps[0][fine, tap]
    firsts = np.searchsorted(coarse, np.arange(count))
    column = np.arange(len(coarse)) - firsts[coarse]
    sources = np.repeat(fine[firsts, None], column.max() + 1, axis=1)
    weights = np.zeros(sources.shape)
    sources[coarse, column], weights[coarse, column] = fine, taps[1][fine, tap]
    return sources, weights


def _for_lines(across: Sequence[Taps], source: Lattice, target: Lattice) -> Taps:
    """The products of the axes' taps, for each of the target's own lines."""
    lines, weights = np.zeros((target.count, 1), dtype=np.int64), np.ones((target.count, 1))
    for (sources, shares), places, axis in zip(across, target.places, source.axes[1:], strict=True):
        shape = (target.count, lines.shape[1] * sources.shape[1])
        lines = (lines[:, :, None] * axis.points + sources[places][:, None]).reshape(shape)
        weights = (weights[:, :, None] * shares[places][:, None]).reshape(shape)
    return lines, weights
