"""A rank's share of one field's unknowns: their sums over the domain, and PETSc's vectors."""

from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.fields import Array, Fields
from chfem.mesh.blocks import Ids


class Unknowns:
    """One unknown per vertex, but one only for the twins on periodic sides."""

    weights: Array  # each one's share of the volume, which the discretisation sets

    def __init__(self, comm: MPI.Comm, ids: Ids) -> None:
        self.comm, self.ids = comm, ids
        self.local_count = len(ids)
        self.count: int = comm.allreduce(self.local_count)
        self._cleanup = ExitStack()

    def own(self, petsc_object: Any) -> Any:
        """Destroy this object on `close`: PETSc cannot leave that to the garbage collector."""
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object

    def close(self) -> None:
        self._cleanup.close()

    def vector(self) -> PETSc.Vec:
        return self.own(PETSc.Vec().createMPI((self.local_count, None), comm=self.comm))

    def vector_of_fields(self) -> PETSc.Vec:
        sizes = (len(Fields.NAMES) * self.local_count, None)
        return self.own(PETSc.Vec().createMPI(sizes, comm=self.comm))

    def mean(self, values: Array) -> float:
        return self.comm.allreduce(float(self.weights @ values))

    def norm(self, values: Array) -> float:
        """The root mean square over the domain."""
        squares = float(np.einsum("i,i,i", self.weights, values, values))
        return self.comm.allreduce(squares) ** 0.5

    def largest(self, values: Array) -> float:
        return self.comm.allreduce(float(values.max(initial=-np.inf)), op=MPI.MAX)


class Window:
    """A PETSc vector that shows one array after another, without a copy."""

    def __init__(self, unknowns: Unknowns) -> None:
        # Its own memory is never touched, and so takes no room.
        memory, sizes = np.empty(unknowns.local_count), (unknowns.local_count, unknowns.count)
        self._vector = unknowns.own(PETSc.Vec().createWithArray(memory, sizes, comm=unknowns.comm))

    def on(self, values: Array) -> "Window":
        self._vector.placeArray(_writable(values))
        return self

    def __enter__(self) -> PETSc.Vec:
        return self._vector

    def __exit__(self, *exception: object) -> None:
        self._vector.resetArray()


class Gather:
    """Fetches the values of the unknowns with these `numbers`, from whichever ranks hold them."""

    def __init__(self, unknowns: Unknowns, numbers: NDArray[Any]) -> None:
        self._numbers, self._scatter = numbers, None
        if unknowns.comm.size > 1:
            own, alone = unknowns.own, MPI.COMM_SELF
            wanted = own(PETSc.IS().createGeneral(numbers.astype(PETSc.IntType), comm=alone))
            self._window = Window(unknowns)
            self._fetched = own(PETSc.Vec().createSeq(len(numbers), comm=alone))
            with self._window.on(unknowns.weights) as owned:
                self._scatter = own(PETSc.Scatter().create(owned, wanted, self._fetched, None))

    def __call__(self, values: Array) -> Array:
        if self._scatter is None:
            return values[self._numbers]
        with self._window.on(values) as owned:
            self._scatter.scatter(owned, self._fetched)
        return self._fetched.array_r.copy()


def _writable(values: Array) -> Array:
    """petsc4py would copy a read-only array, even one that PETSc only reads."""
    if values.flags.writeable:
        return values
    interface = values.__array_interface__ | {"data": (values.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface))
