"""The last few states on their way from one mesh to the next.

All take the same way, so the scheme keeps its order. The mesh changes only where the fields are
smooth, and the little mass that this moves is given back in proportion to the room that is left.
"""

import numpy as np

from chfem.discrete.barrier import Barrier
from chfem.discrete.fields import Array, Fields
from chfem.discrete.unknowns import Unknowns
from chfem.mesh.adapted import AdaptedMesh, Transfer
from chfem.model import Mixture, Model
from chfem.stepping.past import Past


class Parcel:
    """It needs nothing of the old mesh, which can go before the new one is built."""

    def __init__(self, past: Past, old: AdaptedMesh, unknowns: Unknowns, new: AdaptedMesh) -> None:
        self._names, self._sizes = past.states[0].names, past.sizes
        self._means = [[unknowns.mean(row) for row in _kept(state)] for state in past.states]
        table = np.column_stack([row for state in past.states for row in state.rows()])
        self._table = Transfer(old, old.at_all_vertices(unknowns.ids, table)).to(new.levels)

    def unpack(self, unknowns: Unknowns, model: Model | Mixture) -> Past:
        states, tables = [], np.split(self._table.fetch(unknowns.ids).T, len(self._means))
        for table, means in zip(tables, self._means, strict=True):
            state = Fields.blank(len(table), unknowns.local_count, self._names)
            for row, values in zip(state.rows(), table, strict=True):
                row[:] = values
            for index, (row, mean) in enumerate(zip(_kept(state), means, strict=True)):
                room = _room(state, index, model)
                row += room * (mean - unknowns.mean(row)) / (unknowns.mean(room) or 1.0)
            states.append(state)
        return Past(tuple(states), self._sizes)


def _kept(state: Fields) -> list[Array]:
    """The rows whose means must stay: the fields, and the rate at which a flow brings φ in."""
    return [*state.phis, state.flow.rate] if state.flow else [*state.phis]


def _room(state: Fields, index: int, model: Model | Mixture) -> Array:
    """For a change in one of those rows, at each vertex."""
    fields = state.phis
    if index < len(fields) and isinstance(model, Mixture) and model.bounds:
        return np.asarray(model.region.margins(fields).min(axis=0))
    if index < len(fields) and isinstance(model, Model) and np.isfinite(model.domain).any():
        return np.maximum(Barrier(model).room(state.phi), 0)
    return np.ones(fields.shape[1])
