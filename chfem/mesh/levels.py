"""The transfers between the levels of geometric multigrid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

from chfem.mesh.blocks import BlockArray, Ids, number_in_rank_order


@dataclass(frozen=True)
class Coarsening:
    """How the vertices of a level descend from the `id_count` vertices of the next coarser.

    `parents` takes fine ids and gives two coarse ids for each, whose mean is its value. It
    also marks the hosts: for each coarse vertex, one fine vertex that has it as second parent
    and whose rank will own it.
    """

    id_count: int
    parents: Callable[[Ids], tuple[Ids, NDArray[np.bool_]]]


def interpolations(comm: MPI.Comm, ids: Ids, levels: Sequence[Coarsening]) -> list[PETSc.Mat]:
    """The coarse-to-fine matrices, coarsest first. `ids` are this rank's finest unknowns."""
    matrices = []
    for level in levels:
        parents, hosts = level.parents(ids)
        coarse_ids = parents[hosts, 1]
        numbers = number_in_rank_order(comm, len(coarse_ids))
        columns = BlockArray.placed(comm, level.id_count, coarse_ids, numbers).fetch(parents)
        columns.sort(axis=1)
        entries = 1 + (columns[:, 0] != columns[:, 1])
        csr = (
            np.concatenate([[0], np.cumsum(entries)]).astype(PETSc.IntType),
            columns[entries[:, None] > np.arange(2)].astype(PETSc.IntType),
            np.repeat(1 / entries, entries),
        )
        sizes = ((len(ids), None), (len(coarse_ids), None))
        matrices.append(PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm))
        ids = coarse_ids
    return matrices[::-1]
