"""The terms that vary from brick to brick: those of a polynomial f, and a mobility's."""

import ctypes
from collections.abc import Callable
from math import factorial

import numpy as np
from numpy.polynomial import Polynomial

from chfem.discrete.fields import Array
from chfem.discrete.single import address
from chfem.discrete.stencil.lattice import Lattice
from chfem.discrete.stencil.operators import Sum
from chfem.discrete.stencil.simplex import simplex
from chfem.discrete.stencil.stencils import (
    Edges,
    Stencil,
    brick_share,
    conductances,
    kernels,
)
from chfem.model import ScalarFunction


class _Field(ctypes.Structure):
    _fields_ = (("own", ctypes.c_void_p), ("ghosts", ctypes.c_void_p))


class _Bricks(ctypes.Structure):
    """The struct `bricks` of bricks.h, and the halos around a loop over them."""

    _fields_ = (
        ("_grid", ctypes.c_void_p),
        ("_has_bricks", ctypes.c_void_p),
        ("_per_line", ctypes.c_int64),
    )

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, self._present = lattice, lattice.has_bricks()
        self._phi_ghosts = np.zeros((len(lattice.halo.ghosts), lattice.length))
        super().__init__(ctypes.addressof(lattice), address(self._present), lattice.axes[0].cells)

    def with_ghosts(self, phi: Array) -> _Field:
        self._lattice.halo.fetch(phi, self._phi_ghosts)
        return _Field(address(phi), address(self._phi_ghosts))

    def assemble(self, kernel: Callable, *arguments: object, into: Stencil) -> None:
        halo, count = self._lattice.halo, self._lattice.count
        axes = [1 << axis for axis in range(self._lattice.dimension)]
        used = list(into.weights) if into.edges == Edges.ALL else [into.weights[e] for e in axes]
        for weights in used:
            weights.fill(0)
        kernel(ctypes.byref(self), *arguments, ctypes.byref(into))
        for weights in used:
            halo.add_to_owners(weights[count:], weights[:count])
            halo.refresh(weights)


class PolynomialBulk:
    """A `Bulk`, with the exact integrals of polynomial.c."""

    def __init__(self, lattice: Lattice, f: Polynomial, splitting: float, mass: Sum) -> None:
        self._splitting, self._halo, self._split = splitting, lattice.halo, Sum(lattice)
        self._split.add(splitting, mass)
        self._bricks = _Bricks(lattice)
        degree = max(f.degree(), 2)
        self._kernels = kernels("polynomial", lattice, f"-DDEGREE={degree}")
        self._kernels.add_force.restype = ctypes.c_double
        self._curvature = Stencil(lattice.zeros(1 << lattice.dimension), Edges.ALL)
        self._force_ghosts = np.zeros((len(lattice.halo.ghosts), lattice.length))

        # About the mean of its roots, the powers of f cancel least.
        centre = float(f.deriv(degree - 1).roots()[0]) if f.degree() == degree else 0.0
        f = f(Polynomial([centre, 1]))
        self._constant_energy = f.coef[0] * (lattice.comm.rank == 0)
        curvature = f.deriv(2) + splitting
        table = [[centre]]
        for integrand, bases in ((f, 0), (f.deriv(), 1), (curvature, 1), (curvature, 2)):
            shares = [
                factorial(k) / factorial(k + lattice.dimension + bases) for k in range(degree + 1)
            ]
            padded = np.pad(integrand.coef, (0, degree + 1 - len(integrand.coef)))
            table.append(padded * np.array(shares) * brick_share(lattice))
        self._coefficients = np.concatenate(table)

    def begin_step(self, phi_old: Array) -> None:
        self._phi_old = phi_old

    def force(self, phi: Array, result: Array) -> float:
        if self._splitting:
            self._split.apply(phi - self._phi_old, result)
        else:
            result.fill(0)
        self._force_ghosts.fill(0)
        energy = self._kernels.add_force(
            ctypes.byref(self._bricks),
            address(self._coefficients),
            self._bricks.with_ghosts(phi),
            _Field(address(result), address(self._force_ghosts)),
        )
        self._halo.add_to_owners(self._force_ghosts, result)
        return self._constant_energy + energy

    def curvature(self, phi: Array, result: Sum) -> None:
        arguments = (address(self._coefficients), self._bricks.with_ghosts(phi))
        self._bricks.assemble(self._kernels.add_curvature, *arguments, into=self._curvature)
        result.terms = ((1.0, self._curvature),)


class WeightedStiffness:
    """Sets an operator to (c ∇u, ∇v), for the P1 function c."""

    def __init__(self, lattice: Lattice) -> None:
        self._bricks = _Bricks(lattice)
        self._kernel, self._tables = self._load(lattice)
        self._stencil = Stencil(lattice.zeros(1 << lattice.dimension), Edges.AXES)

    def __call__(self, values: Array, result: Sum) -> None:
        arguments = (*map(address, self._tables), self._bricks.with_ghosts(values))
        self._bricks.assemble(self._kernel, *arguments, into=self._stencil)
        result.terms = ((1.0, self._stencil),)

    def _load(self, lattice: Lattice) -> tuple[Callable, list[Array]]:
        return kernels("coefficients", lattice).add_weighted, [conductances(lattice)]


class Diffusion(WeightedStiffness):
    """Sets an operator to (m(φ) ∇u, ∇v), by the quadrature of the forms."""

    def __init__(self, lattice: Lattice, mobility: ScalarFunction) -> None:
        self._mobility = mobility
        super().__init__(lattice)

    def _load(self, lattice: Lattice) -> tuple[Callable, list[Array]]:
        points = simplex(lattice.dimension).mobility_points
        definitions = (f"-DMOBILITY={self._mobility.to_c()}", f"-DPOINTS={len(points)}")
        return kernels("mobility", lattice, *definitions).add_diffusion, [
            points,
            conductances(lattice),
        ]


class GradientProduct:
    """Gives (∇u·∇v, ψ)."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, self._conductances = lattice, conductances(lattice)
        self._first, self._second = _Bricks(lattice), _Bricks(lattice)  # for two sets of ghosts
        self._kernel = kernels("coefficients", lattice).add_gradient_product

    def __call__(self, u: Array, v: Array) -> Array:
        own, ghosts = np.split(self._lattice.zeros(), [self._lattice.count])
        fields = (
            self._first.with_ghosts(u),
            self._second.with_ghosts(v),
            _Field(address(own), address(ghosts)),
        )
        self._kernel(ctypes.byref(self._first), address(self._conductances), *fields)
        self._lattice.halo.add_to_owners(ghosts, own)
        return own.ravel()


class Advection:
    """Adds (c, ∂ψ/∂x) along one of the lattice's axes."""

    def __init__(self, lattice: Lattice, axis: int) -> None:
        self._halo, self._bricks = lattice.halo, _Bricks(lattice)
        self._kernel = kernels("coefficients", lattice, f"-DAXIS={axis}").add_advection
        self._factor = ctypes.c_double(conductances(lattice)[axis] * lattice.axes[axis].spacing)
        self._ghosts = np.empty((len(lattice.halo.ghosts), lattice.length))

    def __call__(self, values: Array, result: Array) -> None:
        self._ghosts[:] = 0
        fields = self._bricks.with_ghosts(values), _Field(address(result), address(self._ghosts))
        self._kernel(ctypes.byref(self._bricks), self._factor, *fields)
        self._halo.add_to_owners(self._ghosts, result)
