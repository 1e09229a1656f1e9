"""The balances of mass and energy in a driven step."""

import numpy as np

from chfem.discrete.fields import Array, Fields
from chfem.discrete.metric import Metric
from chfem.discrete.several.system import SeveralFields
from chfem.solver.several.admissible import AdmissibleFields

_ROUND_OFF, _PROBE, _MOST_SHIFTS = 1e-15, 1e-6, 4


class MassBalance:
    """Of conserved fields with a source or a flux. Nothing else tells what a reservoir gave."""

    def __init__(self, system: SeveralFields, metric: Metric, admissible: AdmissibleFields) -> None:
        self._system, self._metric, self._admissible = system, metric, admissible
        drives = system.model.drives
        self._fields = sorted(drives.fed.intersection(system.kept) - drives.reservoirs)
        self.imbalance = 0.0  # the error in a mean that is left, over the field's size

    def restore(self, x: Fields) -> None:
        """Newton's method for one shift of each field, since the sources may depend on them."""
        if not self._fields:
            return
        rows, fields = self._metric.rows(x.phi), self._fields
        shapes = np.array([self._admissible.shape_of_a_shift(rows, i) for i in fields])
        means = np.array([self._system.unknowns.mean(shape) or 1.0 for shape in shapes])
        sizes = np.maximum(self._metric.units, np.abs(self._metric.means(x.phi)))[fields]
        missing, slopes = self._missing(x), np.empty((len(fields),) * 2)
        for column, (i, shape) in enumerate(zip(fields, shapes, strict=True)):
            kept = rows[i].copy()
            rows[i] += _PROBE * shape
            slopes[:, column], rows[i] = (self._missing(x) - missing) / _PROBE, kept
        if not np.isfinite(slopes).all():
            return
        # A stiff source magnifies the round-off in a field.
        scales = sizes * np.maximum(abs(slopes / means).sum(axis=1), 1)
        for _ in range(_MOST_SHIFTS):
            if not abs(missing / scales).max() > _ROUND_OFF:
                break
            shifts = np.clip(np.linalg.lstsq(slopes, missing, rcond=None)[0], -0.5, 0.5)
            rows[fields] -= shifts[:, None] * shapes
            missing = self._missing(x)
        self.imbalance = float(abs(missing / scales).max())

    def _missing(self, x: Fields) -> Array:
        unexplained = self._system.unexplained(x, with_transport=False)
        return np.array([self._system.unknowns.mean(unexplained[i]) for i in self._fields])


def greatest_gain(
    system: SeveralFields, state: Fields, before: Array, unexplained: Array, tolerance: float
) -> float:
    """The most energy that a step from `before` to `state` can gain, if nothing is dissipated.

    That is the work of all that drives it, and what the step's curve gains where f is concave.
    """
    mu, change = system.rows(state.mu), system.rows(state.phi - before)
    density = (mu * (change - unexplained) + tolerance * abs(mu * change)).sum(axis=0)
    # The concave part is doubled, for the errors of an inexact solve.
    density += 2 * system.local.concave_gain(state.phi, before)[0]
    work = float(system.unknowns.weights @ density) + system.work_of_walls(mu, change)
    return system.volume * system.unknowns.total(work)
