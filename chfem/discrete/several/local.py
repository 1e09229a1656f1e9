"""The terms that couple the fields point by point, as kernels generated from f.

f'' is never stored: its product with a vector is worked out afresh, which costs what the formula
does, and not the square of the number of fields.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from chfem.config.tree import Operation, Tree
from chfem.discrete.fields import Array, Fields
from chfem.discrete.several.points import PointKernel
from chfem.discrete.unknowns import Unknowns
from chfem.model import Mixture
from chfem.model.derivative import differentiate, directional


def labelled(label: str, fields: Sequence[int]) -> list[str]:
    """Names that no field can have."""
    return [f"{label} {field}" for field in fields]


def _add(*terms: Tree) -> Tree:
    return reduce(lambda left, right: Operation("add", left, right), terms)


def _times(*factors: Tree) -> Tree:
    return reduce(lambda left, right: Operation("mul", left, right), factors)


class LocalTerms:
    """Each adds to what the stiffness matrices gave. The unknowns are (μ/γ, u), as in `System`.

    `drags` are 1/(τm), with a row for each field that is not conserved.
    """

    def __init__(self, unknowns: Unknowns, model: Mixture, splitting: Sequence[float]) -> None:
        self._weights, fields = unknowns.weights, range(len(model.names))
        self._kept = kept = [i for i in fields if model.conserved[i]]
        free = [i for i in fields if not model.conserved[i]]
        u, f = list(model.names), model.free_energy
        given, mu, drag = labelled("given", fields), labelled("mu", kept), labelled("drag", free)
        balances, potentials = labelled("balance", kept), labelled("potential", fields)
        slopes = [differentiate(f, name) for name in u]

        def rows(changes: Sequence[Tree], forces: Sequence[Tree]) -> list[Tree]:
            """The equations are linear in these two, so this serves the Jacobian as well."""
            result = [
                _add(name, _times("w", changes[i])) for name, i in zip(balances, kept, strict=True)
            ]
            for i in fields:
                resistance = splitting[i] if i in kept else _add(splitting[i], drag[free.index(i)])
                term = _times("-1/γ", _add(forces[i], _times(resistance, changes[i])))
                term = _add(term, mu[kept.index(i)]) if i in kept else term
                result.append(_add(potentials[i], _times("w", term)))
            return result

        inputs = (["w"], u, given, mu, drag, balances, potentials)
        changes = [Operation("sub", now, old) for now, old in zip(u, given, strict=True)]
        products = [directional(slope, dict(zip(u, given, strict=True))) for slope in slopes]
        self._residual = PointKernel(unknowns, [*rows(changes, slopes), f], inputs, ["-1/γ"])
        self._product = PointKernel(unknowns, rows(given, products), inputs, ["-1/γ"])
        curvatures = [_add(differentiate(slopes[i], u[i]), splitting[i]) for i in fields]
        self.curvatures = PointKernel(unknowns, curvatures, [u])  # the diagonal of f'' + S
        self._density, self._count = np.empty(unknowns.local_count), len(u)

    def add_residual(
        self, x: Fields, old: Array, drags: Array, gamma: float, result: Fields
    ) -> float:
        """Returns this rank's part of ∫f."""
        arrays = (self._weights, x.phi, old, x.mu, drags, result.mu, result.phi)
        self._residual.into([*self._rows_of(result), (self._density, 1)], arrays, [-1 / gamma])
        return float(self._weights @ self._density)

    def add_product(self, u: Array, x: Fields, drags: Array, gamma: float, result: Fields) -> None:
        arrays = (self._weights, u, x.phi, x.mu, drags, result.mu, result.phi)
        self._product.into(self._rows_of(result), arrays, [-1 / gamma])

    def _rows_of(self, result: Fields) -> list[tuple[Array, int]]:
        return [(result.mu, len(self._kept)), (result.phi, self._count)]
