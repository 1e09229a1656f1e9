"""How far an adaptive mesh may be refined."""

import math
from dataclasses import dataclass

from chfem.config import MeshConfig
from chfem.errors import SettingError

# With `auto`, cells are halved until at least so many span an interface.
_LEAST_CELLS_ACROSS = 3.6
_MOST_HALVINGS = 20


@dataclass(frozen=True)
class Limits:
    depth: int  # the most halvings
    least_width: float  # cells that are this fine stay whole
    finest_width: float  # that the base mesh's widest cell can reach
    interface_width: float | None


def limits_of(config: MeshConfig, widest: float, interface_width: float | None) -> Limits:
    """`widest` is the greatest width of a cell before the mesh is adapted."""
    if isinstance(config.adapt, int):
        return Limits(config.adapt, 0.0, widest / 2**config.adapt, interface_width)
    if interface_width is None:
        cause = "auto needs an interface to go by, and the model has none; give a number instead."
        raise SettingError("mesh.adapt", cause)
    least = interface_width / _LEAST_CELLS_ACROSS
    depth = max(math.ceil(math.log2(widest / least)), 0)
    if depth > _MOST_HALVINGS:
        cause = f"an interface {interface_width:.3g} wide would take {depth} halvings."
        raise SettingError("mesh.adapt", f"{cause} Are the mesh and the model in the same units?")
    return Limits(depth, least, widest / 2**depth, interface_width)
