"""Where a run stands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from chfem.stepping.past import HIGHEST_ORDER


@dataclass(frozen=True)
class Position:
    """With its `Past` and its mesh, this is all that the next step depends on."""

    step: int
    time: float
    energy: float
    mean: float  # of φ, which every step keeps unless a flow passes the walls
    next_size: float | None  # None while it is the first one
    rate: float | None = None  # max |∂φ/∂t| over the last step, if a steady state is sought
    guess_order: int = HIGHEST_ORDER  # of the extrapolation that Newton's method starts from
    rejected_steps: int = 0
    rejected_linear_iterations: int = 0
    error: float | None = None  # of the last step, over the tolerance
    is_lumped: bool = False  # the mass matrix, once φ has come near an edge of f's domain
    other_means: Sequence[float] = ()  # of the fields after the first
    first_step: float | None = None
    splitting: Sequence[float] = ()
    ceiling: float | None = None  # on the steps, since a solve has failed
    kinetic_energy: float = 0.0
    adaptations: int = 0
    greatest_energy_change: float = 0.0  # by an adaptation, relative to the energy

    @property
    def means(self) -> list[float]:
        return [self.mean, *self.other_means]

    def after_rejecting(self, linear_iterations: int) -> "Position":
        return replace(
            self,
            rejected_steps=self.rejected_steps + 1,
            rejected_linear_iterations=self.rejected_linear_iterations + linear_iterations,
        )
