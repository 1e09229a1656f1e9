"""A rank's share of one field's unknowns: their sums over the domain, and PETSc's vectors."""

from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete import sums
from chfem.discrete.fields import Array, Fields
from chfem.mesh.blocks import Ids
from chfem.system.parallel import together


class Unknowns:
    """One unknown per vertex, but one only for the twins on periodic sides."""

    weights: Array  # each one's share of the volume, which the discretisation sets

    def __init__(self, comm: MPI.Comm, ids: Ids) -> None:
        self.comm, self.ids = comm, ids
        self.local_count = len(ids)
        self.count: int = comm.allreduce(self.local_count)
        self._is_alone, self._buffer = comm.size == 1, np.empty(1)
        self._cleanup = ExitStack()
        with together(comm):
            sums.kernels()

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

    def total(self, part: float, operation: MPI.Op = MPI.SUM) -> float:
        """Of a number from each rank."""
        if self._is_alone:
            return float(part)
        self._buffer[0] = part
        self.comm.Allreduce(MPI.IN_PLACE, self._buffer, operation)
        return float(self._buffer[0])

    def mean(self, values: Array) -> float:
        return self.total(float(self.weights @ values))

    def norm(self, values: Array, less: Array | float = 0.0) -> float:
        """The root mean square over the domain, of `values` − `less`."""
        if isinstance(less, np.ndarray):
            return self.norm_of([(1, values), (-1, less)])
        return self.norm_of([(1, values)], -less)

    def norm_of(self, terms: sums.Terms, constant: float = 0.0) -> float:
        return self.total(sums.squares(terms, constant, self.weights)) ** 0.5

    def largest(self, values: Array) -> float:
        return self.total(values.max(initial=-np.inf), MPI.MAX)

    def least(self, values: Array) -> float:
        return self.total(values.min(initial=np.inf), MPI.MIN)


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

    def columns(self, table: Array) -> Array:
        return np.column_stack([self(column.copy()) for column in table.T])


def _writable(values: Array) -> Array:
    """petsc4py would copy a read-only array, even one that PETSc only reads."""
    if values.flags.writeable:
        return values
    interface = values.__array_interface__ | {"data": (values.ctypes.data, False)}
    return np.asarray(SimpleNamespace(__array_interface__=interface))
