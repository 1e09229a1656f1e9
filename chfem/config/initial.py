"""The section that says how a run starts."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from chfem.config.arithmetic import Formula
from chfem.config.values import (
    FilePath,
    FormulaText,
    NonNegative,
    Number,
    Section,
    choice,
    listed,
    whole,
)
from chfem.errors import SettingError

Range = Annotated[tuple[Number, Number], listed("[-1, 1]", 2, 2)]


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
        description="An image, an array, a mesh's field or an earlier run, instead of a formula.",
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


@dataclass(frozen=True)
class Start:
    """How one field starts."""

    key: str  # of its settings, for messages: "initial" or "fields.a.initial"
    settings: InitialConfig
    formula: Formula  # in x, y and z

    @property
    def source_key(self) -> str:
        return f"{self.key}.{'expression' if self.settings.file is None else 'file'}"
