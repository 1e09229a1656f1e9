"""Small waves on a uniform state of several fields."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chfem.model.survey import Array, lowest_point


@dataclass(frozen=True)
class Waves:
    """They follow u' = −M (f'' + k² κ) u, where M is m, times k² for conserved fields."""

    curvature: Array
    kappa: Array
    mobility: Array
    conserved: Array

    def rates(self, k: ArrayLike) -> Array:
        """For each wave number, the growth rates in ascending order."""
        return np.linalg.eigvalsh(-self._weighted(k, self._stiffness(k)))

    def split_rate(self, k: ArrayLike, step: float, splitting: ArrayLike) -> Array:
        """The greatest growth rate that convex-splitting steps of this size show."""
        exact = step * self._weighted(k, self._stiffness(k))
        implicit = (
            np.eye(len(self.kappa))
            + exact
            + step * self._weighted(k, np.diag(np.asarray(splitting)))
        )
        gains = np.linalg.eigvals(np.linalg.solve(implicit, -exact)).real.max(axis=-1)
        return np.log1p(gains) / step

    def wave_numbers(self) -> Array:
        """A range that holds the fastest-growing one."""
        stiff = np.diag(self.kappa) > 0
        own = np.abs(np.diag(self.curvature))[stiff] / np.diag(self.kappa)[stiff]
        joint = np.abs(self.curvature).max() / (np.abs(self.kappa).max() or 1)
        squares = [square for square in (*own, joint) if square > 0] or [1]
        return np.sqrt(np.geomspace(1e-6 * min(squares), 1e4 * max(squares), 120))

    def fastest(self) -> tuple[float, float] | None:
        """The wave number that grows fastest and its rate, or None if all waves decay.

        It is 0 if a uniform change is fastest, and infinite if no κ holds short waves back.
        """
        k = self.wave_numbers()
        rates = self.rates(k)
        growth = np.where(rates[:, -1] > 1e-13 * np.abs(rates[:, 0]), rates[:, -1], 0)
        if not growth.any():
            return None
        if growth.argmax() in (0, len(k) - 1):
            return (math.inf, math.inf) if growth.argmax() else (0.0, float(self.rates(0)[-1]))
        around = k[growth.argmax() - 1 :][:3]
        best = lowest_point(lambda k: -self.rates(k)[:, -1], around)
        return best, float(self.rates(best)[-1])

    def unchecked(self) -> NDArray[np.bool_]:
        """The fields in which f is concave along a direction that κ leaves free."""
        diagonal = np.diag(self.kappa)
        units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        values, vectors = np.linalg.eigh(self.kappa * units * units[:, None])
        free = vectors[:, values < 1e-10]
        curvature = free.T @ (self.curvature * units * units[:, None]) @ free
        values, vectors = np.linalg.eigh(curvature)
        concave = vectors[:, values < -1e-10 * np.abs(values).max(initial=0)]
        return np.asarray((np.abs(free @ concave) > 1e-6).any(axis=1))

    def _stiffness(self, k: ArrayLike) -> Array:
        return self.curvature + np.square(k)[..., None, None] * self.kappa

    def _weighted(self, k: ArrayLike, matrices: Array) -> Array:
        """√M · matrices · √M, which is symmetric and has the eigenvalues of M · matrices."""
        values, vectors = np.linalg.eigh(self.mobility)
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        root = root * np.where(self.conserved, np.asarray(k)[..., None], 1)[..., None]
        return root @ matrices @ root.swapaxes(-1, -2)
