"""The numbering of a domain's unknowns, and the way between vertex arrays and PETSc's objects."""

from typing import Any

import dolfinx
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns, Window
from chfem.forms import scheme, symmetry
from chfem.mesh.blocks import BlockArray, Ids, number_in_rank_order
from chfem.mesh.domain import Domain
from chfem.system import petsc
from chfem.system.compiler import compile_form


class Assembly:
    """Forms are assembled on the rank's own vertices, and then summed into the unknowns."""

    def __init__(self, domain: Domain, in_order_of_ids: bool) -> None:
        self.domain, self._volume = domain, domain.facts.volume
        self.comm = comm = domain.comm
        owned = slice(domain.owned_count)
        self.vertices = np.flatnonzero(domain.ids[owned] == domain.twin_ids[owned])
        if in_order_of_ids:
            self.vertices = self.vertices[np.argsort(domain.ids[self.vertices])]
        self.unknowns = unknowns = Unknowns(comm, domain.ids[self.vertices])
        self.numbers = self.numbers_of(domain.twin_ids)  # of each vertex

        own, alone = unknowns.own, MPI.COMM_SELF
        self._window = Window(unknowns)
        self._at_vertices = own(PETSc.Vec().createSeq(len(self.numbers), comm=alone))
        wanted = own(PETSc.IS().createGeneral(self.numbers, comm=alone))
        with self._window.on(np.empty(unknowns.local_count)) as pattern:
            self._scatter = own(PETSc.Scatter().create(pattern, wanted, self._at_vertices, None))

        self.trial, self.test = ufl.TrialFunction(domain.space), ufl.TestFunction(domain.space)
        mass_form = self.compile(scheme.mass(self.trial, self.test))
        self.local_matrix = dolfinx.fem.create_matrix(mass_form)
        self.mass = own(PETSc.Mat().create(comm))
        self.mass.setSizes(((unknowns.local_count, None),) * 2)
        self.mass.setType("aij")
        petsc.preallocate_entries(self.mass, *self._places())
        self.assemble(mass_form, self.mass)

    def compile(self, form: Any) -> Any:
        """Collective. Every form comes through here, and takes the weight of any symmetry."""
        return compile_form(symmetry.weighted(form, self.domain.symmetry), self.comm)

    def cell_volumes(self) -> Array:
        """Of this rank's cells, with that weight, in the order of `domain.cells`."""
        return self.domain.cell_volumes()

    def numbers_of(self, ids: Ids) -> NDArray[Any]:
        """PETSc's numbers of the unknowns with these ids."""
        id_count, unknowns = self.domain.facts.size.vertices, self.unknowns
        own_numbers = number_in_rank_order(self.comm, unknowns.local_count)
        directory = BlockArray.placed(self.comm, id_count, unknowns.ids, own_numbers)
        return directory.fetch(ids).astype(PETSc.IntType)

    def matrix(self) -> PETSc.Mat:
        matrix = self.unknowns.own(self.mass.duplicate())
        if not petsc.duplicates_keep_entries():
            petsc.preallocate_entries(matrix, *self._places())
            petsc.set_entries(matrix, np.zeros_like(self.local_matrix.data))
        return matrix

    def function(self, name: str) -> Any:
        return dolfinx.fem.Function(self.domain.space, name=name)

    def spread(self, values: Array, function: Any) -> None:
        """Give every vertex of a DOLFINx function the value of its unknown."""
        self._at_vertices.placeArray(function.x.array)
        with self._window.on(values) as owned:
            self._scatter.scatter(owned, self._at_vertices)
        self._at_vertices.resetArray()

    def at_vertices(self, values: Array) -> Array:
        with self._window.on(values) as owned:
            self._scatter.scatter(owned, self._at_vertices)
        return self._at_vertices.array_r.copy()

    def least_of(self, at_vertices: Array) -> Array:
        """For each unknown, the least value that any rank has at any of its vertices."""
        self._at_vertices.array_w[:] = -at_vertices
        greatest = np.full(self.unknowns.local_count, -np.inf)
        with self._window.on(greatest) as owned:
            self._scatter.scatter(self._at_vertices, owned, PETSc.InsertMode.MAX_VALUES, "reverse")
        return -greatest

    def collect(self, at_vertices: Array, result: Array) -> None:
        """Sum what each rank assembled on its own vertices."""
        self._at_vertices.placeArray(at_vertices)
        with self._window.on(result) as total:
            total.zeroEntries()
            self._scatter.scatter(self._at_vertices, total, addv=True, mode="reverse")
            total.scale(1 / self._volume)
        self._at_vertices.resetArray()

    def assemble(self, form: Any, matrix: PETSc.Mat) -> None:
        self.local_matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self.local_matrix, form)
        self.collect_matrix(matrix)

    def collect_matrix(self, matrix: PETSc.Mat) -> None:
        """Sum each rank's `local_matrix` into `matrix`."""
        petsc.set_entries(matrix, self.local_matrix.data)
        matrix.scale(1 / self._volume)

    def _places(self) -> tuple[NDArray[Any], NDArray[Any]]:
        pattern, numbers = self.local_matrix, self.numbers
        rows = np.repeat(numbers, np.diff(pattern.indptr))
        # The pattern has more ghost columns than the space, for entries of other ranks' cells.
        # They stay zero here, and PETSc skips a negative index.
        columns = np.append(numbers, PETSc.IntType(-1))[np.minimum(pattern.indices, len(numbers))]
        return rows, columns
