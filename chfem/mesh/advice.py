"""Warnings about a mesh that will run, but give a poor answer."""

import math

from chfem.config import Config, MeshConfig
from chfem.mesh.size import MeshFacts
from chfem.model import Model
from chfem.model.equilibrium import Equilibrium

# With fewer cells across it, an interface sticks to the mesh and overshoots the wells.
_LEAST_CELLS_ACROSS = 2.5
_ADVISED_CELLS_ACROSS = 4
# A mesh that is too coarse by this factor, or too small, may be in other units than the model.
_OTHER_UNITS = 100
_MOST_ADVISED_CELLS = 1e9


def mesh_warnings(config: Config, model: Model | Equilibrium, facts: MeshFacts) -> list[str]:
    if model.interface_width is None:
        return []
    mesh, size, cell_width = config.mesh, facts.size, facts.cell_width
    if mesh.cells is not None and mesh.size is not None and mesh.adapt is None:
        brick = max(length / count for length, count in zip(mesh.size, mesh.cells, strict=True))
        cell_width = brick / 2**mesh.refine / (2**0.5 if mesh.diagonal == "crossed" else 1)
    across = model.interface_width / cell_width
    factor = _ADVISED_CELLS_ACROSS / across
    start = f"The interface, {model.interface_width:.3g} wide, spans"
    if mesh.file and model.interface_width > _OTHER_UNITS * facts.side:
        return [f"{start} far more than the mesh. {_on_units(mesh, factor)}"]
    if across >= _LEAST_CELLS_ACROSS:
        return []
    sentences = [f"{start} only {across:.2g} cells, so the mesh cannot resolve it."]
    if factor < max(_OTHER_UNITS, (_MOST_ADVISED_CELLS / size.cells) ** (1 / size.dimension)):
        if mesh.adapt is not None:
            finer = "mesh.adapt: auto"
        elif mesh.cells is None:
            finer = f"mesh.refine: {mesh.refine + math.ceil(math.log2(factor))}"
        else:
            finer = f"mesh.cells: {[math.ceil(count * factor) for count in mesh.cells]}"
        sentences.append(f"With {finer} it would span {_ADVISED_CELLS_ACROSS}.")
    if factor >= _OTHER_UNITS:
        sentences.append(_on_units(mesh, factor))
    return [" ".join(sentences)]


def _on_units(mesh: MeshConfig, factor: float) -> str:
    """The cells are too wide by `factor`."""
    question = "Are the mesh and the model in the same units?"
    if mesh.file is None:
        return f"{question} Give mesh.size in the model's unit of length."
    change = 1000.0 ** round(math.log(factor, 1000))
    return (
        f"{question} With mesh.scale: {(mesh.scale or 1) / change:.3g}, which multiplies the "
        f"file's coordinates, it would span {_ADVISED_CELLS_ACROSS * change / factor:.2g} cells."
    )
