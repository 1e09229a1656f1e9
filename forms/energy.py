"""The free energy, and the quadrature that every term made from it shares."""

from collections.abc import Callable

import ufl
from ufl import Form, Measure, grad, inner
from ufl.core.expr import Expr

Density = Callable[[Expr], Expr]


def quadrature(kind: str, degree: int | None) -> Measure:
    """The measure `dx` or `ds`, exact for a polynomial of this degree.

    Anything else (degree None) is integrated at the vertices. A logarithm then acts on the
    vertex values themselves, which keeps the whole P1 function inside its domain.
    """
    if degree is None:
        return Measure(kind, metadata={"quadrature_rule": "vertex", "quadrature_degree": 1})
    return Measure(kind, metadata={"quadrature_degree": degree})


def derivative(density: Density) -> Density:
    """f ↦ f'"""

    def slope(phi: Expr) -> Expr:
        variable = ufl.variable(phi)
        return ufl.diff(density(variable), variable)

    return slope


def local_energy(f: Density, phi: Expr, measure: Measure) -> Form:
    """∫ f(φ), in the bulk or on a wall"""
    return f(phi) * measure


def gradient_energy(phi: Expr, kappa: Expr) -> Form:
    """∫ κ/2 |∇φ|²"""
    return kappa / 2 * inner(grad(phi), grad(phi)) * ufl.dx


def wall_density(low: float, high: float, strength: float) -> Density:
    """g(φ) = −σ cos θ (3u − u³)/4, where u runs from −1 to 1 between the wells.

    `strength` is σ cos θ. The two phases' wall energies differ by it, which is Young's law,
    and g' vanishes in both, so that no layer forms along a wall.
    """

    def density(phi: Expr) -> Expr:
        u = (2 * phi - low - high) / (high - low)
        return -strength * (3 * u - u**3) / 4

    return density
