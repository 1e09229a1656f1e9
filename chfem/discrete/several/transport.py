"""What stirring and thermal noise carry to each vertex in one step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chfem.discrete import randomness
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array
from chfem.discrete.several.place import Place
from chfem.discrete.system import Equations
from chfem.model import Mixture

Mobility = Mapping[tuple[int, int], Any]  # numbers, or values at the vertices


class Transport:
    """Arrays have a row for each field."""

    def __init__(self, discretisation: Discretisation, place: Place, model: Mixture) -> None:
        self._place, self._model, self._volume = place, model, discretisation.facts.volume
        moving = {axis: tree for axis, tree in enumerate(model.drives.velocity) if tree != 0}
        self._axes = [(tree, discretisation.advection(axis)) for axis, tree in moving.items()]
        self._velocity: Sequence[Array] = ()
        self._velocity_changes = model.uses("t", moving.values())
        self._cells = discretisation.cells() if model.drives.thermal_noise != 0 else None
        self._carried = np.zeros((len(model.names), place.unknowns.local_count))
        self._noise: Array | float = 0.0

    def begin_step(self, equations: Equations, mobility: Mobility) -> None:
        self._factor = equations.tau / self._place.unknowns.weights
        if self._velocity_changes or not self._velocity:
            self._velocity = [self._place.values(tree) for tree, _ in self._axes]
        if self._cells is not None and equations.size:
            self._noise = self._factor * self._random_rates(equations, mobility)

    def carried(self, u: Array, is_a_change: bool = False) -> Array:
        """The next call overwrites it. The noise does not depend on u, so a change gets none."""
        for row, result in zip(u, self._carried, strict=True):
            result[:] = 0
            for velocity, (_, add) in zip(self._velocity, self._axes, strict=True):
                add(velocity * row, result)
            result *= self._factor
        if self._cells is not None and not is_a_change:
            self._carried += self._noise
        return self._carried

    def _random_rates(self, equations: Equations, mobility: Mobility) -> Array:
        model, cells, unknowns = self._model, self._cells, self._place.unknowns
        assert cells is not None
        strength = 2 * np.maximum(self._place.values(model.drives.thermal_noise), 0)
        strength /= equations.size

        def normal(field: int, axis: int, keys: Any) -> Array:
            start = randomness.stream(model.seeds[field], field + 1, equations.step, axis + 1)
            return randomness.normal(start, keys)

        rates = np.empty_like(self._carried)
        kept = [i for i, conserved in enumerate(model.conserved) if conserved]
        for i in set(range(len(rates))) - set(kept):
            variance = strength * mobility[i, i] * unknowns.weights / self._volume
            rates[i] = np.sqrt(variance) * normal(i, 0, unknowns.ids)
        variances = np.zeros((len(cells.keys), len(kept), len(kept)))
        for (i, j), entry in mobility.items():
            if i in kept:
                a, b = kept.index(i), kept.index(j)
                variances[:, a, b] = variances[:, b, a] = cells.means(strength * entry)
        roots = _square_roots(variances / cells.volumes[:, None, None])
        draws = [[normal(i, axis, cells.keys) for axis in range(cells.dimension)] for i in kept]
        for a, i in enumerate(kept):
            rates[i] = cells.inflow(np.einsum("cb,bdc->cd", roots[:, a], draws))
        return rates


def _square_roots(matrices: Array) -> Array:
    """The symmetric ones, which round-off hardly moves."""
    if matrices.shape[1] < 2:
        return np.sqrt(matrices)
    values, vectors = np.linalg.eigh(matrices)
    return np.einsum("cik,ck,cjk->cij", vectors, np.sqrt(np.maximum(values, 0)), vectors)
