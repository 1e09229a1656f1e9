"""The flow of Abels, Garcke and Grün (2012), with P1 elements for the velocity and the pressure.

    ρ ∂u/∂t + (ρu + J)·∇u − ∇·(2η D(u)) + ∇p = μ ∇φ + ρ g        J = −ρ'(φ) m ∇μ
    ∇·u = 0        ∂φ/∂t + u·∇φ = ∇·(m ∇μ)

Equal orders need a stabilisation. It is that of Rhie and Chow: in each cell, φ is carried by

    ũ = mean u − δ r + mean d        r = ∇p − f        d = (r, ψ) / (1/δ, ψ) at the vertices

and it is ũ that has no divergence. The two added terms cancel where δ r is constant, and vanish in
a fluid at rest. ρ, η, δ, the force f and the flux ρu + J are each cell's means.

chfem/flow/cells.c sums these terms with no matrix.
"""

from ufl import Argument, Form, SpatialCoordinate, dx, grad, inner, max_value, sqrt, sym
from ufl.core.expr import Expr

STABILITY = 2.0
MOST_STEPS = 64  # that the time δρ may last. Beyond that, the pressure is hard to solve for.


def delta(
    density: Expr, viscosity: Expr, speed: Expr, fineness: Expr, tau: float, period: float
) -> Expr:
    """`fineness` is the sum of |∇ψ|² over the cell's basis functions, and `period` the fastest
    capillary wave's time scale. Only very short steps change δ, so the order in time is kept.
    """
    pace = max_value(1 / period + speed * sqrt(fineness), 1 / (MOST_STEPS * tau))
    return 1 / (density * pace + STABILITY * viscosity * fineness)


def pull(weight: Expr, potential: Expr, product: Expr) -> Expr:
    """weight ∇potential, where `product` is the P1 function through their product.

    So written, μ ∇φ with a constant μ and ρ ∇(g·x) in layers are gradients of P1 functions, which
    the pressure balances exactly.
    """
    return (weight * grad(potential) - potential * grad(weight) + grad(product)) / 2


def carried(carrier: Expr, field: Expr, test: Argument) -> Form:
    """(carrier·∇field, ψ), if at each vertex half the field times its `inflow` is added.

    The work of `pull` is then exactly what this takes from the free energy. With the flux of mass
    and the velocity, it is the convection.
    """
    return inner(carrier, test * grad(field) - field * grad(test)) / 2 * dx


def inflow(carrier: Expr, test: Argument) -> Form:
    """(carrier, ∇ψ). For ũ, it equals what leaves through the walls at that vertex."""
    return inner(carrier, grad(test)) * dx


def push(residual: Expr, test: Argument) -> Form:
    """(∇p − f, v). On an open wall, −(p n, v) goes with it."""
    return inner(residual, test) * dx


def friction(viscosity: Expr, velocity: Expr, test: Argument) -> Form:
    """(2η D(u), D(v))"""
    return 2 * viscosity * inner(sym(grad(velocity)), sym(grad(test))) * dx


def hoop_friction(viscosity: Expr, velocity: Expr, test: Argument) -> Form:
    """What a body of revolution adds to that. One point in each cell keeps clear of the axis."""
    radius = SpatialCoordinate(test.ufl_function_space().ufl_domain())[0]
    return 2 * viscosity * velocity[0] * test[0] / radius**2 * dx(degree=0)
