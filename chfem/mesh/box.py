"""Boxes: their cells, their periodic sides and their coarser lattices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.config import MeshConfig
from chfem.files.lattice import Lattice
from chfem.mesh.blocks import BlockArray, Ids, own_block
from chfem.mesh.chunk import MeshChunk
from chfem.mesh.levels import Coarsening

# Coarsening stops at about this many vertices, where a direct solve costs nothing.
_COARSEST = 100


@dataclass(frozen=True)
class Box:
    """A lattice of bricks, each cut along its rising diagonal, or along both if `crossed`.

    Ids run through the lattice points in C order, and then through the bricks' centres.
    """

    bricks: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]
    crossed: bool

    @classmethod
    def of(cls, config: MeshConfig) -> "Box":
        """As `cells` gives it, before any refinement."""
        assert config.cells is not None and config.size is not None
        return cls(
            bricks=config.cells,
            spacing=tuple(np.divide(config.size, config.cells)),
            periodic=tuple(axis in config.periodic for axis in "xyz"[: len(config.cells)]),
            crossed=config.diagonal == "crossed",
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count + 1 for count in self.bricks)

    @property
    def _vertex_count(self) -> int:
        return prod(self.shape) + self.crossed * prod(self.bricks)

    def refined(self, times: int) -> "Box":
        return replace(
            self,
            bricks=tuple(count << times for count in self.bricks),
            spacing=tuple(length / 2**times for length in self.spacing),
        )

    def chunk(self, comm: MPI.Comm) -> MeshChunk:
        half_steps = self._half_steps(own_block(comm, self._vertex_count))
        points = BlockArray(comm, self._vertex_count, half_steps * np.array(self.spacing) / 2)
        bricks = own_block(comm, prod(self.bricks))
        origins = np.ravel_multi_index(np.unravel_index(bricks, self.bricks), self.shape)
        if self.crossed:
            ring = origins[:, None] + np.array([0, self.shape[1], self.shape[1] + 1, 1])
            centres = np.broadcast_to(prod(self.shape) + bricks[:, None], ring.shape)
            cells = np.stack([ring, np.roll(ring, -1, axis=1), centres], axis=2)
        else:
            cells = origins[:, None, None] + self._paths()
        return MeshChunk(points, cells.reshape(-1, len(self.bricks) + 1), {})

    def slab(self, comm: MPI.Comm) -> tuple[NDArray[np.float64], NDArray[Any], Ids]:
        """This rank's layers of bricks along x: points in 3D, right-handed cells, and ids."""
        layers, dimension = own_block(comm, self.bricks[0]), len(self.bricks)
        shape = (len(layers) + bool(len(layers)), *self.shape[1:])
        first = int(layers[0]) if len(layers) else 0
        points = np.zeros((*shape, 3))
        for axis, place in enumerate(np.indices(shape, sparse=True)):
            points[..., axis] = (place + first * (axis == 0)) * self.spacing[axis]
        kind: Any = (
            np.int32 if 24 * prod(shape) < 2**31 else np.int64
        )  # which must count the corners
        origins = np.arange(prod(shape), dtype=kind).reshape(shape)[(slice(-1),) * dimension]
        paths = self._paths().astype(kind)
        steps = np.stack(np.unravel_index(paths[:, 1:], self.shape), axis=-1)
        mirrored = np.linalg.det(steps) < 0
        paths[mirrored, :2] = paths[mirrored, 1::-1]
        cells = (origins.reshape(-1, 1, 1) + paths).reshape(-1, dimension + 1)
        return points.reshape(-1, 3), cells, np.arange(prod(shape)) + first * prod(shape[1:])

    def _paths(self) -> Ids:
        """A brick's simplices, cut as the readers of vti snapshots cut it."""
        return np.array([*Lattice(self.bricks, self.spacing).paths().values()])

    def twins(self, points: BlockArray) -> BlockArray:
        """For each vertex, itself, or its image on the lower sides if it lies on an upper one."""
        comm, size = points.comm, points.size
        half_steps = np.rint(2 * points.local / self.spacing).astype(np.int64)
        ids_by_place = BlockArray.sum_of(comm, size, self._ids(half_steps), own_block(comm, size))
        wrapped = np.where(self.periodic, half_steps % (2 * np.array(self.bricks)), half_steps)
        return BlockArray(comm, size, ids_by_place.fetch(self._ids(wrapped)))

    def ids_at(self, points: NDArray[np.float64]) -> Ids:
        half_steps = np.rint(2 * points[:, : len(self.bricks)] / self.spacing)
        return self._ids(half_steps.astype(np.int64))

    def coarsenings(self) -> Iterator[Coarsening]:
        """Ever coarser lattices. An odd count reaches one fine brick past the box."""
        box = self
        if box.crossed:
            coarse = replace(box, crossed=False)
            yield box._coarsening_to(coarse)
            box = coarse
        while max(box.bricks) > 2 and (box == self or prod(box.shape) > _COARSEST):
            # Flat bricks are first coarsened along their short axes only.
            axes = list(zip(box.bricks, box.spacing, strict=True))
            shortest = min(length for count, length in axes if count > 2)
            halved = [
                ((count + 1) // 2, 2 * length)
                if count > 2 and length < 1.5 * shortest
                else (count, length)
                for count, length in axes
            ]
            bricks, spacing = zip(*halved, strict=True)
            coarse = replace(box, bricks=bricks, spacing=spacing)
            yield box._coarsening_to(coarse)
            box = coarse

    def _coarsening_to(self, coarse: "Box") -> Coarsening:
        stride = np.where(np.array(coarse.bricks) < self.bricks, 4, 2)

        def parents(ids: Ids) -> tuple[Ids, NDArray[np.bool_]]:
            place = self._half_steps(ids)
            below, above = place // stride, -(-place // stride)
            hosts = ((below == above) | (place == 2 * np.array(self.bricks))).all(axis=1)
            above = np.where(self.periodic, above % coarse.bricks, above)
            return np.stack([coarse._ids(2 * below), coarse._ids(2 * above)], axis=1), hosts

        return Coarsening(coarse._vertex_count, parents)

    def _half_steps(self, ids: Ids) -> Ids:
        """Coordinates in half bricks: even for lattice points, odd for centres."""
        centre = ids >= prod(self.shape)
        place = np.empty((len(ids), len(self.bricks)), dtype=np.int64)
        place[~centre] = 2 * np.stack(np.unravel_index(ids[~centre], self.shape), axis=1)
        bricks = np.unravel_index(ids[centre] - prod(self.shape), self.bricks)
        place[centre] = 2 * np.stack(bricks, axis=1) + 1
        return place

    def _ids(self, half_steps: Ids) -> Ids:
        index = tuple(half_steps.T // 2)
        as_centre = prod(self.shape) + np.ravel_multi_index(index, self.bricks, mode="clip")
        return np.where(half_steps[:, 0] % 2, as_centre, np.ravel_multi_index(index, self.shape))
