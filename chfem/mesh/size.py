"""How large a mesh will be, and whether it fits, known before it is built."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.config import Config, MeshConfig
from chfem.errors import SettingError

# Measured peaks with geometric multigrid. BoomerAMG takes a third more, and LU far more.
_BYTES_PER_VERTEX = {"assembled": {2: 1900, 3: 3100}, "stencil": {2: 650, 3: 700}}
_BYTES_PER_FIELD = 450  # per vertex, for each further field
_BYTES_OF_A_FLOW = 4500  # per vertex
_BYTES_PER_RANK = 200e6
_LEAST_CELLS_PER_RANK = 2


@dataclass(frozen=True)
class MeshSize:
    vertices: int
    cells: int
    dimension: int
    twins: int = 0  # vertices on upper periodic sides, which have no unknowns of their own

    @classmethod
    def of_box(cls, config: MeshConfig) -> "MeshSize":
        assert config.cells is not None
        bricks = [count << config.refine for count in config.cells]
        vertices = prod(count + 1 for count in bricks)
        distinct = [
            n + (axis not in config.periodic) for n, axis in zip(bricks, "xyz", strict=False)
        ]
        twins = vertices - prod(distinct)
        if config.diagonal == "crossed":
            return cls(vertices + prod(bricks), 4 * prod(bricks), 2, twins)
        return cls(vertices, factorial(len(bricks)) * prod(bricks), len(bricks), twins)

    @property
    def unknowns(self) -> int:
        """Of φ and μ together."""
        return self.unknowns_of([True])

    def unknowns_of(self, conserved: Sequence[bool], has_flow: bool = False) -> int:
        """A field that is not conserved needs none for its μ."""
        per_vertex = len(conserved) + sum(conserved) + has_flow * (self.dimension + 1)
        return per_vertex * (self.vertices - self.twins)

    def refined(self, times: int) -> "MeshSize":
        """Exact in the cells, and a little high in the vertices."""
        factor = 2 ** (self.dimension * times)
        return MeshSize(
            self.vertices * factor, self.cells * factor, self.dimension, self.twins * factor
        )

    def memory(self, operators: str, ranks: int = 1, fields: float = 1) -> float:
        dimension = max(self.dimension, 2)  # which bounds a line's needs too
        per_vertex = _BYTES_PER_VERTEX[operators][dimension] + (fields - 1) * _BYTES_PER_FIELD
        return self.vertices * per_vertex + ranks * _BYTES_PER_RANK


@dataclass(frozen=True)
class MeshFacts:
    """What is known of a mesh as a whole, the same on every rank."""

    size: MeshSize
    volume: float  # with a symmetry, of the whole body
    bounds: NDArray[np.float64]  # the lower and the upper corner, in 3D
    checksum: str | None  # a box needs none: its settings say it all
    level_sizes: tuple[int, ...]  # the vertices of the coarser meshes, finest first
    section: float | None = None  # with a symmetry, the mesh's own length or area
    finest_width: float | None = None  # of the cells that an adapted mesh may have

    @property
    def side(self) -> float:
        """Of a line, a square or a cube as large as the mesh itself."""
        return (self.section or self.volume) ** (1 / self.size.dimension)

    @property
    def cell_width(self) -> float:
        """The edge of the bricks that would give as many cells, or those of an adapted mesh."""
        if self.finest_width is not None:
            return self.finest_width
        size = self.size
        return self.side * (factorial(size.dimension) / size.cells) ** (1 / size.dimension)

    @property
    def extent(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())


def weight_of(config: Config) -> float:
    """The number of fields that take as much memory as this run."""
    return len(config.starts) + (_BYTES_OF_A_FLOW / _BYTES_PER_FIELD if config.flow else 0)


def has_levels(config: MeshConfig) -> bool:
    """Whether the mesh has coarser ones for geometric multigrid."""
    return config.file is None or config.refine > 0 or config.adapt is not None


def machine_memory() -> int:
    """This machine's memory, or its container's limit if that is lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int((Path("/sys/fs/cgroup") / name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def job_memory(comm: MPI.Comm) -> float:
    """That of all the ranks' machines."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    available = comm.allreduce(machine_memory() / machine.size)
    machine.Free()
    return float(available)


def refuse_unless_it_fits(
    size: MeshSize, key: str, comm: MPI.Comm, operators: str = "assembled", fields: float = 1
) -> None:
    from petsc4py import PETSc

    available = job_memory(comm)
    if size.memory(operators, comm.size, fields) > available:
        raise SettingError(
            key,
            f"a mesh of {size.vertices:.3g} vertices needs about "
            f"{size.memory(operators, comm.size, fields) / 1e9:.3g} GB of memory, and this job has "
            f"{available / 1e9:.3g} GB. Use a coarser mesh or more machines.",
        )
    if 2 * size.vertices >= 2 ** (8 * PETSc.IntType().itemsize - 1):
        raise SettingError(key, "so many unknowns need a PETSc built with 64-bit indices.")
    if size.cells < _LEAST_CELLS_PER_RANK * comm.size:
        raise SettingError(
            key,
            f"{size.cells} cells are too few for {comm.size} ranks. Use fewer ranks, or at "
            f"least {_LEAST_CELLS_PER_RANK} cells for each.",
        )
