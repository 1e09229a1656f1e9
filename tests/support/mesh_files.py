"""Small meshes that tests write, and measures of what is read back."""

import importlib.util
import math
import shutil

import meshio
import numpy as np
import pytest

from chfem.files.mesh_file import read_mesh_file

needs_gmsh = pytest.mark.skipif(
    not (importlib.util.find_spec("gmsh") or shutil.which("gmsh")), reason="needs Gmsh"
)
needs_vtk = pytest.mark.skipif(not importlib.util.find_spec("vtkmodules"), reason="needs VTK")

SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


def measure(points, simplices):
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    gram = edges @ edges.transpose(0, 2, 1)
    return np.sqrt(np.linalg.det(gram)).sum() / math.factorial(edges.shape[1])


def wall_sizes(mesh):
    return {name: measure(mesh.points, facets) for name, facets in mesh.walls.items()}


def outline(mesh):
    """The size of all sides that have one cell. Cells that do not fit would add to it."""
    corners = mesh.cells.shape[1]
    facets = np.vstack([np.delete(np.sort(mesh.cells), k, axis=1) for k in range(corners)])
    distinct, counts = np.unique(facets, axis=0, return_counts=True)
    return measure(mesh.points, distinct[counts == 1])


def written(path, points=SQUARE, cells=(("triangle", HALVES),), **data):
    meshio.write(path, meshio.Mesh(points, list(cells), **data))
    return path


def from_geo(folder, text, **settings):
    (folder / "shape.geo").write_text(text, encoding="utf-8")
    return read_mesh_file(folder / "shape.geo", **settings)


def bricks(counts, seed=None):
    """The unit square in quadrilaterals or cube in hexahedra, numbered at random for a seed."""
    places = np.indices(np.add(counts, 1)).reshape(len(counts), -1).T
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = ring if len(counts) == 2 else [(*corner, z) for z in (0, 1) for corner in ring]
    origins = np.indices(counts).reshape(len(counts), -1)
    cells = np.ravel_multi_index(
        origins[..., None] + np.array(corners).T[:, None], np.add(counts, 1)
    )
    order = np.arange(len(places))
    if seed is not None:
        order = np.random.default_rng(seed).permutation(order)
    points = np.pad(places / counts, ((0, 0), (0, 3 - len(counts))))
    return points[order], [("quad" if len(counts) == 2 else "hexahedron", np.argsort(order)[cells])]
