"""The section that gives the material."""

import keyword
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from chfem.config.formula import FUNCTIONS, parse_formula, shorten
from chfem.config.mesh import AXES
from chfem.config.values import (
    FormulaText,
    Number,
    Positive,
    Section,
    to_entries,
    to_number,
    to_positive,
)
from chfem.errors import SettingError

FIELD_NAMES = ("phi", "c")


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
