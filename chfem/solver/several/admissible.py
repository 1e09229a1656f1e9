"""Keeping several fields inside the bounds of their logarithms, and at their masses."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from chfem.discrete.fields import Array
from chfem.discrete.metric import Metric
from chfem.discrete.several.system import SeveralFields

_REACH = 0.9  # the part of its way to the nearest bound that one move may cover
# Of a field's size. Many energies have false wells a little way out, or fall without bound there.
_LONGEST_MOVE, _OVERSHOOT = 0.2, 0.01


class AdmissibleFields:
    means: Sequence[float]  # of the closed fields, in this step

    def __init__(self, system: SeveralFields, metric: Metric) -> None:
        self._unknowns, self._metric = system.unknowns, metric
        model, self._pins, self._kept = system.model, system.values, system.kept
        self._fed = model.drives.fed | model.drives.reservoirs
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
        rows = zip(*map(self._metric.rows, (guess, last)), self._metric.units, strict=True)
        for i, (row, before, unit) in enumerate(rows):
            low, high = self._unknowns.least(before), self._unknowns.largest(before)
            size, overshoot = max(unit, high - low), _OVERSHOOT * unit
            if i in self._fed:  # whose whole level may move
                size = max(size, abs(low), abs(high))
                overshoot = _LONGEST_MOVE * size
            self._sizes.append(size)
            np.clip(row, low - overshoot, high + overshoot, out=row)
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

    def restore_masses(self, values: Array, means: Sequence[float] | None = None) -> None:
        """Give the closed fields their masses, or else all conserved ones these means."""
        rows = self._metric.rows(values)
        for i in self._kept if means else np.flatnonzero(self._metric.closed).tolist():
            missing = (means or self.means)[i] - self._unknowns.mean(rows[i])
            if self._region is None and i not in self._pins:
                rows[i] += missing
            else:
                shape = self.shape_of_a_shift(rows, i)
                rows[i] += shape * np.clip(missing / (self._unknowns.mean(shape) or 1.0), -0.5, 0.5)

    def shape_of_a_shift(self, rows: Array, field: int) -> Array:
        """Half of it, in either direction, keeps the field within its bounds and on its pins."""
        shape = np.full(rows.shape[1], self._metric.units[field])
        if self._region is not None:
            shape = self._region.margins(rows).min(axis=0)
        shape[self._pins.of(field)] = 0
        return shape
