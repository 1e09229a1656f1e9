"""Fluxes that are constant in each cell, as thermal noise is."""

import dolfinx
import numpy as np

from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.fields import Array
from chfem.discrete.randomness import mix
from chfem.forms import driven


class AssembledCells:
    """`Cells`."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, domain = assembly, assembly.domain
        self.dimension, self.volumes = domain.mesh.geometry.dim, assembly.cell_volumes()
        self.keys = mix(~domain.ids.astype(np.uint64))[domain.cells].sum(axis=1)
        space = dolfinx.fem.functionspace(domain.mesh, ("DG", 0, (self.dimension,)))
        self._flux, self._order = dolfinx.fem.Function(space), space.dofmap.list.ravel()
        self._form = assembly.compile(driven.random_flux(self._flux, assembly.test))
        self._values = assembly.function("values")

    def means(self, values: Array) -> Array:
        self._assembly.spread(values, self._values)
        return self._values.x.array[self._assembly.domain.cells].mean(axis=1)

    def inflow(self, flux: Array) -> Array:
        self._flux.x.array.reshape(-1, self.dimension)[self._order] = flux
        result = np.empty(self._assembly.unknowns.local_count)
        self._assembly.collect(dolfinx.fem.assemble_vector(self._form).array, result)
        return result
