"""One time step with P1 elements for φ and μ. For all test functions ν and ψ:

    (φ − φ_old, ν) + τ (m ∇μ, ∇ν)                          = 0
    (μ, ψ) − (f'(φ) + S (φ − φ_old), ψ) − κ (∇φ, ∇ψ)       = 0

With S = max(0, −min f'') this is convex splitting: f + S φ²/2 is convex and implicit, and the
rest is explicit. BDF2 is the same system with S = 0, and with τ and φ_old replaced by its
weighted step and its combination of the last two states.
"""

from ufl import Argument, Form, Measure, dx, grad, inner
from ufl.core.expr import Expr

from .energy import Density, derivative

# Of the quadrature for (m ∇μ, ∇ν): exact for c(1 − c), and accurate enough for P1 with any other m.
MOBILITY_DEGREE = 2


def mass(u: Expr, v: Argument) -> Form:
    """(u, v): the matrix M"""
    return u * v * dx


def stiffness(u: Expr, v: Argument, weight: Expr = 1) -> Form:
    """(weight ∇u, ∇v): the matrix K"""
    return weight * inner(grad(u), grad(v)) * dx


def local_force(
    f: Density, phi: Expr, phi_old: Expr, psi: Argument, splitting: Expr, measure: Measure
) -> Form:
    """(f'(φ) + S (φ − φ_old), ψ)"""
    return (derivative(f)(phi) + splitting * (phi - phi_old)) * psi * measure


def local_curvature(
    f: Density, phi: Expr, dphi: Argument, psi: Argument, splitting: Expr, measure: Measure
) -> Form:
    """((f''(φ) + S) δφ, ψ): the matrix W"""
    return (derivative(derivative(f))(phi) + splitting) * dphi * psi * measure


def residual(
    mu: Expr,
    phi: Expr,
    phi_old: Expr,
    test: Argument,
    tau: Expr,
    mobility: Expr,
    kappa: Expr,
    force: Form,
) -> tuple[Form, Form]:
    """The two equations above, where `force` is the sum of the local forces."""
    return (
        mass(phi - phi_old, test) + stiffness(mu, test, tau * mobility),
        mass(mu, test) - force - stiffness(phi, test, kappa),
    )


def jacobian(
    trial: Argument, test: Argument, tau: Expr, mobility: Expr, kappa: Expr, curvature: Form
) -> list[list[Form]]:
    """Newton's symmetric matrix [[τmK, M], [M, −(W + κK)]], which acts on (δμ, δφ)."""
    return [
        [stiffness(trial, test, tau * mobility), mass(trial, test)],
        [mass(trial, test), -curvature - stiffness(trial, test, kappa)],
    ]


def with_degree(form: Form, degree: int) -> Form:
    """The same form, with a quadrature that is exact to this degree."""
    metadata = {"quadrature_degree": degree}
    return Form([integral.reconstruct(metadata=metadata) for integral in form.integrals()])
