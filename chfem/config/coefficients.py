"""The matrices κ and m, put together from the fields' rows."""

from collections.abc import Iterator, Mapping

import numpy as np

from chfem.config.arithmetic import Formula
from chfem.config.fields import FieldConfig, member_formulas, members
from chfem.config.model import ModelConfig
from chfem.config.names import PLACE
from chfem.config.tree import Tree
from chfem.config.values import SMALLEST, suggest
from chfem.errors import SettingError

Matrix = dict[tuple[int, int], Tree]  # the entries with i ≤ j that are not zero


def coefficient_matrix(
    fields: Mapping[str, FieldConfig], model: ModelConfig, setting: str
) -> Matrix:
    """`setting` is kappa or mobility."""
    names = model.vocabulary.fields
    conserved = {m: field.conserved for name, field in fields.items() for m in members(name, field)}
    matrix: Matrix = {}
    keys: dict[tuple[int, int], str] = {}
    for key, row, column, tree in _entries(fields, model, setting):
        i, j = sorted((names.index(row), names.index(column)))
        if i == j and isinstance(tree, float):
            _check_diagonal(key, tree, may_vanish=setting == "kappa" and conserved[row])
        if setting == "mobility" and i != j and tree != 0:
            for name in (row, column):
                if not conserved[name]:
                    cause = f"{name} is not conserved, so its mobility has no cross terms"
                    raise SettingError(key, cause)
        if not _agree(matrix.setdefault((i, j), tree), tree, (*names, *PLACE)):
            raise SettingError(
                key,
                f"differs from {keys[i, j]}, but the matrix must be symmetric: the entry of "
                f"{names[i]} and {names[j]} has one value. Give it once",
            )
        keys.setdefault((i, j), key)
    return {place: matrix[place] for place in sorted(matrix) if matrix[place] != 0}


def _entries(
    fields: Mapping[str, FieldConfig], model: ModelConfig, setting: str
) -> Iterator[tuple[str, str, str, Tree]]:
    """Each one's key, the fields of its row and its column, and its value."""
    names = model.vocabulary.fields
    for name, field in fields.items():
        given, row_key = getattr(field, setting), f"fields.{name}.{setting}"
        row = given if isinstance(given, dict) else {name: given}
        for other, value in row.items():
            key = f"{row_key}.{other}" if isinstance(given, dict) else row_key
            if other not in (*fields, *names):
                close = suggest(other, fields)
                advice = f"Did you mean {close}?" if close else f"They are {', '.join(fields)}"
                raise SettingError(key, f"is not one of the fields. {advice}")
            columns = members(other, fields[other]) if other in fields else [other]
            formulas = member_formulas(
                model, key, str(value), (*names, *PLACE), name if field.count else None
            )
            for member, formula in zip(members(name, field), formulas, strict=True):
                for column in [member] if other == name else columns:
                    yield key, member, column, formula.tree
        if name not in row:
            raise SettingError(row_key, f"lacks its diagonal entry; add {name}: … to the row")


def _check_diagonal(key: str, value: float, may_vanish: bool) -> None:
    if value < SMALLEST and not (may_vanish and value == 0):
        least = "0 or more" if may_vanish else "greater than 0"
        raise SettingError(key, f"must be {least}, not {value:g}")


def _agree(first: Tree, second: Tree, names: tuple[str, ...]) -> bool:
    """-a*b and -b*a are different trees."""
    if first == second:
        return True
    scattered = np.sin(np.arange(1.0, 32 * len(names) + 1) ** 2).reshape(len(names), 32) ** 2
    values = dict(zip(names, np.hstack([scattered, scattered / len(names)]), strict=True))
    one, other = Formula(first)(**values), Formula(second)(**values)
    return np.allclose(one, other, rtol=1e-10, atol=0, equal_nan=True)
