"""A formula as straight-line C, which a compiler can vectorise."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from chfem.config.arithmetic import COMPARISONS, ELEMENTARY
from chfem.config.tree import Tree, evaluate_all

Value = float | str  # a number, or the name of a C variable

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_SIGNS |= dict(zip(COMPARISONS, ("<", "<=", ">", ">=", "==", "!="), strict=True))
_TEMPLATES = {
    **{name: f"{name}({{}})" for name in (*ELEMENTARY, "log")},
    **{name: f"{{}}{sign}{{}}" for name, sign in _SIGNS.items()},
    **{"abs": "fabs({})", "atan2": "atan2({},{})", "pow": "pow({},{})", "where": "{}!=0?{}:{}"},
    # Unlike fmin and fmax, these pass a NaN on, as NumPy does.
    **{"min": "({0}<{1})|({0}!={0})?{0}:{1}", "max": "({0}>{1})|({0}!={0})?{0}:{1}"},
}
_LARGEST_POWER_BY_PRODUCTS = 32


def to_c(tree: Tree, variables: Mapping[str, str]) -> str:
    """Statements on one line that end in `return`. `variables` gives each one's name in C."""
    lines, (result,) = statements([tree], variables)
    return f"{lines} return {result};".lstrip()


def statements(
    trees: Sequence[Tree], variables: Mapping[str, str], prefix: str = "v"
) -> tuple[str, list[str]]:
    """One line of C that works the trees out together, and each one's value after it.

    `variables` gives each one's expression in C, so users' names never reach the compiler. The
    line declares `prefix`0, `prefix`1 and so on.
    """
    names: dict[str, str] = {}

    def emit(operation: str, *operands: Value) -> str:
        code = _TEMPLATES[operation].format(*map(_literal, operands))
        return names.setdefault(code, f"{prefix}{len(names)}")

    def power(base: Value, exponent: Value) -> Value:
        if exponent == 0.5:
            return emit("sqrt", base)
        if isinstance(exponent, str) or exponent % 1 or abs(exponent) > _LARGEST_POWER_BY_PRODUCTS:
            return emit("pow", base, exponent)
        if exponent < 0:
            return emit("div", 1.0, power(base, -exponent))
        if exponent < 2:
            return base if exponent else 1.0
        half = power(base, exponent // 2)
        return (
            emit("mul", emit("mul", half, half), base) if exponent % 2 else emit("mul", half, half)
        )

    operations = {name: partial(emit, name) for name in _TEMPLATES}
    values = {name: c if c.isidentifier() else f"({c})" for name, c in variables.items()}
    results = evaluate_all(trees, {**operations, "pow": power}, values)
    # One declaration, and no spaces in it: Linux limits a compiler's argument to 128 kB.
    declared = ",".join(f"{name}={code}" for code, name in names.items())
    return f"const double {declared};" if names else "", list(map(_literal, results))


def _literal(value: Value) -> str:
    if isinstance(value, str):
        return value
    text = repr(value).replace("inf", "INFINITY").replace("nan", "NAN")
    return f"({text})" if math.copysign(1, value) < 0 else text
