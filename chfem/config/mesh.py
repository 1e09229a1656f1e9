"""The section that gives the mesh."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from chfem.config.values import (
    FilePath,
    Positive,
    Section,
    between,
    choice,
    describe,
    listed,
    to_number,
    whole,
)
from chfem.errors import SettingError

AXES = ("x", "y", "z")
ON_THE_AXIS = "with mesh.symmetry, x = 0 is the axis and no wall; remove this"

# A bare number more likely means a square than a line.
Cells = Annotated[tuple[Annotated[int, whole(1, 10**9)], ...], listed("[64, 64]", 1, 3, bare=False)]
Size = Annotated[tuple[Positive, ...], listed("[2, 1]", 1, 3, bare=False)]
Axis = Annotated[Literal["x", "y", "z"], choice(*AXES)]
Symmetry = Annotated[Literal["cylindrical", "spherical"], choice("cylindrical", "spherical")]


class MeshConfig(Section):
    """A box, given by `cells`, or a mesh from a `file`."""

    cells: Cells | None = Field(
        default=None, description="Cells along each axis of a box: a list of one, two or three."
    )
    size: Size | None = Field(
        default=None,
        description="The box's side lengths, from the origin. 1 on each axis if not given.",
    )
    diagonal: Annotated[Literal["right", "crossed"], choice("right", "crossed")] = Field(
        default="right",
        description="How a box's cells are cut: `right` along the rising diagonal, "
        "`crossed` along both (2D only).",
    )
    periodic: Annotated[tuple[Axis, ...], listed("[x, y]", 0, 3)] = Field(
        default=(),
        description="The axes along which the mesh is periodic, such as `[x, y]`. A file's "
        "opposite sides must match.",
    )
    file: FilePath | None = Field(default=None, description="A mesh file to use instead of a box.")
    scale: Annotated[float, between(1e-30, 1e30)] | None = Field(
        default=None,
        description="Multiplies a file's coordinates: `1e-9` if it is in nm and the model in m.",
    )
    refine: Annotated[int, whole(0, 20)] = Field(
        default=0, description="How many times every edge of the mesh is halved."
    )
    adapt: Annotated[int, whole(0, 20)] | Literal["auto"] | None = Field(
        default=None,
        description="[Adapts the mesh](adaptive.md): edges are halved up to so many times more, "
        "where the solution needs it. `auto` puts about four cells across an interface.",
    )
    symmetry: Symmetry | None = Field(
        default=None,
        description="Makes x the radius of a body of revolution: `cylindrical` in 1D or 2D, "
        "`spherical` in 1D.",
    )

    @field_validator("adapt", mode="before")
    @classmethod
    def _read_depth(cls, given: Any) -> int | str | None:
        if isinstance(given, str) and given.strip().lower() == "auto":
            return "auto"
        try:
            depth = to_number(given)
        except ValueError:
            depth = -1
        if depth not in range(21):
            raise ValueError(f"expected auto or a whole number from 0 to 20, not {describe(given)}")
        return int(depth) or None

    @field_validator("periodic")
    @classmethod
    def _sort_axes(cls, axes: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(axes)) < len(axes):
            raise ValueError("an axis is repeated; name each once")
        return tuple(sorted(axes))

    @model_validator(mode="after")
    def _check_box_or_file(self) -> Self:
        if self.file is not None:
            for key in ("cells", "size", "diagonal"):
                if getattr(self, key) != MeshConfig.model_fields[key].default:
                    raise SettingError(f"mesh.{key}", "is for a box; remove it or mesh.file")
            return self
        if self.cells is None:
            raise SettingError("mesh", "give cells, such as [64, 64], or a file")
        if self.scale is not None:
            raise SettingError("mesh.scale", "is for a mesh file; give a box's sides as mesh.size")
        dimension = len(self.cells)
        if self.size is not None and len(self.size) != dimension:
            cause = (
                f"has {len(self.size)} numbers but mesh.cells has {dimension}; give one per axis"
            )
            raise SettingError("mesh.size", cause)
        if dimension != 2 and self.diagonal == "crossed":
            raise SettingError("mesh.diagonal", "crossed is for 2D boxes only; use right")
        if lacking := [axis for axis in self.periodic if axis in AXES[dimension:]]:
            cause = f"a {dimension}D box has no {lacking[0]} axis"
            raise SettingError("mesh.periodic", f"{cause}; use {' or '.join(AXES[:dimension])}")
        self._resolve("size", (1.0,) * dimension)
        return self

    @model_validator(mode="after")
    def _check_symmetry(self) -> Self:
        if self.symmetry is None:
            return self
        if self.symmetry == "spherical" and len(self.cells or ()) != 1:
            cause = "spherical needs a 1D box, such as cells: [200]; in 2D, use cylindrical"
            raise SettingError("mesh.symmetry", cause)
        if len(self.cells or ()) == 3:
            cause = "cylindrical needs a mesh in 1D or 2D, and this box is 3D; remove an axis"
            raise SettingError("mesh.symmetry", cause)
        if "x" in self.periodic:
            cause = "with mesh.symmetry, x is the radius and cannot be periodic; remove x"
            raise SettingError("mesh.periodic", cause)
        return self
