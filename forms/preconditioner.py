"""The block-diagonal preconditioner of Brenner, Diegel and Sung."""

from ufl import Argument, Form
from ufl.core.expr import Expr

from .scheme import mass, stiffness


def blocks(
    trial: Argument, test: Argument, tau: Expr, mobility: Expr, kappa: Expr, gamma: Expr
) -> tuple[Form, Form]:
    """τmK + M/γ and κK + γM.

    The paper has m = κ = ε and γ = 1/(ε √τ). Scaling the first block by γ and the second by
    1/γ then gives its P* = diag(√τ K + M, √τ ε² K + M).
    """
    return (
        stiffness(trial, test, tau * mobility) + mass(trial / gamma, test),
        stiffness(trial, test, kappa) + mass(gamma * trial, test),
    )
