"""The section that gives several fields."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, field_validator

from chfem.config.algebra import substitute
from chfem.config.arithmetic import Formula
from chfem.config.formula import INDEX, check_finite
from chfem.config.initial import InitialConfig
from chfem.config.model import ModelConfig
from chfem.config.names import Vocabulary, check_field_name
from chfem.config.syntax import FormulaError, shorten
from chfem.config.values import (
    FormulaText,
    Section,
    describe,
    to_entries,
    to_formula_text,
    to_number,
    whole,
)
from chfem.errors import SettingError

MAX_FIELDS = 64

Entry = Annotated[float | str, WithJsonSchema({"type": ["number", "string"]})]
Row = Entry | dict[str, Entry]


class FieldConfig(Section):
    """One field, or a family of alike fields."""

    count: Annotated[int, whole(1, MAX_FIELDS)] | None = Field(
        default=None,
        description="Makes a family of alike fields, NAME1, NAME2 and so on. In its settings, "
        "NAME is the member and `i` its number.",
    )
    conserved: bool = Field(
        default=True,
        description="Whether it follows the Cahn-Hilliard equation, or else Allen-Cahn's.",
    )
    kappa: Row = Field(
        description="Its row of the symmetric matrix κ, as in `{a: 0.5, b: 0.2}`, or its diagonal "
        "entry alone. Each is a number or a formula in the fields."
    )
    mobility: Row = Field(
        default=1.0,
        description="Its row of the mobility, likewise. Only conserved fields have cross terms.",
    )
    source: FormulaText | None = Field(
        default=None,
        description="Added to its rate: a formula in the fields, `mu`, `mu_NAME`, x, y, z and t.",
    )
    initial: InitialConfig = Field(
        default=InitialConfig(), description="Its start, with the keys of `initial`."
    )

    @field_validator("conserved", mode="before")
    @classmethod
    def _read_switch(cls, value: Any) -> bool:
        word = str(value).strip().lower()
        if word not in ("true", "false", "yes", "no"):
            raise ValueError(f"expected true or false, not {describe(value)}")
        return word in ("true", "yes")

    @field_validator("kappa", "mobility", mode="before")
    @classmethod
    def _read_row(cls, given: Any) -> Row:
        def entry(value: Any) -> Entry:
            return to_formula_text(value) if isinstance(value, str) else to_number(value)

        if not isinstance(given, Mapping):
            return entry(given)
        row = to_entries(given, "{a: 0.5, b: 0.2}")
        return {name: entry(value) for name, value in row.items() if value is not None}


def vocabulary_of(fields: Mapping[str, FieldConfig]) -> Vocabulary:
    """The fields' names, with families written out. One that is taken raises a SettingError."""
    families = tuple((name, field.count) for name, field in fields.items() if field.count)
    owners = {name: name for name in fields}
    names: list[str] = []
    for name, field in fields.items():
        try:
            check_field_name(name, bool(families))
            if field.count and name[-1].isdigit():
                raise ValueError("a family's name cannot end in a digit, as its members' do")
            for member in members(name, field):
                check_field_name(member, bool(families))
                if owners.setdefault(member, name) != name:
                    raise ValueError(f"its member {member} is a field already; rename one of them")
                names.append(member)
        except ValueError as error:
            raise SettingError(f"fields.{name}", str(error)) from None
    if len(names) > MAX_FIELDS:
        raise SettingError("fields", f"{len(names)} fields are over the limit of {MAX_FIELDS}")
    return Vocabulary(tuple(names), families, plain=False)


def members(name: str, field: FieldConfig) -> list[str]:
    return [f"{name}{i + 1}" for i in range(field.count)] if field.count else [name]


def member_formulas(
    model: ModelConfig, key: str, text: str, variables: tuple[str, ...], family: str | None
) -> list[Formula]:
    """A setting's formula for each member of the family, or the one of a field on its own."""
    try:
        if family is None:
            return [model.formula(text, variables)]
        own = [family] if f"{family}1" in variables else []
        index = [] if INDEX in (*model.parameters, *(model.definitions or ())) else [INDEX]
        tree = model.formula(text, (*variables, *own, *index)).tree
        formulas = []
        for i in range(1, dict(model.vocabulary.families)[family] + 1):
            member = substitute(tree, {family: f"{family}{i}", INDEX: float(i)})
            check_finite(member, f" in {shorten(text)} for i = {i}")
            formulas.append(Formula(member))
        return formulas
    except FormulaError as error:
        raise SettingError(key, str(error)) from None
