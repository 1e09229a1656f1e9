"""The names that a config gives to numbers, formulas and fields."""

import keyword
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from chfem.config.formula import CONSTANTS, FUNCTIONS, INDEX, SUM, Families, parse_tree
from chfem.config.mesh import AXES
from chfem.config.syntax import identifier, names_in, shorten
from chfem.config.tree import Tree
from chfem.errors import SettingError

FIELD_NAMES = ("phi", "c")
PLACE = (*AXES, "t")
VELOCITY = ("ux", "uy", "uz")
# What results hold beside the fields.
_IN_RESULTS = ("mu", "vertex", "velocity", "pressure")


@dataclass(frozen=True)
class Vocabulary:
    """What a config's formulas call the fields. A plain config has two names for its one field."""

    fields: tuple[str, ...] = FIELD_NAMES
    families: Families = ()
    plain: bool = True

    @property
    def potentials(self) -> tuple[str, ...]:
        """`mu` is that of the field which the formula is for."""
        return ("mu", *(f"mu_{name}" for name in self.fields))


def check_field_name(name: str, with_families: bool) -> None:
    if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name) or len(name) > 40:
        advice = "use up to 40 of the letters a to z, digits and _, and no word of Python's"
        raise ValueError(f"{shorten(name)} cannot be a field's name; {advice}")
    if name in (*AXES, "t", *FUNCTIONS, *CONSTANTS, SUM) or (with_families and name == INDEX):
        raise ValueError(f"{name} has its own meaning in formulas; choose another name")
    if name in _IN_RESULTS or name.startswith("mu_"):
        raise ValueError(f"{name} has its own meaning in the results; choose another name")


def check_name(name: str, vocabulary: Vocabulary) -> None:
    """That of a parameter or a definition."""
    if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
        raise ValueError(f"{shorten(name)} cannot be a name; use letters, digits and _")
    if not vocabulary.plain and identifier(name) in (
        *vocabulary.fields,
        *dict(vocabulary.families),
    ):
        raise ValueError(f"{name} is the name of a field too; rename one of them")
    if identifier(name) in (*AXES, *vocabulary.fields, *FUNCTIONS, "pi", "π"):
        raise ValueError(f"{name} has its own meaning in formulas; choose another name")


def meanings(
    parameters: Mapping[str, float] | None,
    definitions: Mapping[str, str] | None,
    vocabulary: Vocabulary,
) -> Mapping[str, Tree]:
    """What each parameter and definition stands for. A bad definition raises a SettingError."""
    return _meanings(
        tuple((parameters or {}).items()), tuple((definitions or {}).items()), vocabulary
    )


@lru_cache(maxsize=8)
def _meanings(
    parameters: tuple[tuple[str, float], ...],
    definitions: tuple[tuple[str, str], ...],
    vocabulary: Vocabulary,
) -> Mapping[str, Tree]:
    known: dict[str, Tree] = {identifier(name): value for name, value in parameters}
    numbers = set(known)
    waiting = {identifier(name): text for name, text in definitions}
    variables = (*vocabulary.fields, *PLACE, *vocabulary.potentials)
    free = [name for name in variables if name not in known | waiting]
    for name, text in definitions:
        try:
            if (own := identifier(name)) in known:
                section = "parameters" if own in numbers else "definitions"
                raise ValueError(f"{name} is in model.{section} already; choose another name")
            if later := [used for used in names_in(text) if used in waiting and used not in known]:
                raise ValueError(_out_of_order(own, later[0], waiting))
            known[own] = parse_tree(text, free, known, vocabulary.families)
        except ValueError as error:
            raise SettingError(f"model.definitions.{name}", str(error)) from None
    return known


def _out_of_order(name: str, later: str, texts: Mapping[str, str]) -> str:
    paths, seen = [[name]], set()
    for path in paths:
        try:
            uses = [used for used in names_in(texts[path[-1]]) if used in texts]
        except ValueError:  # reported in its turn
            continue
        if name in uses:
            return f"is defined through itself ({' uses '.join([*path, name])}); break the circle"
        paths += [[*path, used] for used in uses if used not in seen]
        seen.update(uses)
    return f"uses {later}, which is defined after it; move {later} above {name}"
