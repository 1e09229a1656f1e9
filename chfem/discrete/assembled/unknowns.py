"""The numbering of the unknowns, and the way between vertex arrays and PETSc's objects."""

from contextlib import ExitStack
from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.forms import scheme
from chfem.mesh.blocks import BlockArray, number_in_rank_order
from chfem.mesh.domain import Domain
from chfem.system import stack
from chfem.system.compiler import compile_form

Array = NDArray[np.float64]


class Unknowns:
    """One unknown per vertex, but one only for the twins on periodic sides.

    Forms are assembled on the rank's own vertices and then summed into the unknowns. The sums
    are divided by the domain's volume, so that no solver threshold depends on the units.
    """

    def __init__(self, domain: Domain, in_order_of_ids: bool) -> None:
        self.domain = domain
        self.comm = comm = domain.comm
        self._cleanup = ExitStack()
        owned = slice(domain.owned_count)
        self.vertices = np.flatnonzero(domain.ids[owned] == domain.twin_ids[owned])
        if in_order_of_ids:
            self.vertices = self.vertices[np.argsort(domain.ids[self.vertices])]
        self.ids = domain.ids[self.vertices]
        self.local_count = len(self.ids)
        self.count: int = comm.allreduce(self.local_count)
        own_numbers = number_in_rank_order(comm, self.local_count)
        directory = BlockArray.sum_of(comm, domain.vertex_count, self.ids, own_numbers)
        numbers = directory.fetch(domain.twin_ids).astype(PETSc.IntType)

        self._owned = self.vector()
        self._at_vertices = self.own(PETSc.Vec().createSeq(len(numbers), comm=MPI.COMM_SELF))
        wanted = self.own(PETSc.IS().createGeneral(numbers, comm=MPI.COMM_SELF))
        self._scatter = self.own(
            PETSc.Scatter().create(self._owned, wanted, self._at_vertices, None)
        )

        self.trial, self.test = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        mass_form = compile_form(scheme.mass(self.trial, self.test), comm)
        self.local_matrix = dolfinx.fem.create_matrix(mass_form)
        self.mass = self.own(PETSc.Mat().create(comm))
        self.mass.setSizes(((self.local_count, None),) * 2)
        self.mass.setType("aij")
        self._preallocate(numbers)
        self.assemble(mass_form, self.mass)
        self.stiffness = self.matrix()
        self.assemble(compile_form(scheme.stiffness(self.trial, self.test), comm), self.stiffness)

        self.mass.getRowSum(self._owned)
        self.weights: Array = self._owned.array_r.copy()  # each unknown's share of the volume
        self.stiffness.getDiagonal(self._owned)
        self.largest_wave_number_squared = self.norm(self._owned.array_r / self.weights)

    def own(self, petsc_object: Any) -> Any:
        """Destroy this object on `close`: PETSc cannot leave that to the garbage collector."""
        self._cleanup.callback(petsc_object.destroy)
        return petsc_object

    def close(self) -> None:
        self._cleanup.close()

    def vector(self) -> PETSc.Vec:
        return self.own(PETSc.Vec().createMPI((self.local_count, None), comm=self.comm))

    def matrix(self) -> PETSc.Mat:
        return self.own(self.mass.duplicate())

    def function(self, name: str) -> Any:
        return dolfinx.fem.Function(self.domain.space, name=name)

    def spread(self, values: Array, function: Any) -> None:
        """Give every vertex of a DOLFINx function the value of its unknown."""
        self._owned.array_w[:] = values
        self._at_vertices.placeArray(function.x.array)
        self._scatter.scatter(self._owned, self._at_vertices)
        self._at_vertices.resetArray()

    def collect(self, at_vertices: Array, total: PETSc.Vec) -> None:
        """Sum what each rank assembled on its own vertices."""
        total.zeroEntries()
        self._at_vertices.placeArray(at_vertices)
        self._scatter.scatter(self._at_vertices, total, addv=True, mode="reverse")
        self._at_vertices.resetArray()
        total.scale(1 / self.domain.volume)

    def assemble(self, form: Any, matrix: PETSc.Mat) -> None:
        self.local_matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self.local_matrix, form)
        self.collect_matrix(matrix)

    def collect_matrix(self, matrix: PETSc.Mat) -> None:
        """Sum each rank's `local_matrix` into `matrix`."""
        stack.set_entries(matrix, self.local_matrix.data)
        matrix.scale(1 / self.domain.volume)

    def mean(self, values: Array) -> float:
        return self.comm.allreduce(float(self.weights @ values))

    def norm(self, values: Array) -> float:
        """The root mean square over the domain."""
        squares = float(np.einsum("i,i,i", self.weights, values, values))
        return self.comm.allreduce(squares) ** 0.5

    def largest(self, values: Array) -> float:
        return self.comm.allreduce(float(values.max(initial=-np.inf)), op=MPI.MAX)

    def _preallocate(self, numbers: NDArray[Any]) -> None:
        pattern = self.local_matrix
        rows = np.repeat(numbers, np.diff(pattern.indptr))
        # The pattern has more ghost columns than the space, for entries of other ranks' cells.
        # They stay zero here, and PETSc skips a negative index.
        columns = np.append(numbers, PETSc.IntType(-1))[np.minimum(pattern.indices, len(numbers))]
        stack.preallocate_entries(self.mass, rows, columns)
