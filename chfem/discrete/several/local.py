"""The terms that couple the fields point by point, as kernels generated from f.

f'' is never stored: its product with a vector is worked out afresh, which costs what the formula
does, and not the square of the number of fields.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from chfem.config.algebra import substitute
from chfem.config.tree import Operation, Tree
from chfem.discrete.fields import Array, Fields
from chfem.discrete.several.place import Place, on_wall
from chfem.discrete.several.points import PointKernel
from chfem.model import Mixture
from chfem.model.derivative import differentiate, directional

Numbers = tuple[float, float]


def labelled(label: str, fields: Sequence[int]) -> list[str]:
    """Names that no field can have."""
    return [f"{label} {field}" for field in fields]


def _add(*terms: Tree) -> Tree:
    return reduce(lambda left, right: Operation("add", left, right), terms)


def _times(*factors: Tree) -> Tree:
    return reduce(lambda left, right: Operation("mul", left, right), factors)


def _less(tree: Tree, *terms: Tree) -> Tree:
    return reduce(lambda left, right: Operation("sub", left, right), terms, tree)


class LocalTerms:
    """Each adds to what the stiffness matrices gave. The unknowns are (μ/γ, u), as in `System`.

    `drags` are 1/(τm), with a row for each field that is not conserved. `carried` is from
    `Transport`, and empty without one. `numbers` are γ and τ.
    """

    def __init__(self, place: Place, model: Mixture, splitting: Sequence[float]) -> None:
        self._place, self._weights, self._splitting = place, place.unknowns.weights, splitting
        fields, walls = range(len(model.names)), model.drives.walls.items()
        self._kept = kept = [i for i in fields if model.conserved[i]]
        free = [i for i in fields if not model.conserved[i]]
        self._u = u = list(model.names)
        self._given = given = labelled("given", fields)
        mu, given_mu, drag = (
            labelled("mu", kept),
            labelled("given mu", kept),
            labelled("drag", free),
        )
        balances, potentials = labelled("balance", kept), labelled("potential", fields)
        carried = labelled("carried", fields) if model.drives.moves_things else []
        on_walls = (on_wall(name, wall.energy) for name, wall in walls if wall.energy != 0)
        self._f = f = _add(model.free_energy, *on_walls)
        slopes = [differentiate(f, name) for name in u]

        # What sources and walls give to each field in one step.
        true_mu = {f"mu_{u[i]}": _times("γ", name) for i, name in zip(kept, mu, strict=True)}
        gifts: dict[int, Tree] = {}
        for i in model.drives.fed:
            fluxes = [on_wall(name, wall.flux[i]) for name, wall in walls if i in wall.flux]
            gifts[i] = _times(
                "τ", substitute(_add(model.drives.sources.get(i, 0.0), *fluxes), true_mu)
            )

        def unexplained(changes: Sequence[Tree], gains: dict[int, Tree]) -> list[Tree]:
            """The part of each change that the potentials must have brought about."""
            rest = [_less(changes[i], gains[i]) if i in gains else changes[i] for i in fields]
            return [_less(rest[i], *carried[i : i + 1]) for i in fields]

        def rows(
            changes: Sequence[Tree], rest: list[Tree], forces: Sequence[Tree], mus: Sequence[str]
        ) -> list[Tree]:
            """The equations are linear in these, so this serves the Jacobian as well."""
            result = [
                _add(name, _times("w", rest[i])) for name, i in zip(balances, kept, strict=True)
            ]
            for i in fields:
                force = _add(forces[i], _times(splitting[i], changes[i]))
                if i in free:
                    force = _add(force, _times(drag[free.index(i)], rest[i]))
                term = _times(Operation("div", -1.0, "γ"), force)
                term = _add(term, mus[kept.index(i)]) if i in kept else term
                result.append(_add(potentials[i], _times("w", term)))
            return result

        state, numbers = (u, mu, given, carried), ("γ", "τ")
        inputs = (*state, ["w"], given_mu, drag, balances, potentials)
        changes = [_less(now, old) for now, old in zip(u, given, strict=True)]
        rest = unexplained(changes, gifts)
        self._residual = PointKernel(place, [*rows(changes, rest, slopes, mu), f], inputs, numbers)
        self.unexplained = PointKernel(place, rest, state, numbers)

        tangents = dict(zip((*u, *mu), (*given, *given_mu), strict=True))
        products = [directional(slope, tangents) for slope in slopes]
        rest = unexplained(given, {i: directional(gift, tangents) for i, gift in gifts.items()})
        self._product = PointKernel(place, rows(given, rest, products, given_mu), inputs, numbers)

        curvatures = [_add(differentiate(slopes[i], u[i]), splitting[i]) for i in fields]
        self.curvatures = PointKernel(place, curvatures, [u])  # the diagonal of f'' + S
        # How a gift answers its own field, and then that field's μ/γ.
        own_mu = dict(zip(kept, mu, strict=True))
        self.feedbacks = {
            i: PointKernel(
                place, [differentiate(gift, v) for v in (u[i], own_mu.get(i, ""))], [u, mu], numbers
            )
            for i, gift in sorted(gifts.items())
        }
        self._density = np.empty(place.unknowns.local_count)

    def add_residual(
        self, x: Fields, old: Array, carried: Array, drags: Array, numbers: Numbers, result: Fields
    ) -> float:
        """Returns this rank's part of ∫f."""
        arrays = (x.phi, x.mu, old, carried, self._weights, x.mu, drags, result.mu, result.phi)
        self._residual.into([*self._rows_of(result), (self._density, 1)], arrays, numbers)
        return float(self._weights @ self._density)

    def add_product(
        self, at: Fields, x: Fields, carried: Array, drags: Array, numbers: Numbers, result: Fields
    ) -> None:
        arrays = (at.phi, at.mu, x.phi, carried, self._weights, x.mu, drags, result.mu, result.phi)
        self._product.into(self._rows_of(result), arrays, numbers)

    @cached_property
    def concave_gain(self) -> PointKernel:
        """How much more f rose than its last slope, with S, foretells. It takes u and u before."""
        changes = {now: _less(now, old) for now, old in zip(self._u, self._given, strict=True)}
        before = substitute(self._f, dict(zip(self._u, self._given, strict=True)))
        splits = (_times(s, d, d) for s, d in zip(self._splitting, changes.values(), strict=True))
        gain = _less(self._f, before, directional(self._f, changes), *splits)
        return PointKernel(self._place, [Operation("max", gain, 0.0)], [self._u, self._given])

    def _rows_of(self, result: Fields) -> list[tuple[Array, int]]:
        return [(result.mu, len(self._kept)), (result.phi, len(self._u))]
