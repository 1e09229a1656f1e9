"""The kinds of value that settings take, each accepting what people type for it."""

import difflib
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, model_validator

from chfem.config.formula import parse_formula
from chfem.config.syntax import shorten
from chfem.config.tree import Tree

# Products of three such numbers, as in a volume, still fit a float.
SMALLEST, LARGEST = 1e-100, 1e100


class Section(BaseModel):
    """A frozen group of settings, in which null stands for the default."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}

    def _resolve(self, key: str, value: Any) -> None:
        """Fill in a default that depends on other settings, without counting it as given."""
        if getattr(self, key) is None:
            object.__setattr__(self, key, value)

    def _prefer(self, **defaults: Any) -> None:
        """Other defaults, which likewise give way to whatever was given."""
        for key in defaults.keys() - self.model_fields_set:
            object.__setattr__(self, key, defaults[key])

    def __eq__(self, other: object) -> bool:
        # Unlike pydantic's, this ignores where the settings came from.
        return type(other) is type(self) and dict(self) == dict(other)

    def __hash__(self) -> int:
        return hash(tuple(frozenset(v.items()) if isinstance(v, dict) else v for _, v in self))


def describe(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "a section"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, int) and abs(value) > LARGEST:
        return "a huge number"
    return "nothing" if value is None else shorten(value)


def suggest(word: str, known: Iterable[str]) -> str | None:
    close = difflib.get_close_matches(word[:100].lower(), list(known), n=1)
    return close[0] if close else None


def to_number(value: Any, named: Mapping[str, Tree] | None = None) -> float:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = float(parse_formula(value, (), named or {})())
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"expected a number, not {describe(value)}")
    if not isinstance(value, int) and not math.isfinite(value):
        raise ValueError(f"expected a finite number, not {value}")
    if abs(value if isinstance(value, int) else float(value)) > LARGEST:
        raise ValueError(f"the number is over the limit of {LARGEST:g}")
    return float(value)


def to_positive(value: Any, named: Mapping[str, Tree] | None = None) -> float:
    number = to_number(value, named)
    if number <= 0:
        raise ValueError(f"must be greater than 0, not {number:g}")
    if number < SMALLEST:
        raise ValueError(f"{number:g} is under the limit of {SMALLEST:g}")
    return number


def _to_non_negative(value: Any) -> float:
    number = to_number(value)
    if number < 0:
        raise ValueError(f"must be 0 or more, not {number:g}")
    return number


def to_formula_text(value: Any) -> str:
    if isinstance(value, str):
        return " ".join(value.split())
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"expected a formula, not {describe(value)}")
    return repr(to_number(value)).removesuffix(".0")


def to_path(value: Any, folder: Path = Path()) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"expected the name of a file, not {describe(value)}")
    text = str(os.fspath(value))
    if len(text) > 4096 or not text.replace("\xa0", " ").replace("\u202f", " ").isprintable():
        raise ValueError(f"{shorten(text)} cannot be a file's name; write paths with /")
    try:
        path = folder / Path(text).expanduser()
        if "\\" in text and not path.exists():
            path = folder / text.replace("\\", "/")
        # A link keeps its own name, since the suffix tells the format.
        return path.parent.resolve() / path.name
    except (OSError, RuntimeError) as error:
        raise ValueError(f"cannot follow the path {shorten(text)}: {shorten(error)}") from None


def _numeric(convert: Callable[[Any], Any], kind: str = "number", **bounds: float) -> Any:
    """Editors must let a string through wherever a number goes: it may be arithmetic."""
    typed = Annotated[Any, WithJsonSchema({"type": [kind, "string"], **bounds})]
    return BeforeValidator(lambda value: convert(value), json_schema_input_type=typed)


def between(low: float, high: float) -> Any:
    """Annotates a float that lies strictly between two bounds."""

    def convert(value: Any) -> float:
        number = to_number(value)
        if not low < number < high:
            raise ValueError(f"must be above {low:g} and below {high:g}, not {number:g}")
        return number

    return _numeric(convert, exclusiveMinimum=low, exclusiveMaximum=high)


def whole(low: int, high: int) -> Any:
    """Annotates an int from `low` to `high`."""

    def convert(value: Any) -> int:
        number = to_number(value)
        if not math.isclose(number, round(number), rel_tol=1e-14):
            raise ValueError(f"expected a whole number, not {number!r}")
        # A long seed has more digits than a float keeps.
        exact = isinstance(value, numbers.Integral) or str(value).strip().isdecimal()
        count = int(value) if exact else round(number)
        if not low <= count <= high:
            raise ValueError(f"must be from {low} to the limit of {high:,}, not {number:g}")
        return count

    return _numeric(convert, "integer", minimum=low, maximum=high)


def choice(*options: str) -> Any:
    """Annotates a Literal, to be typed in any case and with _ or a space for -."""

    def convert(value: Any) -> str:
        text = unicodedata.normalize("NFKC", value) if isinstance(value, str) else ""
        word = re.sub("[ _]", "-", text.strip().lower())
        if word in options:
            return word
        close = suggest(word, options)
        advice = f". Did you mean {close}?" if close else ""
        raise ValueError(f"expected one of {', '.join(options)}, not {describe(value)}{advice}")

    return BeforeValidator(convert)


def listed(example: str, least: int, most: int, bare: bool = True) -> Any:
    """Annotates a tuple. Where one item is enough, it may come `bare`, without brackets."""

    def convert(value: Any) -> tuple:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            items = value
        elif bare and least <= 1 and not isinstance(value, Mapping) and "," not in describe(value):
            items = [value]
        else:
            raise ValueError(f"expected a list such as {example}, not {describe(value)}")
        if not least <= len(items) <= most:
            wanted = f"{least} or {most}" if least == most - 1 else f"at most {most:,}"
            wanted = f"{least} to {most}" if 0 < least < most - 1 else wanted
            wanted = str(most) if least == most else wanted
            raise ValueError(f"expected {wanted} values, as in {example}, not {len(items):,}")
        return tuple(items)

    return BeforeValidator(convert)


def to_entries(value: Any, example: str, most: int = 500) -> dict[str, Any]:
    """A section whose keys the user chooses."""
    if not isinstance(value, Mapping):
        raise ValueError(f"expected names with values, such as {example}, not {describe(value)}")
    if len(value) > most:
        raise ValueError(f"{len(value):,} entries are over the limit of {most}")
    return {str(name): entry for name, entry in value.items()}


Number = Annotated[float, _numeric(to_number)]
Positive = Annotated[float, _numeric(to_positive, exclusiveMinimum=0)]
NonNegative = Annotated[float, _numeric(_to_non_negative, minimum=0)]
FormulaText = Annotated[str, _numeric(to_formula_text)]
FilePath = Annotated[
    Path, BeforeValidator(lambda value: to_path(value)), WithJsonSchema({"type": "string"})
]
