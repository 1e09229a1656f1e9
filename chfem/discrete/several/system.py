"""The residual and the Jacobian of forms/several.py and forms/driven.py."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from chfem.discrete.discretisation import Coefficient, Discretisation, Operator
from chfem.discrete.fields import Array, Fields
from chfem.discrete.several.local import LocalTerms
from chfem.discrete.several.pins import Pins
from chfem.discrete.several.place import Place
from chfem.discrete.several.points import PointKernel
from chfem.discrete.several.transport import Transport
from chfem.discrete.several.varying_kappa import VaryingKappa
from chfem.discrete.system import Equations
from chfem.model import Mixture

Multiple = tuple[float, Operator]
Pair = tuple[int, int]

# Where the mobility of a field that is not conserved vanishes, it is this part of the largest.
_LEAST_MOBILITY = 1e-12


class SeveralFields:
    """One step's equations in the unknowns (μ/γ, u), with a μ for the conserved fields only.

    The stiffness matrices form one PETSc matrix. All else is added point by point.
    """

    def __init__(
        self, discretisation: Discretisation, model: Mixture, splitting: Sequence[float]
    ) -> None:
        self.model, self.unknowns, self.volume = (
            model,
            discretisation.unknowns,
            discretisation.facts.volume,
        )
        self.splitting, self._stiffness = np.array(splitting), discretisation.stiffness
        fields = range(len(model.names))
        self.kept = [i for i in fields if model.conserved[i]]
        self.free = [i for i in fields if not model.conserved[i]]
        self.place = place = Place(discretisation)
        self.local = LocalTerms(place, model, splitting)
        self._transport = (
            Transport(discretisation, place, model) if model.drives.moves_things else None
        )
        self.values, self.potentials = Pins(place, model, "value"), Pins(place, model, "potential")
        # By part and field: what holds pinned vertices on the Jacobian's diagonal, and those.
        self.springs: dict[tuple[str, int], Coefficient] = {}
        self.pinned = {("phi", i): at for i, at in self.values}
        self.pinned |= {("mu", i): at for i, at in self.potentials}
        self._reactions: dict[tuple[str, int], Array] = {}
        self._varying = {
            pair: VaryingKappa(discretisation, place, model, *pair)
            for pair, tree in model.kappa.items()
            if not isinstance(tree, float)
        }
        self._moving = [
            pair for pair, tree in model.mobility.items() if not isinstance(tree, float)
        ]
        if self._moving:
            trees = [model.mobility[pair] for pair in self._moving]
            self._mobilities = PointKernel(place, trees, [model.names])
        self._diffusions = {
            pair: (discretisation.weighted_stiffness(), discretisation.operator())
            for pair in self._moving
            if pair[0] in self.kept
        }

        self.parts = [("mu", i) for i in self.kept] + [("phi", i) for i in fields]
        pairs = {("mu", pair) for pair in model.mobility if pair[0] in self.kept}
        pairs |= {("phi", pair) for pair in (*model.kappa, *zip(fields, fields, strict=True))}
        self._scaled = {place: discretisation.operator() for place in sorted(pairs)}
        self.blocks: dict[tuple[Any, Any], Operator] = {
            ((part, row), (part, column)): operator
            for (part, pair), operator in self._scaled.items()
            for row, column in (pair, pair[::-1])
        }
        self._stiffnesses = discretisation.matrix_of(Fields.arrange(self.blocks, self.parts))
        sizes = self._stiffnesses.getSizes()
        self.jacobian = self.unknowns.own(
            PETSc.Mat().createPython(sizes, self, comm=self.unknowns.comm)
        )
        self.jacobian.setUp()
        self.tau = self.gamma = 1.0
        self.drags = np.ones((len(self.free), self.unknowns.local_count))
        self._factors: dict[tuple[str, Pair], float] = {}
        self.energy = np.nan  # of the state last evaluated

    def view_of(self, flat: Array) -> Fields:
        return Fields(flat, potentials=len(self.kept) * self.unknowns.local_count)

    def rows(self, values: Array, count: int | None = None) -> Array:
        return values.reshape(
            len(self.model.names) if count is None else count, self.unknowns.local_count
        )

    def row_of(self, fields: Fields, part: tuple[str, int]) -> Array:
        """In a vector of the solver's."""
        name, i = part
        if name == "phi":
            return self.rows(fields.phi)[i]
        return self.rows(fields.mu, len(self.kept))[self.kept.index(i)]

    def begin_step(self, equations: Equations) -> None:
        """`scale_by` must follow, which may depend on the `mobility` that this sets."""
        self.tau, self._old, self.place.time = equations.tau, equations.phi_old, equations.time
        self.mobility: dict[Pair, Any] = dict(self.model.mobility)  # numbers, or at the vertices
        if self._moving:
            self.mobility |= zip(
                self._moving, self._mobilities(equations.phi_in_mobility), strict=True
            )
            _make_semi_definite(self.mobility)
        for pair, (weigh, operator) in self._diffusions.items():
            weigh(self.mobility[pair], operator)
        for row, i in enumerate(self.free):
            mobility = self.mobility[i, i]
            least = _LEAST_MOBILITY * self.unknowns.largest(np.array(mobility)) or 1e-100
            self.drags[row] = 1 / (self.tau * np.maximum(mobility, least))
        if self._transport:
            self._transport.begin_step(equations, self.mobility)

    def scale_by(self, gamma: float) -> None:
        self.gamma = gamma
        for part, pair in self._scaled:
            if pair not in self._varying or part == "mu":
                self._rescale(part, pair)

    def multiple(self, part: str, pair: Pair) -> Multiple:
        """γτ mK or κK/γ, as a multiple of K itself if possible."""
        if part == "mu" and pair in self._diffusions:
            return self.gamma * self.tau, self._diffusions[pair][1]
        if part == "mu":
            return self.gamma * self.tau * self.mobility[pair], self._stiffness
        if pair in self._varying:
            return 1 / self.gamma, self._varying[pair].stiffness
        return self.kappa(pair) / self.gamma, self._stiffness

    def kappa(self, pair: Pair) -> Any:
        """A number, or its values at the vertices."""
        return (
            self._varying[pair].at_vertices
            if pair in self._varying
            else self.model.kappa.get(pair, 0.0)
        )

    def residual(self, x: PETSc.Vec, result: PETSc.Vec) -> None:
        state = self.view_of(x.array_r)
        for pair, entry in self._varying.items():
            entry.evaluate(self.rows(state.phi))
            self._rescale("phi", pair)
        self._stiffnesses.mult(x, result)
        sums = self.view_of(result.array)
        energy = -self.gamma / 2 * float(state.phi @ sums.phi)
        carried = self._carried(state.phi)
        energy += self.local.add_residual(state, self._old, carried, self.drags, self.numbers, sums)
        for entry in self._varying.values():
            entry.add_force(-1 / self.gamma, self.rows(sums.phi))
        for part, vertices in self.pinned.items():
            row = self.row_of(sums, part)
            self._reactions[part], row[vertices] = row[vertices], 0
        self.energy = self.volume * self.unknowns.total(energy)

    @property
    def numbers(self) -> tuple[float, float]:
        return self.gamma, self.tau

    def unexplained(self, x: Fields, with_transport: bool = True) -> Array:
        """A row for each field: its change in this step, less what the drives have brought."""
        carried = self._carried(x.phi, with_transport)
        return self.local.unexplained(x.phi, x.mu, self._old, carried, numbers=self.numbers)

    def work_of_walls(self, mu: Array, change: Array) -> float:
        """This rank's part, for the state last evaluated, of what it took to hold the pins."""
        partners = {"mu": mu, "phi": -self.gamma * change}
        return sum(
            float(partners[name][i, vertices] @ self._reactions[name, i])
            for (name, i), vertices in self.pinned.items()
        )

    def linearize(self, x: Fields) -> None:
        """At the state last evaluated, which must stay as it is while the Jacobian is used."""
        self._at = x

    def add_local_product(self, change: Fields, sums: Fields, with_transport: bool = True) -> None:
        carried = self._carried(change.phi, with_transport, is_a_change=True)
        self.local.add_product(self._at, change, carried, self.drags, self.numbers, sums)
        for part, spring in self.springs.items():
            at, sign = self.pinned[part], 1 if part[0] == "mu" else -1
            held = self.unknowns.weights[at] * spring * self.row_of(change, part)[at]
            self.row_of(sums, part)[at] += sign * held

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, result: PETSc.Vec) -> None:
        self._stiffnesses.mult(x, result)
        change, sums = self.view_of(x.array_r), self.view_of(result.array)
        self.add_local_product(change, sums)
        for entry in self._varying.values():
            entry.add_product(
                -1 / self.gamma, *map(self.rows, (self._at.phi, change.phi, sums.phi))
            )

    def _carried(self, u: Array, with_transport: bool = True, is_a_change: bool = False) -> Array:
        if self._transport is None:  # the kernels then take no such rows
            return u[:0]
        return self._transport.carried(self.rows(u), is_a_change) if with_transport else 0 * u

    def _rescale(self, part: str, pair: Pair) -> None:
        factor, source = self.multiple(part, pair)
        if source is not self._stiffness or self._factors.get((part, pair)) != factor:
            self._factors[part, pair] = factor
            self._scaled[part, pair].assign(source)
            self._scaled[part, pair].scale(factor if part == "mu" else -factor)


def _make_semi_definite(mobility: dict[Pair, Coefficient]) -> None:
    """Polynomials let the fields overshoot a little, and there m may be negative or NaN."""
    for (i, j), entry in sorted(mobility.items(), key=lambda item: item[0][0] != item[0][1]):
        if isinstance(entry, np.ndarray):
            most = np.inf if i == j else np.sqrt(mobility[i, i] * mobility[j, j])
            np.clip(np.nan_to_num(entry), 0 if i == j else -most, most, out=entry)
