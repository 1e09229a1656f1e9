"""How fine the cells must be at each vertex, and how far around it.

A cell of width h misses a field by h²/8 times its Laplacian. That must stay below a small part of
the field's range, however faint the field is. Where the material is unstable, a pattern can grow
out of anything, so cells are as fine as they may be. That takes in the middle of every interface.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Array, Fields
from chfem.mesh.adapted import AdaptedMesh
from chfem.model import Mixture, Model
from chfem.stepping.past import Past

# Of a field's range. The edge of a fine band pulls at its interface with about the square of this.
_ALLOWED = 1e-3
_FLAT = 1e-5  # of a field's size: a smaller error is never worth a cell
_TRACE = 0.01  # of the largest field: the least size of any other
_OF_THE_SPEED = 2e-3
# A mesh is outgrown where its cells are so many times as wide as they should be.
_OUTGROWN = 2.0
# A band is wider than it need be by one of the finest cells, and by an interface's way in so many
# steps, but by no more than so many of its widths in 1D, 2D and 3D.
_STEPS_AHEAD, _LONGEST_WAY = 25, {1: 32, 2: 6, 3: 1.5}
_BLOCK = 20_000  # vertices whose Hessians are held at once


class Needs:
    """On one mesh. Its methods are collective."""

    def __init__(
        self, tree: AdaptedMesh, mesh: Assembled, model: Model | Mixture, still: float
    ) -> None:
        """A flow slower than `still` needs nothing."""
        self._mesh, self._model, self._still, self._limits = mesh, model, still, tree.limits
        self._unknowns = mesh.unknowns
        self.coarseness = tree.coarseness.fetch(mesh.unknowns.ids)

    def are_met(self, state: Fields) -> bool:
        return not self._anywhere(self.coarseness > _OUTGROWN * self._widths(state))

    def misses_an_instability(self, state: Fields, time: float) -> bool:
        return self._anywhere(self._unstable(state, time, np.flatnonzero(self.coarseness)))

    def around(self, past: Past, time: float) -> tuple[Array, Array]:
        """The widths that the newest state asks for, and the distances within which it does."""
        state, finest = past.states[0], self._limits.finest_width
        widths = self._widths(state)
        widths[self._unstable(state, time, np.arange(len(widths)))] = 0
        is_steep = widths < 2 * finest
        reaches = np.where(widths < self.coarseness, self.coarseness / 2, 0)
        reaches[is_steep] = np.maximum(reaches, finest + self._ways(past))[is_steep]
        return widths, reaches

    def _ways(self, past: Past) -> Array:
        """How far an interface through each vertex will come, at the pace of the last step."""
        unknowns, limits = self._unknowns, self._limits
        paces = np.zeros(unknowns.local_count)  # in widths of an interface
        for before in past.states[1:2]:
            rows = past.states[0].phis
            for now, then, size in zip(rows, before.phis, self._sizes(rows), strict=True):
                span = max(unknowns.largest(now) - unknowns.least(now), size / 10)
                paces = np.maximum(paces, abs(now - then) / span)
        longest = _LONGEST_WAY[self._mesh.facts.size.dimension]
        width = max(limits.interface_width or 0, 4 * limits.finest_width)
        return width * np.minimum(_STEPS_AHEAD * paces, longest)

    def _widths(self, state: Fields) -> Array:
        unknowns, finest = self._unknowns, self._limits.finest_width
        roughness = np.full(unknowns.local_count, 1e-300)  # the Laplacian over the error allowed
        rows = state.phis
        for row, size in zip(rows, self._sizes(rows), strict=True):
            span = unknowns.largest(row) - unknowns.least(row)
            allowed = max(_ALLOWED * span, _FLAT * size)
            np.maximum(roughness, self._curvature(row) / allowed, out=roughness)
        if state.flow:
            velocity = state.flow.velocity
            allowed = _OF_THE_SPEED * max(unknowns.largest(abs(velocity)), self._still)
            curvature = np.sqrt(sum(self._curvature(row.copy()) ** 2 for row in velocity.T))
            # K takes the shear on a wall for a kink. The finest cells are left to the interfaces.
            curvature = np.minimum(curvature * self._is_inside / allowed, 1.9 / finest**2)
            np.maximum(roughness, curvature, out=roughness)
        return np.sqrt(8 / roughness)

    def _curvature(self, values: Array) -> Array:
        result = np.empty_like(values)
        self._mesh.stiffness.apply(values, result)
        return abs(result) / self._unknowns.weights

    def _sizes(self, rows: Array) -> Array:
        """A field that is absent has only the solver's noise, and must not be judged by that."""
        model, (low, high) = self._model, self._model.wells or (0, 0)
        sizes = np.array([max(self._unknowns.largest(abs(row)), high - low) for row in rows])
        conserved = model.conserved if isinstance(model, Mixture) else True
        return np.maximum(sizes, np.where(conserved, _TRACE * sizes.max() or 1.0, 1.0))

    @cached_property
    def _is_inside(self) -> NDArray[np.bool_]:
        from chfem.flow.cells import FlowCells

        outward, least = FlowCells(self._mesh.assembly).outward()
        return np.asarray(np.linalg.norm(outward, axis=1) <= least)

    def _unstable(self, state: Fields, time: float, among: NDArray[np.intp]) -> NDArray[np.bool_]:
        model, rows = self._model, state.phis
        if isinstance(model, Model):
            low, high = model.unstable or (0, 0)
            return (low < rows[0, among]) & (rows[0, among] < high)
        values = np.vstack([rows, self._mesh.points().T, np.full(rows.shape[1], time)])
        blocks = np.array_split(among, len(among) // _BLOCK + 1)
        return np.concatenate([model.is_unstable(values[:, block]) for block in blocks])

    def _anywhere(self, flags: NDArray[np.bool_]) -> bool:
        return self._unknowns.total(int(flags.any())) > 0
