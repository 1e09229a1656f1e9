"""The terms of a free energy that is no polynomial, by quadrature at the vertices."""

import numpy as np

from chfem.discrete.discretisation import Operator
from chfem.discrete.fields import Array
from chfem.model import ScalarFunction


class VertexBulk:
    """A `Bulk` for any discretisation, with one evaluation of f for each unknown."""

    def __init__(self, weights: Array, f: ScalarFunction, splitting: float) -> None:
        self._weights, self._f, self._splitting = weights, f, splitting

    def begin_step(self, phi_old: Array) -> None:
        self._phi_old = phi_old

    def force(self, phi: Array, result: Array) -> float:
        slope = self._f.derivative(phi) + self._splitting * (phi - self._phi_old)
        np.multiply(self._weights, slope, out=result)
        return float(np.sum(self._weights * self._f(phi)))

    def curvature(self, phi: Array, result: Operator) -> None:
        result.clear()
        result.add_diagonal(self._weights * (self._f.derivative.derivative(phi) + self._splitting))
