"""The section that gives the flow, and what it asks of the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from chfem.config.fields import member_formulas
from chfem.config.formula import Formula
from chfem.config.mesh import AXES, MeshConfig
from chfem.config.model import ModelConfig
from chfem.config.names import PLACE
from chfem.config.solving import TimeConfig
from chfem.config.values import FormulaText, Number, Section, listed, to_number, to_positive
from chfem.config.walls import WallConfig
from chfem.errors import SettingError

_A_NUMBER = {"type": ["number", "string"]}
ByPhase = Annotated[
    tuple[float, float],
    WithJsonSchema({"anyOf": [_A_NUMBER, {"type": "array", "items": _A_NUMBER, "maxItems": 2}]}),
]


class FlowConfig(Section):
    """An incompressible flow that carries the field, and that its interfaces pull."""

    density: ByPhase = Field(
        description="In the lower and the upper phase, or one number for both. 0 gives Stokes flow."
    )
    viscosity: ByPhase = Field(description="The dynamic one, likewise.")
    gravity: Annotated[tuple[Number, ...], listed("[0, -9.81]", 2, 3)] | None = Field(
        default=None, description="Its acceleration along each axis."
    )
    initial: Annotated[tuple[FormulaText, ...], listed("[y, 0]", 2, 3)] | None = Field(
        default=None,
        description="The velocity at the start: a formula in x, y and z per axis. At rest if not "
        "given.",
    )

    @field_validator("density", "viscosity", mode="before")
    @classmethod
    def _read_phases(cls, given: Any, info: ValidationInfo) -> tuple[float, float]:
        """The context has the model's parameters."""
        values = listed("[1000, 1]", 1, 2).func(given)
        if info.field_name == "density" and not any(to_number(v, info.context) for v in values):
            return 0.0, 0.0
        return to_positive(values[0], info.context), to_positive(values[-1], info.context)

    @field_validator("gravity", mode="before")
    @classmethod
    def _work_out_gravity(cls, given: Any, info: ValidationInfo) -> Any:
        return [to_number(g, info.context) for g in listed("[0, -9.81]", 2, 3).func(given)]

    @model_validator(mode="after")
    def _check_stokes(self) -> Self:
        if not any(self.density) and any(self.gravity or ()):
            raise SettingError("flow.gravity", "pulls nothing with a density of 0; give densities")
        if not any(self.density) and self.initial:
            raise SettingError("flow.initial", "a Stokes flow has no memory of it; remove it")
        return self


@dataclass(frozen=True)
class Velocity:
    """One that a setting gives as formulas."""

    key: str
    formulas: tuple[Formula, ...]

    @classmethod
    def of(cls, model: ModelConfig, key: str, texts: Sequence[str]) -> "Velocity":
        return cls(key, tuple(member_formulas(model, key, text, PLACE, None)[0] for text in texts))

    def greatest(self, points: np.ndarray, time: float) -> float:
        """Of the speeds that are finite."""
        speeds = np.linalg.norm(self._rows(points, time), axis=1)
        return float(speeds[np.isfinite(speeds)].max(initial=0))

    def _rows(self, points: np.ndarray, time: float) -> np.ndarray:
        x, y, z = points.T
        with np.errstate(all="ignore"):
            return np.column_stack([formula(x=x, y=y, z=z, t=time) for formula in self.formulas])

    def __call__(self, points: np.ndarray, time: float) -> np.ndarray:
        """A row for each point."""
        rows = self._rows(points, time)
        for point in points[~np.isfinite(rows).all(axis=1)][:1]:
            place = ", ".join(f"{x:.6g}" for x in point)
            raise SettingError(self.key, f"is not finite at ({place}) and t = {time:.6g}.")
        return rows


def velocities(flow: FlowConfig, walls: Mapping[str, WallConfig]) -> dict[str, tuple[str, ...]]:
    """Those that are formulas, by their keys."""
    given = {f"boundary.{name}.velocity": wall.velocity for name, wall in walls.items()}
    given["flow.initial"] = flow.initial
    return {key: texts for key, texts in given.items() if isinstance(texts, tuple)}


def check_space(
    flow: FlowConfig, walls: Mapping[str, WallConfig], dimension: int, bounds: np.ndarray
) -> None:
    """Once a mesh is known by its cells' dimension and the corners of the box around it."""
    if np.ptp(bounds, axis=0)[dimension:].any():
        raise SettingError("flow", "needs a mesh that fills its space, and this one is a surface")
    _check_axes(flow, walls, "the mesh", dimension)


def _check_axes(flow: FlowConfig, walls: Mapping[str, WallConfig], key: str, axes: int) -> None:
    """`key` is the setting that gives the mesh so many axes."""
    if axes < 2:
        raise SettingError("flow", f"needs a mesh in 2D or 3D, and {key} gives a line")
    for own, values in (velocities(flow, walls) | {"flow.gravity": flow.gravity}).items():
        if values is not None and len(values) != axes:
            cause = f"has {len(values)} values, but {key} has {axes} axes; give one per axis"
            raise SettingError(own, cause)


def check_flow(
    flow: FlowConfig | None,
    mesh: MeshConfig,
    model: ModelConfig,
    walls: Mapping[str, WallConfig],
    time: TimeConfig,
) -> None:
    if flow is None:
        for name in (name for name, wall in walls.items() if wall.velocity is not None):
            raise SettingError(f"boundary.{name}.velocity", "needs a flow; give its section too")
        return
    if not model.vocabulary.plain:
        raise SettingError("flow", "carries one field only; remove fields, or flow")
    for key in ("velocity", "thermal_noise"):
        if getattr(model, key) is not None:
            raise SettingError(f"model.{key}", "cannot go with flow; remove one of them")
    if model.epsilon is None and "mobility" not in model.model_fields_set:
        cause = "is missing. With flow, no value suits all units; `chfem check` judges a guess"
        raise SettingError("model.mobility", cause)
    if time.scheme != "bdf2":
        cause = "the convex split would drag on a moving interface; with flow, use bdf2"
        raise SettingError("time.scheme", cause)
    if mesh.symmetry and flow.gravity and flow.gravity[0]:
        cause = f"with mesh.symmetry it can only act along the axis, {AXES[1]}; make the first 0"
        raise SettingError("flow.gravity", cause)
    if mesh.cells:
        _check_axes(flow, walls, "mesh.cells", len(mesh.cells))
    for key, texts in velocities(flow, walls).items():
        Velocity.of(model, key, texts)
