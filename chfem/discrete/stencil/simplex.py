"""What the forms give on one of a brick's simplices. Every stencil is put together from this."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate, permutations
from pathlib import Path
from typing import Any

import numpy as np

from chfem import forms
from chfem.discrete.fields import Array
from chfem.system.cache import cached_json


@dataclass(frozen=True)
class Simplex:
    """In the unit brick. Its corners are a path that climbs one axis after the other."""

    mass: Array
    conductance: float  # −K on each of the path's edges; the other edges have none
    mobility_points: Array  # of the quadrature for m: barycentric coordinates, then the weight


def paths(dimension: int) -> list[list[int]]:
    """A brick's simplices. A corner's number has one bit for each axis that has been climbed."""
    steps = [1 << axis for axis in range(dimension)]
    return [list(accumulate(order, initial=0)) for order in permutations(steps)]


@cache
def simplex(dimension: int) -> Simplex:
    """DOLFINx takes longer to load than many runs take, so its answer is kept on disk."""
    sources = [
        Path(forms.__file__).with_name("scheme.py").read_bytes(),
        Path(__file__).read_bytes(),
    ]
    found = cached_json("simplex", (dimension, sources), lambda: _tabulate(dimension))
    return Simplex(np.array(found["mass"]), found["conductance"], np.array(found["points"]))


def _tabulate(dimension: int) -> dict[str, Any]:
    from mpi4py import MPI

    from chfem.forms import scheme
    from chfem.system.compiler import compile_form
    from chfem.system.fenics import create_mesh

    # isort: split
    import basix
    import ufl
    from dolfinx import fem

    corners = np.tri(dimension + 1, dimension, -1)
    mesh = create_mesh(MPI.COMM_SELF, corners, np.arange(dimension + 1)[None])
    space = fem.functionspace(mesh, ("Lagrange", 1))
    order = np.argsort(space.tabulate_dof_coordinates().sum(axis=1))
    mass, stiffness = (
        fem.assemble_matrix(compile_form(form, MPI.COMM_SELF)).to_dense()[np.ix_(order, order)]
        for term in (scheme.mass, scheme.stiffness)
        for form in [term(ufl.TrialFunction(space), ufl.TestFunction(space))]
    )
    conductance = -stiffness[0, 1]
    assert np.allclose(np.triu(stiffness, 1), -conductance * np.eye(dimension + 1, k=1))
    points, weights = basix.make_quadrature(mesh.basix_cell(), scheme.MOBILITY_DEGREE)
    table = np.column_stack([1 - points.sum(axis=1), points, weights / weights.sum()])
    return {"mass": mass.tolist(), "conductance": conductance, "points": table.tolist()}
