"""Keeping several fields inside the bounds of their logarithms, and at their masses."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from chfem.discrete.fields import Array
from chfem.discrete.metric import Metric
from chfem.discrete.unknowns import Unknowns
from chfem.model import Mixture

_REACH = 0.9  # the part of its way to the nearest bound that one move may cover
# Of a field's size. Many energies have false wells a little way out, or fall without bound there.
_LONGEST_MOVE, _OVERSHOOT = 0.2, 0.01


class AdmissibleFields:
    def __init__(
        self, unknowns: Unknowns, metric: Metric, model: Mixture, means: Sequence[float]
    ) -> None:
        self._unknowns, self._metric, self._means = unknowns, metric, means
        self._region = model.region if model.bounds else None

    def confine(self, values: Array, origin: Array) -> bool:
        """Shorten, point by point, the move from `origin`. Says whether it had to."""
        if self._region is None:
            return False
        rows, start = self._metric.rows(values), self._metric.rows(origin)
        share = _REACH * self._region.room(start, rows - start)
        short = np.flatnonzero(share < 1)
        rows[:, short] = start[:, short] + share[short] * (rows[:, short] - start[:, short])
        return self._unknowns.total(len(short)) > 0

    def tame(self, guess: Array, last: Array) -> None:
        """Where a vertex has just come to rest, an extrapolation carries it far past its phase."""
        self._sizes = []
        for row, before, unit in zip(
            *map(self._metric.rows, (guess, last)), self._metric.units, strict=True
        ):
            low, high = self._unknowns.least(before), self._unknowns.largest(before)
            self._sizes.append(max(unit, high - low))
            np.clip(row, low - _OVERSHOOT * unit, high + _OVERSHOOT * unit, out=row)
        self.confine(guess, last)

    def shorten(self, update: Array) -> bool:
        """Says whether any vertex would have moved far, which no mean square shows."""
        longest = 0.0
        for row, size in zip(self._metric.rows(update), self._sizes, strict=True):
            own = max(row.max(initial=0), -row.min(initial=0)) / (_LONGEST_MOVE * size)
            longest = max(longest, own)
            if own > 1:
                np.clip(row, -_LONGEST_MOVE * size, _LONGEST_MOVE * size, out=row)
        return self._unknowns.total(longest, MPI.MAX) > 1

    def restore_masses(self, values: Array) -> None:
        """Remove the small errors that an inexact linear solve leaves."""
        rows, kept = self._metric.rows(values), np.flatnonzero(self._metric.conserved)
        for i in kept.tolist():
            missing = self._means[i] - self._unknowns.mean(rows[i])
            if self._region is None:
                rows[i] += missing
            else:
                room = self._region.margins(rows).min(axis=0)
                rows[i] += room * np.clip(missing / self._unknowns.mean(room), -0.5, 0.5)
