"""The kernels of cells.c on a rank's cells. Tables have a row for each unknown.

A state has the velocity in its first columns, and the pressure in its last. Sums are divided by
the domain's volume, as all are.
"""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.fields import Array
from chfem.discrete.single import address
from chfem.forms.flow import MOST_STEPS, STABILITY
from chfem.system.compiler import load_library
from chfem.system.parallel import together

_LEAST_NORMAL = 1e-3  # of the terms that cancel inside the mesh


class _Halo:
    """The way between the unknowns and a rank's vertices, for tables of one width."""

    def __init__(self, assembly: Assembly, width: int) -> None:
        own, unknowns, alone = assembly.unknowns.own, assembly.unknowns, MPI.COMM_SELF
        self.shape, self.local_shape = (unknowns.local_count, width), (len(assembly.numbers), width)
        sizes = (unknowns.local_count * width, None)
        self._owned = own(
            PETSc.Vec().createWithArray(np.empty(sizes[0]), sizes, comm=unknowns.comm)
        )
        self._local = own(PETSc.Vec().createWithArray(np.empty(self.local_shape), comm=alone))
        wanted = own(PETSc.IS().createBlock(width, assembly.numbers, comm=alone))
        self._scatter = own(PETSc.Scatter().create(self._owned, wanted, self._local, None))

    def spread(self, table: Array) -> Array:
        local = np.empty(self.local_shape)
        self._move(np.require(table, requirements=["C", "W"]), local, False)
        return local

    def collect(self, local: Array) -> Array:
        table = np.zeros(self.shape)
        self._move(table, local, True)
        return table

    def _move(self, table: Array, local: Array, back: bool) -> None:
        self._owned.placeArray(table.reshape(-1))
        self._local.placeArray(local.reshape(-1))
        if back:
            self._scatter.scatter(self._local, self._owned, addv=True, mode="reverse")
        else:
            self._scatter.scatter(self._owned, self._local)
        self._owned.resetArray()
        self._local.resetArray()


class _Mesh(ctypes.Structure):
    _fields_ = (("count", ctypes.c_int64), ("arrays", ctypes.c_void_p * 4))


class FlowCells:
    """Its methods are collective."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, domain = assembly, assembly.domain
        self.axes = axes = domain.facts.size.dimension
        with together(assembly.comm):
            flags = (
                f"-DD={axes}",
                f"-DREVOLVED={int(domain.symmetry is not None)}",
                f"-DSTABILITY={STABILITY}",
            )
            self._kernels = load_library(Path(__file__).with_name("cells.c"), *flags)
        self._halos: dict[int, _Halo] = {}
        count = len(domain.cells)
        self._coefficients, self.force = np.empty((count, 3 + axes)), np.empty((count, axes))
        self.viscosity, _, self.inertia = self._coefficients.T[:3]  # η, δ and ρ/τ
        self._points = np.ascontiguousarray(domain.points)
        arrays: tuple[Any, ...] = (domain.cells, self._points, self._coefficients, self.force)
        self._mesh = _Mesh(count, tuple(map(address, arrays)))

    def outward(self) -> tuple[Array, Array]:
        """∫ψ n over the boundary, with no symmetry's weight; and the length that counts as 0."""
        sums = self._sum("outward", self.axes + 1)
        return sums[:, :-1], _LEAST_NORMAL * sums[:, -1]

    def prepare(self, fluid: Array, gravity: Array, tau: float, period: float) -> None:
        """`fluid` has the columns ρ, η, φ, μ, ρ'm and the velocity that carries the momentum."""
        paces = 1 / np.array([tau, period, MOST_STEPS * tau])
        sums = self._sum("prepare", 3, self._spread(fluid), gravity, paces)
        self.mass, self.resistance, self.inflow = np.ascontiguousarray(sums.T)
        self._mobility = np.repeat(1 / self.resistance, self.axes).reshape(-1, self.axes)

    def push(self, state: Array) -> Array:
        """(∇p, v)"""
        return self._sum("push", self.axes, self._spread(state), 0)

    def balance(self, state: Array, with_force: bool) -> Array:
        local = self._spread(state)
        drift = self._drift(local, with_force)
        return self._sum("balance", self.axes + 1, local, drift, int(with_force))

    def carry(self, state: Array, phi: Array) -> tuple[Array, float]:
        """(ũ·∇φ, ψ), and the root mean square of what the stabilisation adds to u."""
        local = self._spread(state)
        sums = self._sum("carry", 2, local, self._drift(local, True), self._spread(phi[:, None]))
        return sums[:, 0], self._assembly.unknowns.total(sums[:, 1].sum()) ** 0.5

    def _drift(self, local: Array, with_force: bool) -> Array:
        return self._spread(self._sum("push", self.axes, local, int(with_force)) * self._mobility)

    def _halo(self, width: int) -> _Halo:
        if width not in self._halos:
            self._halos[width] = _Halo(self._assembly, width)
        return self._halos[width]

    def _spread(self, table: Array) -> Array:
        return self._halo(table.shape[1]).spread(table)

    def _sum(self, kernel: str, width: int, *given: Any) -> Array:
        halo = self._halo(width)
        local = np.zeros(halo.local_shape)
        arguments = (address(a) if isinstance(a, np.ndarray) else a for a in (*given, local))
        getattr(self._kernels, kernel)(ctypes.byref(self._mesh), *arguments)
        table = halo.collect(local)
        table *= 1 / self._assembly.domain.facts.volume
        return table
