"""Warnings about a mesh that will run, but give a poor answer."""

import math

from chfem.config import Config
from chfem.mesh.size import MeshSize
from chfem.model import Model

# With fewer cells across it, an interface sticks to the mesh and overshoots the wells.
_LEAST_CELLS_ACROSS = 2.5
_ADVISED_CELLS_ACROSS = 4


def mesh_warnings(config: Config, model: Model, size: MeshSize, volume: float) -> list[str]:
    if model.interface_width is None:
        return []
    mesh, cell_width = config.mesh, size.cell_width(volume)
    if mesh.cells is not None and mesh.size is not None:
        brick = max(length / count for length, count in zip(mesh.size, mesh.cells, strict=True))
        cell_width = brick / 2**mesh.refine / (2**0.5 if mesh.diagonal == "crossed" else 1)
    across = model.interface_width / cell_width
    if across >= _LEAST_CELLS_ACROSS:
        return []
    factor = _ADVISED_CELLS_ACROSS / across
    if mesh.cells is None:
        finer = f"mesh.refine: {mesh.refine + math.ceil(math.log2(factor))}"
    else:
        finer = f"mesh.cells: {[math.ceil(count * factor) for count in mesh.cells]}"
    return [
        f"The interface, {model.interface_width:.3g} wide, spans only {across:.2g} cells, so the "
        f"mesh cannot resolve it. With {finer} it would span {_ADVISED_CELLS_ACROSS}."
    ]
