"""A body of revolution, of which the mesh is a section with the radius x.

Every integral, in the bulk or on a wall, carries the weight 2πx of a cylindrical symmetry or 4πx²
of a spherical one. Results are read without UFL, so it is loaded only where a form is made.
"""

from math import pi
from typing import Any

# The weight is factor · x^power, and the body has `power` more dimensions than the mesh.
_FACTORS = {None: 1.0, "cylindrical": 2 * pi, "spherical": 4 * pi}
POWERS = {None: 0, "cylindrical": 1, "spherical": 2}


def weight(symmetry: str | None, x: Any) -> Any:
    """At a number, an array or a UFL expression."""
    return _FACTORS[symmetry] * x ** POWERS[symmetry]


def weighted(form: Any, symmetry: str | None) -> Any:
    """The form over the whole body. A quadrature that was exact stays so.

    This is not for quadrature at the vertices, which would give the axis nothing: there each
    vertex takes the integral of its weighted basis function.
    """
    if symmetry is None:
        return form
    import ufl

    integrals = []
    for integral in form.integrals():
        radius, metadata = ufl.SpatialCoordinate(integral.ufl_domain())[0], {**integral.metadata()}
        if "quadrature_degree" in metadata:
            metadata["quadrature_degree"] += POWERS[symmetry]
        integrand = weight(symmetry, radius) * integral.integrand()
        integrals.append(integral.reconstruct(integrand=integrand, metadata=metadata))
    return ufl.Form(integrals)


def corner_weights(symmetry: str | None, x: Any) -> Any:
    """∫ weight ψ / ∫ ψ for each corner's ψ, from radii of shape (simplices, corners).

    Their mean over a simplex's corners is the weight's mean over the simplex.
    """
    count, total = x.shape[1], x.sum(axis=1, keepdims=True) + x
    if symmetry == "spherical":
        squares = (x**2).sum(axis=1, keepdims=True) + x**2
        return _FACTORS[symmetry] * (total**2 + squares) / ((count + 1) * (count + 2))
    return weight(symmetry, total / (count + 1))
