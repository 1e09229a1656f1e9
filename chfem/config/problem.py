"""The sections that say what is simulated: mesh, model, walls and start."""

import keyword
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from chfem.config.formula import FUNCTIONS, parse_formula, shorten
from chfem.config.values import (
    FilePath,
    FormulaText,
    NonNegative,
    Number,
    Positive,
    Section,
    between,
    choice,
    listed,
    to_entries,
    to_number,
    to_positive,
    whole,
)
from chfem.errors import SettingError

AXES = ("x", "y", "z")
FIELD_NAMES = ("phi", "c")

Cells = Annotated[tuple[Annotated[int, whole(1, 10**9)], ...], listed("[64, 64]", 2, 3)]
Size = Annotated[tuple[Positive, ...], listed("[2, 1]", 2, 3)]
Axis = Annotated[Literal["x", "y", "z"], choice(*AXES)]
Range = Annotated[tuple[Number, Number], listed("[-1, 1]", 2, 2)]


class MeshConfig(Section):
    """A box, given by `cells`, or a mesh from a `file`."""

    cells: Cells | None = Field(
        default=None, description="Cells along each axis of a box: two numbers in 2D, three in 3D."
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
        default=(), description="The axes along which a box is periodic, such as `[x, y]`."
    )
    file: FilePath | None = Field(default=None, description="A mesh file to use instead of a box.")
    refine: Annotated[int, whole(0, 20)] = Field(
        default=0, description="How many times every edge of the mesh is halved."
    )

    @field_validator("periodic")
    @classmethod
    def _sort_axes(cls, axes: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(axes)) < len(axes):
            raise ValueError("an axis is repeated; name each once")
        return tuple(sorted(axes))

    @model_validator(mode="after")
    def _check_box_or_file(self) -> Self:
        if self.file is not None:
            for key in ("cells", "size", "diagonal", "periodic"):
                if getattr(self, key) != MeshConfig.model_fields[key].default:
                    raise SettingError(f"mesh.{key}", "is for a box; remove it or mesh.file")
            return self
        if self.cells is None:
            raise SettingError("mesh", "give cells, such as [64, 64], or a file")
        dimension = len(self.cells)
        if self.size is not None and len(self.size) != dimension:
            cause = (
                f"has {len(self.size)} numbers but mesh.cells has {dimension}; give one per axis"
            )
            raise SettingError("mesh.size", cause)
        if dimension == 3 and self.diagonal == "crossed":
            raise SettingError("mesh.diagonal", "crossed is for 2D boxes only; use right")
        if dimension == 2 and "z" in self.periodic:
            raise SettingError("mesh.periodic", "a 2D box has no z axis; use x or y")
        self._resolve("size", (1.0,) * dimension)
        return self


class ModelConfig(Section):
    """Either `epsilon`, or `free_energy` with `kappa` and `mobility`."""

    # Declared before the settings that may use it, since pydantic validates in this order.
    parameters: dict[str, Number] = Field(
        default={},
        description="Named numbers for the model's settings and `initial.expression`. "
        "Each may use those before it.",
    )
    epsilon: Positive | None = Field(
        default=None, description="ε in the paper's model: f = (φ² − 1)²/(4ε), κ = ε and m = ε."
    )
    free_energy: FormulaText | None = Field(
        default=None, description="The bulk free energy density f, a formula in `phi` or `c`."
    )
    kappa: Positive | None = Field(
        default=None, description="κ in the gradient energy κ/2 ∣∇φ∣². Required with `free_energy`."
    )
    mobility: Positive | str | None = Field(
        default=None,
        description="The mobility m, a number or a formula in `phi` or `c`. "
        "With `free_energy`, 1 if not given.",
    )

    @field_validator("parameters", mode="before")
    @classmethod
    def _work_out_parameters(cls, given: Any) -> dict[str, float]:
        parameters: dict[str, float] = {}
        for name, value in to_entries(given, "{chi: 3}").items():
            try:
                if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
                    raise ValueError(f"{shorten(name)} cannot be a name; use letters, digits and _")
                if name in (*AXES, *FIELD_NAMES, *FUNCTIONS, "pi", "π"):
                    raise ValueError(f"{name} has its own meaning in formulas; choose another name")
                parameters[name] = to_number(value, parameters)
            except ValueError as error:
                raise SettingError(f"model.parameters.{name}", str(error)) from None
        return parameters

    @field_validator("epsilon", "kappa", mode="before")
    @classmethod
    def _work_out_coefficient(cls, value: Any, info: ValidationInfo) -> float:
        return to_positive(value, info.data.get("parameters"))

    @field_validator("mobility", mode="before")
    @classmethod
    def _work_out_mobility(cls, value: Any, info: ValidationInfo) -> float | str:
        parameters = info.data.get("parameters", {})
        if isinstance(value, str) and parse_formula(value, FIELD_NAMES, parameters).variables:
            return " ".join(value.split())
        return to_positive(value, parameters)

    @field_validator("free_energy")
    @classmethod
    def _check_free_energy(cls, text: str, info: ValidationInfo) -> str:
        parse_formula(text, FIELD_NAMES, info.data.get("parameters", {}))
        return text

    @model_validator(mode="after")
    def _check_one_model(self) -> Self:
        if self.epsilon is not None:
            for key in ("free_energy", "kappa", "mobility"):
                if getattr(self, key) is not None:
                    cause = "model.epsilon already sets this; give either epsilon, or "
                    raise SettingError(f"model.{key}", cause + "free_energy, kappa and mobility")
            return self
        for key in ("free_energy", "kappa"):
            if getattr(self, key) is None:
                cause = "is missing; give free_energy and kappa, or epsilon alone"
                raise SettingError(f"model.{key}", cause)
        self._resolve("mobility", 1.0)
        used: set[str] = set()
        for key in ("free_energy", "mobility"):
            used |= parse_formula(str(getattr(self, key)), FIELD_NAMES, self.parameters).variables
            if len(used) > 1:
                cause = "the model uses both phi and c, which name the same field; keep to one"
                raise SettingError(f"model.{key}", cause)
        return self


class WallConfig(Section):
    """A wall that one phase prefers."""

    contact_angle: Annotated[float, between(0, 180)] = Field(
        description="In degrees, measured inside the upper phase; above 0 and below 180."
    )


class InitialConfig(Section):
    """The start: a formula or a file, plus noise."""

    expression: FormulaText = Field(
        default="0", description="φ as a formula in `x`, `y` and `z`. On a flat mesh z is 0."
    )
    noise: NonNegative = Field(
        default=0.0, description="Adds uniform noise between −noise and +noise."
    )
    seed: Annotated[int, whole(0, 2**63 - 1)] = Field(
        default=0, description="Selects the noise. One seed gives one field on any number of ranks."
    )
    projection: Annotated[Literal["nodal", "ritz"], choice("nodal", "ritz")] = Field(
        default="nodal",
        description="How `expression` is put on the mesh: `nodal` interpolation or the `ritz` "
        "projection.",
    )
    file: FilePath | None = Field(
        default=None,
        description="An image, a .npy or .vtu file, or an earlier run, instead of a formula.",
    )
    range: Range | None = Field(
        default=None,
        description="`[low, high]`: the values of φ that the file's least and greatest values "
        "become. If not given, an image spans the wells and other files keep their values.",
    )

    @model_validator(mode="after")
    def _check_formula_or_file(self) -> Self:
        if self.file is not None and self.expression != "0":
            raise SettingError("initial.expression", "initial.file is given too; keep one of them")
        if self.file is not None and self.projection == "ritz":
            raise SettingError("initial.projection", "ritz needs a formula, not a file; use nodal")
        if self.range is not None and self.file is None:
            raise SettingError("initial.range", "scales initial.file; give a file or remove it")
        if self.range is not None and self.range[0] == self.range[1]:
            raise SettingError("initial.range", "both ends are the same; give two different values")
        return self
