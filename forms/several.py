"""Several fields u₁ … uₙ, with P1 elements for each and for its potential.

    E = ∫ f(u) + ½ Σ κij ∇ui·∇uj        μi = δE/δui

    conserved:      (ui − ui_old, ν)ₕ + τ Σ (mij ∇μj, ∇ν) = 0
    not conserved:  (ui − ui_old, ν)ₕ + τ (mi μi, ν)ₕ     = 0

(·,·)ₕ is quadrature at the vertices, so f couples the fields point by point. κ and m are the P1
functions through their values at the vertices.
"""

from collections.abc import Mapping, Sequence

import ufl
from ufl import Argument, Form, dx, grad, inner
from ufl.core.expr import Expr

from .energy import quadrature
from .scheme import stiffness

Matrix = Mapping[tuple[int, int], Expr]  # symmetric: only the entries with i ≤ j are given


def lumped(u: Expr, v: Expr) -> Form:
    """(u, v)ₕ"""
    return u * v * quadrature("dx", None)


def gradient_product(u: Expr, v: Expr, weight: Expr) -> Form:
    """(∇u·∇v, weight)"""
    return weight * inner(grad(u), grad(v)) * dx


def energy(f: Expr, fields: Sequence[Expr], kappa: Matrix) -> Form:
    """E, where f is an expression in the fields."""
    halves = {(i, j): entry / 2 if i == j else entry for (i, j), entry in kappa.items()}
    terms = (gradient_product(fields[i], fields[j], entry) for (i, j), entry in halves.items())
    return sum(terms, lumped(f, 1))


def balance(
    i: int,
    change: Expr,
    potentials: Mapping[int, Expr],
    test: Argument,
    tau: Expr,
    mobility: Matrix,
) -> Form:
    """Of a conserved field."""
    row = {sum(pair) - i: entry for pair, entry in mobility.items() if i in pair}
    fluxes = (stiffness(potentials[j], test, tau * entry) for j, entry in row.items())
    return sum(fluxes, lumped(change, test))


def relaxing_potential(change: Expr, tau: Expr, mobility: Expr) -> Expr:
    """The μ of a field that is not conserved, which therefore needs no unknowns of its own."""
    return -change / (tau * mobility)


def potential(
    total: Form, field: Expr, mu: Expr, change: Expr, test: Argument, splitting: Expr
) -> Form:
    """(μ − S (u − u_old), ψ)ₕ − dE/du ψ, where κ is held fixed.

    If κ depends on u, each vertex adds ∂κ/∂u there times dE/dκ, a `gradient_product`.
    """
    return lumped(mu - splitting * change, test) - ufl.derivative(total, field, test)
