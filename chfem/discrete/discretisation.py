"""The seam between a mesh and the algebra: all that the layers above may ask of P1 functions.

Every sum is divided by the domain's volume, so that no solver threshold depends on the units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.config.formula import Formula
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Gather, Unknowns
from chfem.mesh.blocks import Ids
from chfem.mesh.size import MeshFacts
from chfem.model import ScalarFunction

Coefficient = float | Array  # one number, or one for each unknown


class Operator(Protocol):
    """A symmetric matrix on one field that couples neighbouring vertices."""

    def apply(self, values: Array, result: Array, add: bool = False) -> None: ...

    def diagonal(self) -> Array:
        """Only of a stiffness matrix."""

    def clear(self) -> None: ...

    def assign(self, other: Self) -> None: ...

    def add(self, factor: float, other: Self) -> None: ...

    def add_diagonal(self, diagonal: Array) -> None: ...

    def scale(self, factor: float) -> None: ...


AnOperator = TypeVar("AnOperator", bound=Operator)
Filled = TypeVar("Filled", bound=Operator, contravariant=True)


class Bulk(Protocol[Filled]):
    """The terms that a free energy f and its split S give."""

    def begin_step(self, phi_old: Array) -> None: ...

    def force(self, phi: Array, result: Array) -> float:
        """Set (f'(φ) + S (φ − φ_old), ψ). Returns this rank's part of ∫f."""

    def curvature(self, phi: Array, result: Filled) -> None:
        """Set ((f''(φ) + S) δφ, ψ)."""


class Block(Protocol[Filled]):
    """A stiffness plus a weighted mass: the kind of matrix that one multigrid cycle inverts."""

    matrix: PETSc.Mat

    def build(
        self, mass_weight: Coefficient, factor: float, stiffness: Filled, lumped: bool
    ) -> None: ...

    def prepare(self, solver: PETSc.KSP) -> None:
        """Give a solver for `matrix` what its options cannot: the levels, or the cycle."""

    def solve(self, right_side: Array, result: Array) -> None:
        """One cycle, as the solver that was prepared would take it."""


class Cells(Protocol):
    """A rank's cells."""

    keys: NDArray[Any]  # that do not depend on the ranks
    volumes: Array
    dimension: int  # of a flux

    def means(self, values: Array) -> Array: ...

    def inflow(self, flux: Array) -> Array:
        """(ξ, ∇ψ), from a row of ξ for each cell."""


@dataclass(frozen=True)
class Piece:
    """A rank's part of the mesh as it is written, with its twins and its shared vertices."""

    points: Array
    cells: NDArray[Any]
    ids: Ids
    gather: Gather  # from the unknowns to the points


class Discretisation(ABC, Generic[AnOperator]):
    """Its methods are collective."""

    facts: MeshFacts
    unknowns: Unknowns
    mass: AnOperator
    stiffness: AnOperator
    mass_matrix: PETSc.Mat
    largest_wave_number_squared: float  # the size of K's diagonal over the weights
    wall_areas: dict[str, Array]  # each unknown's share of each of the config's walls
    wetting: Array | None  # the sum of those, each times its cos θ

    @abstractmethod
    def points(self) -> Array:
        """Where the unknowns lie, in 3D. Of periodic twins, the one on the lower side."""

    def noise_keys(self) -> Ids:
        """The ids that the unknowns would have if the mesh were refined everywhere."""
        return self.unknowns.ids

    @abstractmethod
    def operator(self) -> AnOperator:
        """A new one, to be filled."""

    @abstractmethod
    def bulk(self, f: ScalarFunction, splitting: float) -> Bulk[AnOperator]:
        """With exact integrals, for a polynomial f."""

    @abstractmethod
    def diffusion(self, mobility: ScalarFunction) -> Callable[[Array, AnOperator], None]:
        """A function that sets an operator to (m(φ) ∇u, ∇v)."""

    @abstractmethod
    def weighted_stiffness(self) -> Callable[[Array, AnOperator], None]:
        """A function that sets one operator to (c ∇u, ∇v), for the P1 function c."""

    @abstractmethod
    def gradient_product(self) -> Callable[[Array, Array], Array]:
        """A function that gives (∇u·∇v, ψ)."""

    @abstractmethod
    def advection(self, axis: int) -> Callable[[Array, Array], None]:
        """A function that adds (c, ∂ψ/∂x) along this axis to its second array."""

    def cells(self) -> Cells:
        raise NotImplementedError("only assembled operators have cells")

    @abstractmethod
    def block(self, with_cycle: bool) -> Block[AnOperator]:
        """With a cycle of its own in single precision, or else for PETSc's preconditioners."""

    @abstractmethod
    def matrix_of(self, rows: Sequence[Sequence[AnOperator | None]]) -> PETSc.Mat:
        """The matrix on all fields, which follows any change to its blocks."""

    @abstractmethod
    def ritz_projection(self, formula: Formula) -> Array:
        """(∇Rv, ∇w) = (∇v, ∇w) for all w, and ∫Rv = ∫v."""

    @abstractmethod
    def gather(self, ids: Ids) -> Gather:
        """The way from the unknowns to any vertices. Of periodic twins, name the lower one."""

    @abstractmethod
    def piece(self) -> Piece: ...

    @abstractmethod
    def function_space(self) -> tuple[Any, Gather]:
        """DOLFINx's P1 space, and the way from the unknowns to its degrees of freedom."""
