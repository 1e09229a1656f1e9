"""Multigrid on the lattice, in single precision, for a stiffness plus a weighted mass."""

import ctypes
import math
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.discretisation import Coefficient
from chfem.discrete.stencil import stencils
from chfem.discrete.stencil.lattice import Lattice
from chfem.discrete.stencil.levels import Exchange, Transfer, coarser_lattice, exchange
from chfem.discrete.stencil.operators import Sum, shell_matrix
from chfem.discrete.stencil.stencils import Edges, Stencil, address, kernels
from chfem.discrete.unknowns import Unknowns

# Chebyshev's steps damp the eigenvalues from this up to 1, over the rows' absolute sums.
_ROUGHEST = {2: 0.22, 3: 0.16}
# Where K outweighs M's edges so many times, M is lumped, which leaves edges on the axes only.
_LUMPING_RATIO = 20
_LARGEST_SINGLE = 1e25


class Hierarchy:
    """What all blocks on one lattice share: the levels, their K and their work space."""

    def __init__(self, lattice: Lattice, unknowns: Unknowns) -> None:
        self.lattices = [lattice]
        while self.lattices[-1].point_count > 1:
            self.lattices.append(coarser_lattice(self.lattices[-1]))
        self.transfers = [
            (Transfer(fine, coarse), Transfer(coarse, fine))
            for fine, coarse in pairwise(self.lattices)
        ]
        for owner in (*self.lattices[1:], *(one for pair in self.transfers for one in pair)):
            unknowns.own(owner.halo)
        self.mass = stencils.mass(lattice)
        self.stiffnesses = [stencils.stiffness(level) for level in self.lattices]
        self.work = [
            np.zeros((3, level.count * level.length), np.float32) for level in self.lattices
        ]


class _Level(ctypes.Structure):
    """The struct `level` of cycle.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("_grid", "_a")),
        ("_arrays", ctypes.c_void_p * 7),
        ("_fetch", Exchange),
        *((name, ctypes.c_void_p) for name in ("down", "up", "coarser")),
        ("factor", ctypes.c_float),
    )

    def __init__(self, lattice: Lattice, work: NDArray[np.float32]) -> None:
        self.lattice = lattice
        self.sums, inverse = np.zeros((2, lattice.count, lattice.length), np.float32)
        ghosts = np.zeros((len(lattice.halo.ghosts), lattice.length), np.float32)
        self._kept = (self.sums, inverse, np.ones(lattice.length, np.float32), *work, ghosts)
        arrays, fetch = tuple(map(address, self._kept)), exchange(lattice.halo, lattice, ghosts)
        super().__init__(ctypes.addressof(lattice), None, arrays, fetch)

    def set_edges(self, weights: NDArray[Any], edges: Edges, rows: NDArray[Any] | None) -> None:
        self.stencil = Stencil(weights.astype(np.float32, copy=False), edges, rows)
        self._a = ctypes.addressof(self.stencil)


class Cycle:
    """A `Block`, and the PETSc preconditioner for it."""

    def __init__(self, hierarchy: Hierarchy, sweeps: int, unknowns: Unknowns) -> None:
        self._hierarchy, self._comm = hierarchy, unknowns.comm
        self._lattice = lattice = hierarchy.lattices[0]
        self._kernels = kernels("cycle", lattice)
        self._kernels.largest.restype = ctypes.c_double
        self._levels = list(map(_Level, hierarchy.lattices, hierarchy.work))
        for (fine, coarse), pair in zip(pairwise(self._levels), hierarchy.transfers, strict=True):
            fine.down, fine.up, fine.coarser = map(ctypes.addressof, (*pair, coarse))
        # Single precision needs numbers near 1 in any units: a brick's volume, and K's weights.
        self._unit = stencils.brick_share(lattice)
        self._stiffness_unit = float(hierarchy.stiffnesses[0].weights.max()) or 1.0
        for level, stiffness in zip(self._levels, hierarchy.stiffnesses, strict=True):
            level.set_edges(stiffness.weights / self._stiffness_unit, Edges.AXES, stiffness.rows)
        self._volumes = unknowns.weights
        self._gains = _chebyshev_gains(2 * sweeps, _ROUGHEST[lattice.dimension])
        # PETSc wants a matrix for each preconditioner, but nobody multiplies by this one.
        self.matrix = unknowns.own(shell_matrix(lattice, 1, object()))

    def build(self, mass_weight: Coefficient, factor: float, stiffness: Sum) -> None:
        ((own_factor, stencil),) = stiffness.terms
        factor *= own_factor
        finest, mass = self._levels[0], self._hierarchy.mass
        weight = np.clip(mass_weight, 1 / _LARGEST_SINGLE, _LARGEST_SINGLE)
        np.multiply(
            self._volumes, weight / self._unit, out=finest.sums.reshape(-1), casting="same_kind"
        )
        if stencil.is_uniform:
            kept = self._kept_of_mass_edges(weight, factor)
            weights = (factor * stencil.weights + kept * mass.weights) / self._unit
            finest.set_edges(weights, Edges.ALL if kept else Edges.AXES, stencil.rows)
        else:
            mobility_unit = self._coarsen_mobility(stencil)
            kept = self._kept_of_mass_edges(weight, 0.0)
            weights = stencil.weights * (factor / self._unit)
            weights += (kept / self._unit * mass.weights)[:, mass.rows]
            finest.set_edges(weights, Edges.ALL if kept else Edges.AXES, None)
            factor *= mobility_unit
        finest.factor = 1
        for level in self._levels[1:]:
            level.factor = factor * self._stiffness_unit / self._unit
        self._kernels.set_up(ctypes.byref(finest))

    def prepare(self, solver: PETSc.KSP) -> None:
        solver.getPC().setPythonContext(self)

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        b, double = residual.array_r, ctypes.c_double
        place = address(b)
        size = self._kernels.largest(place, ctypes.c_int64(len(b)))
        if self._comm.size > 1:
            size = self._comm.allreduce(size, op=MPI.MAX)
        scale = math.ldexp(1, min(max(math.frexp(size)[1], -1000), 1000))
        smoother = (address(self._gains), len(self._gains))
        x, back = address(correction.array_w), double(scale / self._unit)
        self._kernels.solve(
            ctypes.byref(self._levels[0]), *smoother, place, double(1 / scale), x, back
        )

    def _kept_of_mass_edges(self, weight: Coefficient, factor: float) -> float:
        """One weight for all of M's edges, small enough that the block stays positive definite."""
        mass, lattice = self._hierarchy.mass, self._lattice
        weakest = min(stencils.conductances(lattice)) * math.factorial(lattice.dimension)
        stiffness = factor * weakest / -mass.weights[1:].min()
        least = self._comm.allreduce(float(np.min(weight, initial=np.inf)), op=MPI.MIN)
        mean = self._comm.allreduce(float(np.sum(self._volumes * weight)))
        return 0.0 if stiffness > _LUMPING_RATIO * mean else min(mean, least + stiffness / 8)

    def _coarsen_mobility(self, diffusion: Stencil) -> float:
        """Weigh each coarser K with the means of m. Returns the unit in which it takes m."""
        lattice, stiffnesses = self._lattice, self._hierarchy.stiffnesses
        mobility = diffusion.edge_sums(lattice) / np.maximum(
            stiffnesses[0].edge_sums(lattice), 1e-300
        )
        unit = self._comm.allreduce(float(mobility.max(initial=0)), op=MPI.MAX) or 1.0
        volumes = self._volumes.reshape(mobility.shape) / self._unit
        work = self._hierarchy.work
        work[0][1:] = (mobility * volumes / unit).ravel(), volumes.ravel()
        for depth, (fine, level) in enumerate(pairwise(self._levels), start=1):
            lattice, stiffness = level.lattice, stiffnesses[depth]
            for values, coarse in zip(work[depth - 1][1:], work[depth][1:], strict=True):
                self._kernels.restrict_values(ctypes.byref(fine), address(values), address(coarse))
            means = lattice.zeros(dtype=np.float32)
            own = means[: lattice.count]
            own.reshape(-1)[:] = work[depth][1] / work[depth][2]
            lattice.halo.refresh(means)
            weights = lattice.zeros(len(stiffness.weights), dtype=np.float32)
            for edge in (1 << axis for axis in range(lattice.dimension)):
                ahead = np.roll(means[lattice.neighbours[:, 0, edge >> 1]], -(edge & 1), axis=1)
                plain = stiffness.at_points(lattice, edge) / self._stiffness_unit
                weights[edge, : lattice.count] = plain * (own + ahead) / 2
                lattice.halo.refresh(weights[edge])
            level.set_edges(weights, Edges.AXES, None)
        return unit


def _chebyshev_gains(steps: int, roughest: float) -> NDArray[np.float32]:
    """Pairs of a short and a long step, repeated: more roots at once would magnify round-off."""
    roots = (1 + roughest + (1 - roughest) * np.array([1, -1]) / 2**0.5) / 2
    return np.tile(1 / roots, steps // 2).astype(np.float32)
