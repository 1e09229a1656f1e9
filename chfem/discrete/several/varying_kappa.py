"""What the gradient energy adds because κ depends on the fields."""

import numpy as np

from chfem.config.arithmetic import Formula
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array
from chfem.discrete.several.local import labelled
from chfem.discrete.several.place import Place
from chfem.discrete.several.points import PointKernel
from chfem.model import Mixture
from chfem.model.derivative import differentiate, directional


class VaryingKappa:
    """One entry κjk(u). Arrays have a row for each field."""

    def __init__(
        self, discretisation: Discretisation, place: Place, model: Mixture, j: int, k: int
    ) -> None:
        names, tree = list(model.names), model.kappa[j, k]
        self._j, self._k, self._share = j, k, 0.5 if j == k else 1.0
        self._movers = [i for i, name in enumerate(names) if name in Formula(tree).variables]
        trees = [tree, *(differentiate(tree, names[i]) for i in self._movers)]
        tangents = labelled("change", range(len(names)))
        changes = [directional(each, dict(zip(names, tangents, strict=True))) for each in trees]
        self._values = PointKernel(place, trees, [names])
        self._changes = PointKernel(place, changes, [names, tangents])
        self._weigh, self._weigh_change = (discretisation.weighted_stiffness() for _ in range(2))
        self._product = discretisation.gradient_product()
        self.stiffness, self._change = discretisation.operator(), discretisation.operator()

    def evaluate(self, u: Array) -> None:
        """Sets `stiffness`, and `at_vertices`."""
        values = self._values(u)
        self.at_vertices, self._slopes = values[0], self._share * values[1:]
        self._weigh(self.at_vertices, self.stiffness)
        self._gradients = self._product(u[self._j], u[self._k])

    def add_force(self, factor: float, result: Array) -> None:
        """The part of dE/du that `stiffness` lacks."""
        result[self._movers] += factor * self._slopes * self._gradients

    def add_product(self, factor: float, u: Array, change: Array, result: Array) -> None:
        """The same of its derivative, at the state last evaluated."""
        if not self._movers:  # κ varies in space or time alone
            return
        j, k, changes = self._j, self._k, self._changes(u, change)
        self._weigh_change(factor * changes[0], self._change)
        for row, column in {(j, k): 0, (k, j): 0}:
            self._change.apply(u[column], result[row], add=True)
        moved = self._product(change[j], u[k])
        moved = moved + (moved if j == k else self._product(u[j], change[k]))
        terms = self._slopes * moved + self._share * changes[1:] * self._gradients
        result[self._movers] += np.multiply(factor, terms, out=terms)
