"""DOLFINx, and where its versions differ."""

from typing import Any

from mpi4py import MPI  # DOLFINx's wheels need MPI loaded first

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray


def create_mesh(comm: MPI.Comm, points: NDArray[np.float64], cells: NDArray[np.int64]) -> Any:
    """Partition a simplex mesh, without ghost cells."""
    shape = {2: "interval", 3: "triangle", 4: "tetrahedron"}[cells.shape[1]]
    element = basix.ufl.element("Lagrange", shape, 1, shape=(points.shape[1],))
    # By keyword: the order of the arguments changed in 0.10.
    return dolfinx.mesh.create_mesh(comm, cells=cells, x=points, e=ufl.Mesh(element))


def geometry_dofmap(mesh: Any) -> NDArray[np.int32]:
    """Each cell's nodes. From 0.11 there is one such map for each kind of cell."""
    geometry = mesh.geometry
    return geometry.dofmaps[0] if hasattr(type(geometry), "dofmaps") else geometry.dofmap
