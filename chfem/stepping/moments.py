"""What the time loop hands to those who watch it: values, with no way back into the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields
from chfem.mesh.adapted import Adaptation
from chfem.mesh.size import MeshFacts
from chfem.model import Mixture, Model
from chfem.solver.method import Method
from chfem.stepping.past import Past
from chfem.stepping.position import Position


@dataclass(frozen=True)
class State:
    """A run after `step` steps: one row of history.csv, and the fields.

    `phi` and `mu` are DOLFINx functions that the next step overwrites. Copy them to keep them.
    """

    step: int
    time: float
    step_size: float
    energy: float
    mass: float
    min: float
    max: float
    newton_iterations: int
    linear_iterations: int
    seconds: float
    fields: Mapping[str, Any] = field(repr=False, compare=False)  # by name, with each mu_NAME
    more_columns: Mapping[str, float] = field(repr=False)  # those after `seconds`

    @property
    def phi(self) -> Any:
        return self.fields[list(self.fields)[0]]

    @property
    def mu(self) -> Any:
        return self.fields[list(self.fields)[1]]

    def __getattr__(self, column: str) -> float:
        if column not in vars(self).get("more_columns", ()):
            raise AttributeError(f"a State has no attribute {column!r}")
        return self.more_columns[column]


@dataclass(frozen=True)
class Setup:
    """What changes only with the mesh."""

    discretisation: Discretisation
    adaptation: Adaptation | None
    model: Model | Mixture
    first_step: float
    method: Method
    petsc_options: dict[str, Any]
    has_flow: bool
    is_sealed: bool  # whether no flow passes the walls

    @property
    def mesh(self) -> MeshFacts:
        return self.discretisation.facts

    @property
    def conserved(self) -> tuple[bool, ...]:
        return self.model.conserved if isinstance(self.model, Mixture) else (True,)

    @property
    def closed(self) -> list[bool]:
        closed = self.model.closed if isinstance(self.model, Mixture) else [True]
        return [each and self.is_sealed for each in closed]

    @property
    def unknowns(self) -> int:
        return self.mesh.size.unknowns_of(self.conserved, self.has_flow)


@dataclass(frozen=True)
class Moment:
    """A state, with all that it takes to save the run there."""

    state: State
    past: Past
    position: Position
    setup: Setup
    multigrid_setups: int
    is_last: bool
    is_steady: bool

    @property
    def fields(self) -> Fields:
        return self.past.states[0]
