"""The names that a config gives to numbers and to formulas."""

import keyword
from collections.abc import Mapping
from functools import lru_cache

from chfem.config.formula import FUNCTIONS, identifier, names_in, parse_tree, shorten
from chfem.config.mesh import AXES
from chfem.config.tree import Tree
from chfem.errors import SettingError

FIELD_NAMES = ("phi", "c")


def check_name(name: str) -> None:
    if not name.isidentifier() or (keyword.iskeyword(name) and name != "lambda"):
        raise ValueError(f"{shorten(name)} cannot be a name; use letters, digits and _")
    if identifier(name) in (*AXES, *FIELD_NAMES, *FUNCTIONS, "pi", "π"):
        raise ValueError(f"{name} has its own meaning in formulas; choose another name")


def meanings(
    parameters: Mapping[str, float] | None, definitions: Mapping[str, str] | None
) -> Mapping[str, Tree]:
    """What each parameter and definition stands for. A bad definition raises a SettingError."""
    return _meanings(tuple((parameters or {}).items()), tuple((definitions or {}).items()))


@lru_cache(maxsize=8)
def _meanings(
    parameters: tuple[tuple[str, float], ...], definitions: tuple[tuple[str, str], ...]
) -> Mapping[str, Tree]:
    known: dict[str, Tree] = {identifier(name): value for name, value in parameters}
    numbers = set(known)
    waiting = {identifier(name): text for name, text in definitions}
    for name, text in definitions:
        try:
            if (own := identifier(name)) in known:
                section = "parameters" if own in numbers else "definitions"
                raise ValueError(f"{name} is in model.{section} already; choose another name")
            if later := [used for used in names_in(text) if used in waiting and used not in known]:
                raise ValueError(_out_of_order(own, later[0], waiting))
            known[own] = parse_tree(text, (*FIELD_NAMES, *AXES), known)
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
