"""What formulas may use beside the fields: where and when they are worked out."""

from functools import cached_property
from typing import Any

from chfem.config.arithmetic import Formula
from chfem.config.mesh import AXES
from chfem.config.tree import Operation, Tree
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array


def on_wall(name: str, density: Tree) -> Tree:
    """Something per area of a wall, as something per volume at its vertices."""
    area = f"area {name}"
    return Operation("where", area, Operation("mul", area, density), 0.0)


class Place:
    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation, self.unknowns = discretisation, discretisation.unknowns
        self.time = 0.0

    @cached_property
    def rows(self) -> dict[str, Array]:
        """By the names of their variables."""
        areas = self._discretisation.wall_areas.items()
        rows = {f"area {name}": area / self.unknowns.weights for name, area in areas}
        return rows | dict(zip(AXES, self._discretisation.points().T.copy(), strict=True))

    def values(self, tree: Tree, where: Any = ...) -> Array:
        """Of a formula in x, y, z and t."""
        return Formula(tree)(t=self.time, **{axis: self.rows[axis][where] for axis in AXES})
