"""The sections that say how a run is solved: its steps and its solver."""

import math
import numbers
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, WithJsonSchema, field_validator, model_validator

from chfem.config.values import (
    Positive,
    Section,
    between,
    choice,
    describe,
    to_entries,
    to_number,
    whole,
)
from chfem.errors import SettingError

MAX_STEPS = 10**9
AUTOMATIC_TOLERANCE = 3e-3

Fraction = Annotated[float, between(0, 1)]
PetscValue = Annotated[
    str | int | float | bool | None,
    WithJsonSchema({"type": ["string", "number", "boolean", "null"]}),
]


class TimeConfig(Section):
    """With `end` alone, chfem picks the steps. A `step` without a `tolerance` fixes them."""

    step: Positive | None = Field(
        default=None,
        description="The step size; with `tolerance`, the first one. Leave it out for the fastest "
        "accurate settings: `bdf2`, error control and the preset `schur`.",
    )
    end: Positive = Field(description="The time at which the run ends. It starts at 0.")
    scheme: Annotated[Literal["convex-splitting", "bdf2"], choice("convex-splitting", "bdf2")] = (
        Field(
            default="convex-splitting",
            description="`convex-splitting` (first order, stable for any step) or `bdf2` "
            "(second order). Without `step`, or with `flow`, the default is `bdf2`.",
        )
    )
    tolerance: Fraction | None = Field(
        default=None,
        description="The error allowed in one step, below 1. Step sizes are chosen to meet it. "
        f"Without `step`, the default is {AUTOMATIC_TOLERANCE:g}.",
    )
    min_step: Positive | None = Field(
        default=None, description="The least step. Needs `tolerance`."
    )
    max_step: Positive | None = Field(
        default=None, description="The greatest step. Needs `tolerance`."
    )
    steady_rate: Positive | None = Field(
        default=None, description="The run ends early once ∣∂φ/∂t∣ is below this everywhere."
    )

    def of_second_order(self) -> "TimeConfig":
        """Unless another scheme was given."""
        time = self.model_copy()
        time._prefer(scheme="bdf2")
        return time

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        if self.step is None:
            self._prefer(scheme="bdf2", tolerance=AUTOMATIC_TOLERANCE)
            if (self.min_step or 0) > (self.max_step or math.inf):
                raise SettingError(
                    "time.min_step", f"must be at most time.max_step, {self.max_step:g}"
                )
        for key in ("min_step", "max_step"):
            if self.tolerance is None and getattr(self, key) is not None:
                cause = "has no effect on fixed steps; remove it or give time.tolerance"
                raise SettingError(f"time.{key}", cause)
        if self.step and self.min_step and self.min_step > self.step:
            raise SettingError("time.min_step", f"must be at most time.step, {self.step:g}")
        if self.step and self.max_step and self.max_step < self.step:
            raise SettingError("time.max_step", f"must be at least time.step, {self.step:g}")
        key = "step" if self.tolerance is None else "max_step"
        steps = self.end / (getattr(self, key) or math.inf)
        if steps > MAX_STEPS:
            raise SettingError(
                f"time.{key}",
                f"reaching time.end takes {steps:.3g} steps, over the limit of {MAX_STEPS:,}; "
                "use larger steps or an earlier end",
            )
        return self


class SolverConfig(Section):
    """How each step's equations are solved."""

    preset: Annotated[Literal["minres", "schur", "lu"], choice("minres", "schur", "lu")] = Field(
        default="minres",
        description="`minres` (the paper's block preconditioner), `schur` (a Schur complement "
        "preconditioner) or `lu` (a direct solver). Without `time.step`, the default is `schur`.",
    )
    multigrid: Annotated[
        Literal["auto", "hypre", "geometric", "gamg"], choice("auto", "hypre", "geometric", "gamg")
    ] = Field(
        default="auto",
        description="`hypre`, `geometric` or `gamg`. `auto` takes the first of these that PETSc "
        "and the mesh allow; with `schur`, the fastest.",
    )
    operators: Annotated[
        Literal["auto", "assembled", "stencil"], choice("auto", "assembled", "stencil")
    ] = Field(
        default="auto",
        description="`assembled` sparse matrices, or on a box the faster `stencil`. `auto` takes "
        "stencils where the other settings allow.",
    )
    tolerance: Fraction = Field(
        default=1e-4,
        description="The solver error allowed, as a fraction of the step's change; below 1. "
        "Without `time.step`, the default follows `time.tolerance`.",
    )
    sweeps: Annotated[int, whole(1, 100)] = Field(
        default=1, description="Smoothing sweeps before and after each coarse-grid correction."
    )
    newton: Annotated[Literal["standard", "paper"], choice("standard", "paper")] = Field(
        default="standard",
        description="`standard`, or `paper` for the paper's tolerances and stopping test.",
    )
    guess: Annotated[Literal["extrapolated", "last"], choice("extrapolated", "last")] = Field(
        default="extrapolated",
        description="Where Newton's method starts: `extrapolated` from the last few states, or "
        "at the `last` one.",
    )
    scaling: Annotated[Literal["balanced", "paper"], choice("balanced", "paper")] = Field(
        default="balanced",
        description="The weight of the mass matrix in the blocks of `minres`: `balanced`, which "
        "takes fewer iterations, or `paper`.",
    )
    petsc: dict[str, PetscValue] = Field(
        default={},
        description="PETSc options without a prefix, such as `{snes_view: true}`. These win.",
    )

    def for_automatic_steps(self, step_tolerance: float) -> "SolverConfig":
        """A step changes φ by about the cube root of its error, of which the solver adds little."""
        solver = self.model_copy()
        solver._prefer(preset="schur", tolerance=float(f"{step_tolerance ** (2 / 3) / 2:.0e}"))
        return solver

    @field_validator("petsc", mode="before")
    @classmethod
    def _check_options(cls, given: Any) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for written, value in to_entries(given, "{snes_view: true}").items():
            name = written.strip().lstrip("-").lower()  # PETSc ignores case too
            try:
                if not re.fullmatch(r"[a-z][a-z0-9_]{0,199}", name):
                    raise ValueError("is no PETSc option's name; write them as in ksp_rtol: 1e-7")
                if name in options:
                    raise ValueError("is repeated; keep one")
                options[name] = _option_value(value)
            except ValueError as error:
                raise SettingError(f"solver.petsc.{written}", str(error)) from None
        return options


def _option_value(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Real):
        number = to_number(value)
        return int(value) if isinstance(value, numbers.Integral) else _whole_if_possible(number)
    if not isinstance(value, str) or len(value) > 500 or not value.isprintable():
        raise ValueError(f"expected a word, a number, true or false, not {describe(value)}")
    # To PETSc 0-2 is a range, not a difference.
    if re.fullmatch(r"[-+*/^().\deE ]+", value) and not re.fullmatch(r"\d+-\d+", value):
        try:
            return _whole_if_possible(to_number(value))
        except ValueError:
            return value
    return value


def _whole_if_possible(number: float) -> int | float:
    """PETSc refuses 1000.0 where it wants a count."""
    return int(number) if number.is_integer() and abs(number) < 2**31 else number
