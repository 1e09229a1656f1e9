"""What drives the fields of several.py. Each is a rate, tested with ν.

    ∂u/∂t + ∇·(u v) = … + s + ∇·ξ        m ∇μ·n = j on a wall

A step adds −τ times their sum to a field's balance. All are implicit, but for the noise.
"""

from ufl import Argument, Form, dx, grad, inner
from ufl.core.expr import Expr

from .energy import quadrature
from .several import lumped


def source(rate: Expr, test: Argument) -> Form:
    """(s, ν)ₕ"""
    return lumped(rate, test)


def on_wall(density: Expr, test: Argument | float) -> Form:
    """(j, ν)ₕ over the walls; or with 1 for ν, a wall's energy."""
    return density * test * quadrature("ds", None)


def advection(flux: Expr, axis: int, test: Argument) -> Form:
    """(u v, ∇ν) along one axis, for the P1 function through u v. Nothing passes the walls."""
    return flux * test.dx(axis) * dx


def random_flux(xi: Expr, test: Argument) -> Form:
    """(ξ, ∇ν). ξ is constant in a cell, with the variance 2 kT m over its volume and the step.

    Its covariance is then 2 kT times the stiffness matrix, as equilibrium demands.
    """
    return inner(xi, grad(test)) * dx
