"""The section that gives the material."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from chfem.config.formula import Formula, parse_formula
from chfem.config.names import PLACE, Vocabulary, check_name, meanings
from chfem.config.tree import Tree
from chfem.config.values import (
    FormulaText,
    Number,
    Positive,
    Section,
    listed,
    to_entries,
    to_formula_text,
    to_number,
    to_positive,
)
from chfem.errors import SettingError

_INTERFACE = ("surface_tension", "interface_width")


class ModelConfig(Section):
    """Either `epsilon`; or `surface_tension` and `interface_width`; or a `free_energy`."""

    # Declared before the settings that may use it, since pydantic validates in this order.
    parameters: dict[str, Number] = Field(
        default={},
        description="Named numbers for the formulas of `model`, `fields` and `initial`. "
        "Each may use those before it.",
    )
    definitions: dict[str, FormulaText] | None = Field(
        default=None,
        description="Named formulas for the formulas of `model`, `fields` and `initial`. "
        "Each may use the parameters, and the definitions before it.",
    )
    epsilon: Positive | None = Field(
        default=None, description="ε in the paper's model: f = (φ² − 1)²/(4ε), κ = ε and m = ε."
    )
    surface_tension: Positive | None = Field(
        default=None,
        description="A flat interface's energy per area. With `interface_width`, it sets κ and a "
        "quartic f with wells at ±1.",
    )
    interface_width: Positive | None = Field(
        default=None,
        description="The distance between the wells over the steepest slope of φ, which goes as "
        "tanh(2x/width). Needs `surface_tension`.",
    )
    free_energy: FormulaText | None = Field(
        default=None,
        description="The bulk free energy density f, a formula in `phi` or `c`, "
        "or in all the `fields`. Like κ and m, it may use x, y, z and t.",
    )
    kappa: Positive | str | None = Field(
        default=None,
        description="κ in the gradient energy κ/2 ∣∇φ∣², a number or a formula in `phi` or `c`. "
        "Required with `free_energy`.",
    )
    mobility: Positive | str | None = Field(
        default=None,
        description="The mobility m, a number or a formula in `phi` or `c`. "
        "1 if not given, but a `flow` needs it.",
    )
    source: FormulaText | None = Field(
        default=None,
        description="Added to the field's rate: a formula in the field, `mu`, x, y, z and t.",
    )
    velocity: Annotated[tuple[FormulaText, ...], listed("[y, 0]", 1, 3)] | None = Field(
        default=None, description="Carries all fields along: a formula in x, y, z and t per axis."
    )
    thermal_noise: FormulaText | None = Field(
        default=None,
        description="kT, in the units of the total energy; it may use x, y, z and t. Needs a fixed "
        "`time.step`, and takes `initial.seed`.",
    )

    _vocabulary: Vocabulary = PrivateAttr(default=Vocabulary())

    def model_post_init(self, context: Any) -> None:
        """A config with `fields` validates its model with their names as the context."""
        self._vocabulary = _vocabulary(context)

    @property
    def vocabulary(self) -> Vocabulary:
        return self._vocabulary

    @property
    def energy_terms(self) -> tuple[str | None, float | str | None]:
        """f and κ, as given or as the surface tension and the interface's width set them."""
        if self.surface_tension is None or self.interface_width is None:
            return self.free_energy, self.kappa
        tension, width = self.surface_tension, self.interface_width
        return f"{0.75 * tension / width!r}*(phi^2 - 1)^2", 0.375 * tension * width

    def formula(self, text: str, variables: Sequence[str] | None = None) -> Formula:
        """A formula, by default in the fields, x, y, z and t, that may use the model's names."""
        words = self.vocabulary
        return _parse(text, variables, meanings(self.parameters, self.definitions, words), words)

    @field_validator("parameters", mode="before")
    @classmethod
    def _work_out_parameters(cls, given: Any, info: ValidationInfo) -> dict[str, float]:
        parameters: dict[str, float] = {}
        for name, value in to_entries(given, "{chi: 3}").items():
            try:
                check_name(name, _vocabulary(info.context))
                parameters[name] = to_number(value, parameters)
            except ValueError as error:
                raise SettingError(f"model.parameters.{name}", str(error)) from None
        return parameters

    @field_validator("definitions", mode="before")
    @classmethod
    def _check_definitions(cls, given: Any, info: ValidationInfo) -> dict[str, str] | None:
        definitions = {}
        for name, value in to_entries(given, "{h: c^2*(3 - 2*c)}").items():
            try:
                if value is not None:
                    check_name(name, _vocabulary(info.context))
                    definitions[name] = to_formula_text(value)
            except ValueError as error:
                raise SettingError(f"model.definitions.{name}", str(error)) from None
        if "parameters" in info.data:  # else their fault comes first
            meanings(info.data["parameters"], definitions, _vocabulary(info.context))
        return definitions or None

    @field_validator("epsilon", "surface_tension", "interface_width", mode="before")
    @classmethod
    def _work_out_number(cls, value: Any, info: ValidationInfo) -> float:
        return to_positive(value, _named(info))

    @field_validator("kappa", "mobility", mode="before")
    @classmethod
    def _work_out_coefficient(cls, value: Any, info: ValidationInfo) -> float | str:
        if isinstance(value, str) and _in_the_fields(value, info).variables:
            return " ".join(value.split())
        return to_positive(value, _named(info))

    @field_validator("free_energy")
    @classmethod
    def _check_free_energy(cls, text: str, info: ValidationInfo) -> str:
        _in_the_fields(text, info)
        return text

    @model_validator(mode="after")
    def _check_one_model(self) -> Self:
        if not self.vocabulary.plain:
            if self.free_energy is None:
                raise SettingError("model.free_energy", "is missing; give it in all the fields")
            return self
        if self.epsilon is not None:
            for key in ("free_energy", "kappa", "mobility", *_INTERFACE):
                if getattr(self, key) is not None:
                    cause = "model.epsilon already sets this; give either epsilon, or "
                    raise SettingError(f"model.{key}", cause + "free_energy, kappa and mobility")
            return self
        by_interface = any(getattr(self, key) is not None for key in _INTERFACE)
        for key in _INTERFACE if by_interface else ("free_energy", "kappa"):
            if getattr(self, key) is None:
                cause = "is missing; give free_energy and kappa, or epsilon alone"
                raise SettingError(f"model.{key}", f"{cause}, or {' and '.join(_INTERFACE)}")
        for key in ("free_energy", "kappa") if by_interface else ():
            if getattr(self, key) is not None:
                cause = f"{' and '.join(_INTERFACE)} already set this; remove it, or them"
                raise SettingError(f"model.{key}", cause)
        self._resolve("mobility", 1.0)
        used: set[str] = set()
        for key in ("free_energy", "kappa", "mobility"):
            used |= self.formula(str(getattr(self, key) or 0)).variables - set(PLACE)
            if len(used) > 1:
                cause = "the model uses both phi and c, which name the same field; keep to one"
                raise SettingError(f"model.{key}", cause)
        return self


def _named(info: ValidationInfo) -> Mapping[str, Tree]:
    if "parameters" not in info.data:
        return {}
    return meanings(
        info.data["parameters"], info.data.get("definitions"), _vocabulary(info.context)
    )


def _vocabulary(context: Any) -> Vocabulary:
    return context if isinstance(context, Vocabulary) else Vocabulary()


def _in_the_fields(text: str, info: ValidationInfo) -> Formula:
    return _parse(text, None, _named(info), _vocabulary(info.context))


def _parse(
    text: str, variables: Sequence[str] | None, named: Mapping[str, Tree], words: Vocabulary
) -> Formula:
    """A parameter called t or mu keeps its own meaning."""
    variables = (*words.fields, *PLACE) if variables is None else variables
    return parse_formula(text, [v for v in variables if v not in named], named, words.families)
