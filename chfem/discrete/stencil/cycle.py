"""Multigrid on the lattice, in single precision, for a stiffness plus a weighted mass."""

import ctypes
import math
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.discrete.discretisation import Coefficient
from chfem.discrete.single import Exchange, SingleCycle, address, in_range
from chfem.discrete.stencil import stencils
from chfem.discrete.stencil.lattice import Lattice
from chfem.discrete.stencil.levels import Transfer, coarser_lattice, fetching
from chfem.discrete.stencil.operators import Sum
from chfem.discrete.stencil.stencils import Edges, Stencil, kernels
from chfem.discrete.unknowns import Unknowns

# Where K outweighs M's edges so many times, M is lumped, which leaves edges on the axes only.
_LUMPING_RATIO = 20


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
        ("_size", ctypes.c_int64),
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
        arrays, fetch = tuple(map(address, self._kept)), fetching(lattice.halo, lattice, ghosts)
        super().__init__(self.sums.size, ctypes.addressof(lattice), None, arrays, fetch)

    def set_edges(self, weights: NDArray[Any], edges: Edges, rows: NDArray[Any] | None) -> None:
        self.stencil = Stencil(weights.astype(np.float32, copy=False), edges, rows)
        self._a = ctypes.addressof(self.stencil)


class Cycle(SingleCycle):
    """A `Block`."""

    def __init__(self, hierarchy: Hierarchy, sweeps: int, unknowns: Unknowns) -> None:
        self._hierarchy = hierarchy
        self._lattice = lattice = hierarchy.lattices[0]
        self._levels = list(map(_Level, hierarchy.lattices, hierarchy.work))
        for (fine, coarse), pair in zip(pairwise(self._levels), hierarchy.transfers, strict=True):
            fine.down, fine.up, fine.coarser = map(ctypes.addressof, (*pair, coarse))
        super().__init__(
            kernels("cycle", lattice), self._levels[0], sweeps, lattice.dimension, unknowns
        )
        self._stiffness_unit = float(hierarchy.stiffnesses[0].weights.max()) or 1.0
        for level, stiffness in zip(self._levels, hierarchy.stiffnesses, strict=True):
            level.set_edges(stiffness.weights / self._stiffness_unit, Edges.AXES, stiffness.rows)
        self._volumes = unknowns.weights

    def build(self, mass_weight: Coefficient, factor: float, stiffness: Sum, lumped: bool) -> None:
        ((own_factor, stencil),) = stiffness.terms
        factor *= own_factor
        finest, mass = self._levels[0], self._hierarchy.mass
        weight = in_range(mass_weight)
        np.multiply(
            self._volumes, weight / self.unit, out=finest.sums.reshape(-1), casting="same_kind"
        )
        if stencil.is_uniform:
            kept = 0.0 if lumped else self._kept_of_mass_edges(weight, factor)
            weights = (factor * stencil.weights + kept * mass.weights) / self.unit
            finest.set_edges(weights, Edges.ALL if kept else Edges.AXES, stencil.rows)
        else:
            mobility_unit = self._coarsen_mobility(stencil)
            kept = 0.0 if lumped else self._kept_of_mass_edges(weight, 0.0)
            weights = stencil.weights * (factor / self.unit)
            weights += (kept / self.unit * mass.weights)[:, mass.rows]
            finest.set_edges(weights, Edges.ALL if kept else Edges.AXES, None)
            factor *= mobility_unit
        finest.factor = 1
        for level in self._levels[1:]:
            level.factor = factor * self._stiffness_unit / self.unit
        self.kernels.set_up(ctypes.byref(finest))

    def _kept_of_mass_edges(self, weight: Coefficient, factor: float) -> float:
        """One weight for all of M's edges, small enough that the block stays positive definite."""
        mass, lattice = self._hierarchy.mass, self._lattice
        weakest = min(stencils.conductances(lattice)) * math.factorial(lattice.dimension)
        stiffness = factor * weakest / -mass.weights[1:].min()
        least = self.comm.allreduce(float(np.min(weight, initial=np.inf)), op=MPI.MIN)
        mean = self.comm.allreduce(float(np.sum(self._volumes * weight)))
        return 0.0 if stiffness > _LUMPING_RATIO * mean else min(mean, least + stiffness / 8)

    def _coarsen_mobility(self, diffusion: Stencil) -> float:
        """Weigh each coarser K with the means of m. Returns the unit in which it takes m."""
        lattice, stiffnesses = self._lattice, self._hierarchy.stiffnesses
        mobility = diffusion.edge_sums(lattice) / np.maximum(
            stiffnesses[0].edge_sums(lattice), 1e-300
        )
        unit = self.comm.allreduce(float(mobility.max(initial=0)), op=MPI.MAX) or 1.0
        volumes = self._volumes.reshape(mobility.shape) / self.unit
        work = self._hierarchy.work
        work[0][1:] = (mobility * volumes / unit).ravel(), volumes.ravel()
        for depth, (fine, level) in enumerate(pairwise(self._levels), start=1):
            lattice, stiffness = level.lattice, stiffnesses[depth]
            for values, coarse in zip(work[depth - 1][1:], work[depth][1:], strict=True):
                self.kernels.restrict_values(ctypes.byref(fine), address(values), address(coarse))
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
