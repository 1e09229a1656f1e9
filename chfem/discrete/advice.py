"""Warnings about settings that will run, but give a poor answer."""

import math

import numpy as np

from chfem.config import Config
from chfem.mesh.size import MeshSize
from chfem.model import Model

# With fewer cells across it, an interface sticks to the mesh and overshoots the wells.
_LEAST_CELLS_ACROSS = 2.5
_ADVISED_CELLS_ACROSS = 4


def warnings(config: Config, model: Model, size: MeshSize, volume: float) -> list[str]:
    return _coarse_mesh(config, model, size, volume) + _long_implicit_step(config, model)


def _long_implicit_step(config: Config, model: Model) -> list[str]:
    """Without the convex split, a step is sure to have one solution only if no wave outgrows it."""
    time = config.time
    if time.scheme != "bdf2" or time.tolerance is not None or model.spinodal is None:
        return []
    levels = np.linspace(*model.spinodal, 33)[1:-1]
    concavity = np.minimum(model.free_energy.derivative.derivative(levels), 0)
    rate = float(np.max(model.mobility(levels) * concavity**2)) / (4 * model.kappa)
    if time.step * rate <= 1:
        return []
    return [
        f"A bdf2 step longer than {1 / rate:.3g} can have several solutions while phases separate, "
        "and the pattern then depends on the solver. Set time.tolerance, or a smaller time.step."
    ]


def _coarse_mesh(config: Config, model: Model, size: MeshSize, volume: float) -> list[str]:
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
