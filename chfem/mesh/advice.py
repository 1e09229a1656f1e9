"""Warnings about a mesh that will run, but give a poor answer."""

import math

from chfem.config import Config
from chfem.mesh.size import MeshSize
from chfem.model import Model

# With fewer cells across it, an interface sticks to the mesh and overshoots the wells.
_LEAST_CELLS_ACROSS = 2.5
_ADVISED_CELLS_ACROSS = 4
# Beyond this factor, no mesh that one would run resolves it: the lengths are in other units.
_OTHER_UNITS = 100


def mesh_warnings(config: Config, model: Model, size: MeshSize, volume: float) -> list[str]:
    if model.interface_width is None:
        return []
    mesh, cell_width = config.mesh, size.cell_width(volume)
    if mesh.cells is not None and mesh.size is not None:
        brick = max(length / count for length, count in zip(mesh.size, mesh.cells, strict=True))
        cell_width = brick / 2**mesh.refine / (2**0.5 if mesh.diagonal == "crossed" else 1)
    across = model.interface_width / cell_width
    factor, side = _ADVISED_CELLS_ACROSS / across, volume ** (1 / size.dimension)
    if factor > _OTHER_UNITS or (mesh.file and model.interface_width > _OTHER_UNITS * side):
        remedy = "Give mesh.size in the model's unit of length."
        if mesh.file:
            scale = (mesh.scale or 1) / 1000.0 ** round(math.log(factor, 1000))
            remedy = (
                f"mesh.scale multiplies the file's coordinates: with mesh.scale: {scale:.3g} it "
                f"would span {across * (mesh.scale or 1) / scale:.2g}."
            )
        return [
            f"The interface, {model.interface_width:.3g} wide, spans {across:.2g} cells of "
            f"{cell_width:.3g}. Are the mesh and the model in the same units? {remedy}"
        ]
    if across >= _LEAST_CELLS_ACROSS:
        return []
    if mesh.cells is None:
        finer = f"mesh.refine: {mesh.refine + math.ceil(math.log2(factor))}"
    else:
        finer = f"mesh.cells: {[math.ceil(count * factor) for count in mesh.cells]}"
    return [
        f"The interface, {model.interface_width:.3g} wide, spans only {across:.2g} cells, so the "
        f"mesh cannot resolve it. With {finer} it would span {_ADVISED_CELLS_ACROSS}."
    ]
