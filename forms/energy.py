"""The free energy, and the quadrature that every term made from it shares."""

from collections.abc import Callable

import ufl
from ufl import Form, Measure, grad, inner
from ufl.core.expr import Expr

Density = Callable[[Expr], Expr]

# A wall's energy is a cubic for |u| up to this, which is well past the wells.
WALL_REACH = 1.5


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


def wall_cubic(low: float, high: float, strength: float) -> Density:
    """g(φ) = −σ cos θ (3u − u³)/4, where u runs from −1 to 1 between the wells.

    `strength` is σ cos θ. The two phases' wall energies differ by it, which is Young's law,
    and g' vanishes in both, so that no layer forms along a wall.
    """

    def density(phi: Expr) -> Expr:
        u = (2 * phi - low - high) / (high - low)
        return -strength * (3 * u - u**3) / 4

    return density


def wall_range(low: float, high: float) -> tuple[float, float]:
    """The φ at which u is ±WALL_REACH."""
    centre, reach = (low + high) / 2, WALL_REACH * (high - low) / 2
    return centre - reach, centre + reach


def wall_density(low: float, high: float, strength: float) -> Density:
    """The cubic, continued along its tangents: by itself it could outrun f and draw φ away."""
    g, (least, most) = wall_cubic(low, high, strength), wall_range(low, high)

    def density(phi: Expr) -> Expr:
        nearest = ufl.min_value(ufl.max_value(phi, least), most)
        return g(nearest) + derivative(g)(nearest) * (phi - nearest)

    return density
