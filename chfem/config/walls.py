"""The section that gives a wall."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_serializer, model_validator

from chfem.config.mesh import AXES, ON_THE_AXIS, MeshConfig
from chfem.config.values import (
    FormulaText,
    Section,
    between,
    choice,
    suggest,
    to_entries,
    to_formula_text,
)
from chfem.errors import SettingError

ByField = FormulaText | dict[str, FormulaText]


class WallConfig(Section):
    """What one wall does. With several fields, give `flux`, `value` and `potential` by name."""

    contact_angle: Annotated[float, between(0, 180)] | None = Field(
        default=None,
        description="In degrees, measured inside the upper phase; above 0 and below 180.",
    )
    energy: FormulaText | None = Field(
        default=None, description="An energy per area: a formula in the fields, x, y, z and t."
    )
    flux: ByField | None = Field(
        default=None,
        description="What flows in, per area and time: a formula in the fields, `mu`, x, y, z "
        "and t. With several fields, by name: `{a: 0.1}`.",
    )
    value: ByField | None = Field(
        default=None,
        description="Fixes the field: a formula in x, y, z and t, likewise by name. Nothing flows "
        "unless `flux` or `potential` says so.",
    )
    potential: ByField | None = Field(
        default=None, description="Fixes μ, as a reservoir does; otherwise like `value`."
    )

    velocity: Literal["no-slip", "slip", "open"] | tuple[FormulaText, ...] | None = Field(
        default=None,
        description="With `flow`: `no-slip` (the default), `slip`, `open` (free of stress), or a "
        "formula in x, y, z and t per axis, for a wall that moves or feeds.",
    )

    @field_validator("velocity", mode="before")
    @classmethod
    def _read_velocity(cls, given: Any) -> str | tuple[str, ...]:
        if isinstance(given, list | tuple):
            return tuple(map(to_formula_text, given))
        try:
            return str(choice("no-slip", "slip", "open").func(given))
        except ValueError as error:
            raise ValueError(
                str(error).replace("open,", "open or a list such as [1, 0],")
            ) from None

    @field_validator("flux", "value", "potential", mode="before")
    @classmethod
    def _read_by_field(cls, given: Any) -> ByField:
        if not isinstance(given, Mapping):
            return to_formula_text(given)
        entries = to_entries(given, "{a: 0.1}").items()
        return {name: to_formula_text(value) for name, value in entries if value is not None}

    @model_validator(mode="after")
    def _check_something_is_given(self) -> Self:
        if not self.model_dump():
            raise ValueError(f"is empty; give one of {', '.join(WallConfig.model_fields)}")
        return self

    @model_serializer(mode="wrap")
    def _show_what_is_given(self, plainly: Callable) -> Any:
        return {key: value for key, value in plainly(self).items() if value is not None}


def check_sides(boundary: Mapping[str, WallConfig], mesh: MeshConfig) -> None:
    """A file's walls are known only once it is read."""
    if mesh.cells is None:
        return
    sides = [axis + end for axis in AXES[: len(mesh.cells)] for end in ("min", "max")]
    for name in boundary:
        if name not in sides:
            close = None if name in ("ymin", "ymax", "zmin", "zmax") else suggest(name, sides)
            advice = f"Did you mean {close}?" if close else f"It has {', '.join(sides)}"
            raise SettingError(f"boundary.{name}", f"the box has no such side. {advice}")
        if name == "xmin" and mesh.symmetry:
            raise SettingError("boundary.xmin", ON_THE_AXIS)
        if name[0] in mesh.periodic:
            cause = f"a periodic axis has no walls; remove this, or {name[0]} from mesh.periodic"
            raise SettingError(f"boundary.{name}", cause)
