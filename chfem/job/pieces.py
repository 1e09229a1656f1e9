"""What each rank writes of a snapshot, in each `output.format`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from chfem.config import Config
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.unknowns import Gather
from chfem.files.formats import vtk_writer
from chfem.files.formats.vtk_writer import Arrays
from chfem.mesh.box import Box


class Pieces(Protocol):
    suffix: str  # of a piece's file
    count: int  # the ranks from this one on write nothing
    gather: Gather  # from a field's unknowns to the points of this rank's piece

    def write(self, path: Path, values: Arrays) -> None: ...

    def index(self, names: Sequence[str], values: Arrays) -> str:
        """The text of the file that lists the pieces."""


def choose_pieces(config: Config, discretisation: Discretisation) -> Pieces:
    """Collective."""
    if config.output.format == "vti":
        return _Slabs(Box.of(config.mesh).refined(config.mesh.refine), discretisation)
    return _MeshParts(discretisation)


class _MeshParts:
    """Each rank's own points and cells."""

    suffix = "vtu"

    def __init__(self, discretisation: Discretisation) -> None:
        self._piece = discretisation.piece()
        self.count, self.gather = discretisation.unknowns.comm.size, self._piece.gather

    def write(self, path: Path, values: Arrays) -> None:
        piece = self._piece
        vtk_writer.write_piece(path, piece.points, piece.cells, values | {"vertex": piece.ids})

    def index(self, names: Sequence[str], values: Arrays) -> str:
        piece = self._piece
        return vtk_writer.pieces_index(names, piece.points, values | {"vertex": piece.ids})


class _Slabs:
    """Layers of bricks across the axis that has the most. Neighbours share a plane of points."""

    suffix = "vti"

    def __init__(self, box: Box, discretisation: Discretisation) -> None:
        comm, layers = discretisation.unknowns.comm, max(box.bricks)
        self.count = min(comm.size, layers)
        self._spacing, self._rank = box.spacing, comm.rank
        self._whole = [(0, count) for count in box.bricks]
        self._extents = [self._whole.copy() for _ in range(self.count)]
        for rank, extent in enumerate(self._extents):
            first, last = (end * layers // self.count for end in (rank, rank + 1))
            extent[box.bricks.index(layers)] = first, last
        has_slab = comm.rank < self.count
        ids = _ids_in(box, self._extents[comm.rank]) if has_slab else np.empty(0, dtype=np.int64)
        self.gather = discretisation.gather(ids)

    def write(self, path: Path, values: Arrays) -> None:
        vtk_writer.write_image(path, self._extents[self._rank], self._spacing, values)

    def index(self, names: Sequence[str], values: Arrays) -> str:
        pieces = dict(zip(names, self._extents, strict=True))
        return vtk_writer.images_index(pieces, self._whole, self._spacing, values)


def _ids_in(box: Box, extent: vtk_writer.Extent) -> np.ndarray:
    """In VTK's order, with x fastest. An upper periodic side has those of the lower one."""
    shape = [count + 1 for count in box.bricks]
    indices = [
        np.arange(first, last + 1) % (count - is_periodic)
        for (first, last), count, is_periodic in zip(extent, shape, box.periodic, strict=True)
    ]
    return np.ravel_multi_index(np.ix_(*indices[::-1])[::-1], shape).ravel()
