"""What a formula's operations mean in NumPy and in UFL."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chfem.config.tree import Operations, Tree, evaluate, evaluate_all, nodes, together
from chfem.errors import SettingError

ELEMENTARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "sqrt")
COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
MAX_FORM_CHAIN, MAX_FORM_SIZE = 200, 20_000
_BLOCK = 16_000  # values at a time, so that the intermediate ones stay in the cache


@dataclass(frozen=True)
class Formula:
    """A checked formula, with its parameters and constant parts already worked out."""

    tree: Tree

    @property
    def variables(self) -> frozenset[str]:
        """The variables that the formula really uses."""
        return frozenset(node for node in nodes(self.tree) if isinstance(node, str))

    def __call__(self, **arrays: ArrayLike) -> NDArray[np.float64]:
        """Values in the arguments' common shape; NaN or infinity where there is none."""
        values = {name: np.asarray(array, dtype=float) for name, array in arrays.items()}
        shapes = {value.shape for value in values.values()}
        result = np.empty(shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes))
        blocks: list[Any] = [...]
        # Arguments that are spread over other axes are cheaper whole.
        if result.size > _BLOCK and {v.shape for v in values.values()} <= {result.shape, ()}:
            rows = max(1, _BLOCK * len(result) // result.size)
            blocks = [slice(row, row + rows) for row in range(0, len(result), rows)]
        with np.errstate(all="ignore"):
            for block in blocks:
                part = {name: value[block if value.ndim else ()] for name, value in values.items()}
                result[block] = evaluate(self.tree, _NUMPY, part)
        return result

    def largest_part(self, **numbers: float) -> float:
        """The largest size that is met on the way to one value."""
        sizes = [0.0]

        def noting(operation: Callable) -> Callable:
            def noted(*operands: Any) -> Any:
                sizes.append(abs(result := operation(*operands)))
                return result

            return noted

        values = {name: np.float64(number) for name, number in numbers.items()}
        with np.errstate(all="ignore"):
            evaluate(self.tree, {name: noting(op) for name, op in _NUMPY.items()}, values)
        return float(np.nanmax(sizes))

    def check_fits_a_form(self, key: str) -> None:
        """UFL recurses through a formula, and visits a shared part each time that it is used."""
        for combine, limit, cause in [
            (max, MAX_FORM_CHAIN, "chains more than {:,} operations"),
            (sum, MAX_FORM_SIZE, "has more than {:,} operations with its definitions written out"),
        ]:
            counting = dict.fromkeys(_NUMPY, lambda *counts, by=combine: 1 + by(counts))
            if evaluate(self.tree, counting, dict.fromkeys(self.variables, 0), lambda _: 0) > limit:
                advice = "simplify it, or bracket the terms of long sums in groups"
                raise SettingError(key, f"{cause.format(limit)}, the limit in a form; {advice}")

    def to_ufl(self, **expressions: Any) -> Any:
        import ufl

        return ufl.as_ufl(evaluate(self.tree, _ufl_operations(), expressions, ufl.as_ufl))


class Formulas:
    """Several formulas, whose shared parts are worked out once."""

    def __init__(self, trees: Sequence[Tree]) -> None:
        self._graph = together(trees)

    def __call__(self, arrays: Mapping[str, Any]) -> NDArray[np.float64]:
        """A row for each formula, in the arguments' common shape."""
        shape = np.broadcast_shapes(*(np.shape(array) for array in arrays.values()))
        rows = np.empty((len(self._graph.operands), *shape))
        with np.errstate(all="ignore"):
            for row, value in enumerate(evaluate_all(self._graph.operands, _NUMPY, arrays)):
                rows[row] = value
        return rows


def _power(base: Any, exponent: Any) -> Any:
    # NumPy's general power is many times slower than a few products.
    if isinstance(exponent, float) and exponent in (2, 3, 4):
        square = base * base
        return square if exponent == 2 else square * (base if exponent == 3 else square)
    return np.power(base, exponent)


def _indicator(compare: np.ufunc) -> Callable:
    return lambda left, right: compare(left, right).astype(float)


_NUMPY: Operations = {
    **{name: getattr(np, re.sub("^a", "arc", name)) for name in (*ELEMENTARY, "log", "atan2")},
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": _power},
    **{"abs": np.abs, "min": np.minimum, "max": np.maximum, "where": np.where},
    **{"lt": _indicator(np.less), "le": _indicator(np.less_equal), "eq": _indicator(np.equal)},
    **{"gt": _indicator(np.greater), "ge": _indicator(np.greater_equal)},
    "ne": _indicator(np.not_equal),
}


def _ufl_operations() -> Operations:
    import ufl

    def indicator(compare: Callable) -> Callable:
        return lambda left, right: ufl.conditional(compare(left, right), 1.0, 0.0)

    def power(base: Any, exponent: Any) -> Any:
        # Only with an integer exponent does UFL see a polynomial and its degree.
        whole = isinstance(exponent, ufl.classes.RealValue) and float(exponent).is_integer()
        return base ** (int(exponent) if whole and abs(float(exponent)) < 100 else exponent)

    return {
        **{name: getattr(ufl, name) for name in (*ELEMENTARY, "atan2")},
        **{name: indicator(getattr(ufl, name)) for name in COMPARISONS},
        **{"log": ufl.ln, "abs": abs, "min": ufl.min_value, "max": ufl.max_value, "pow": power},
        "add": lambda left, right: left + right,
        "sub": lambda left, right: left - right,
        "mul": lambda left, right: left * right,
        "div": lambda left, right: left / right,
        "where": lambda test, yes, no: ufl.conditional(ufl.ne(test, 0.0), yes, no),
    }
