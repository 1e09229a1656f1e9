"""What `chfem check` knows of a mesh without building it."""

import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from chfem.config import Config
from chfem.discrete.fields import Array
from chfem.mesh.box import Box
from chfem.mesh.chunk import MeshChunk, body_volumes, simplex_sizes
from chfem.mesh.size import MeshFacts, MeshSize

_MOST_SAMPLES = 300_000

Sample = tuple[MeshFacts, Array, float]  # with points on it, and the greatest width of a cell


def sampled(config: Config) -> Sample:
    return _box(config) if config.mesh.file is None else _mesh_file(config)


def _box(config: Config) -> Sample:
    """The box, and its vertices or an even sample of them."""
    mesh = config.mesh
    assert mesh.cells is not None and mesh.size is not None
    most = round(_MOST_SAMPLES ** (1 / len(mesh.cells)))
    axes = [
        np.linspace(0, length, (most if mesh.adapt else min(count << mesh.refine, most)) + 1)
        for count, length in zip(mesh.cells, mesh.size, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    sizes, radii = np.array([math.prod(mesh.size)]), np.array([[0, mesh.size[0]]])
    brick = replace(Box.of(mesh).refined(mesh.refine), bricks=(1,) * len(axes))
    widest = brick.chunk(MPI.COMM_SELF).widest()
    return *_described(config, MeshSize.of_box(mesh), points, sizes, radii), widest


def _mesh_file(config: Config) -> Sample:
    chunk = MeshChunk.read(MPI.COMM_SELF, config.mesh)
    chunk.walls_named(config.boundary, None, config.mesh.symmetry)
    points = chunk.points.local
    size = chunk.size(chunk.twins(config.mesh.periodic)).refined(config.mesh.refine)
    corners = points[chunk.cells]
    widest = chunk.widest() / 2**config.mesh.refine
    return *_described(config, size, points, simplex_sizes(corners), corners[..., 0]), widest


def _described(
    config: Config, size: MeshSize, points: Array, sizes: Array, radii: Array
) -> tuple[MeshFacts, Array]:
    """The mesh, from parts with these `sizes` and their corners' x; and its points in 3D."""
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    bounds, symmetry = np.stack([points.min(axis=0), points.max(axis=0)]), config.mesh.symmetry
    volume, section = float(sizes.sum()), None
    if symmetry:
        volume, section = float(body_volumes(sizes, radii, symmetry).sum()), volume
    return MeshFacts(size, volume, bounds, None, (), section), points
