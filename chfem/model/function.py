"""Functions of the composition, for NumPy, UFL and C."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial import polynomial as series
from numpy.typing import ArrayLike, NDArray

from chfem.config.formula import Formula
from chfem.config.tree import Operation, Tree, evaluate, nodes
from chfem.model.c_code import to_c
from chfem.model.derivative import differentiate

MAX_DEGREE = 32
MAX_BITS = 8_000


@dataclass(frozen=True)
class ScalarFunction:
    """A formula in `phi` or `c`."""

    formula: Formula

    def __call__(self, phi: ArrayLike) -> NDArray[np.float64]:
        return self.formula(phi=phi, c=phi)

    def to_ufl(self, phi: Any) -> Any:
        return self.formula.to_ufl(phi=phi, c=phi)

    def to_c(self) -> str:
        """The body of a C function of `const double phi`, on one line. It needs <math.h>."""
        return to_c(self.formula.tree, {"phi": "phi", "c": "phi"})

    @cached_property
    def derivative(self) -> "ScalarFunction":
        (name,) = self.formula.variables or {"phi"}
        return ScalarFunction(Formula(differentiate(self.formula.tree, name)))

    @cached_property
    def size_of_terms(self) -> "ScalarFunction":
        """What the function would be if none of its terms cancelled. It sets the round-off."""
        sizes: dict[Tree, Tree] = {}
        for node in nodes(self.formula.tree):
            match node:
                case Operation(name="add" | "sub" | "mul", operands=(u, v)):
                    size = Operation("mul" if node.name == "mul" else "add", sizes[u], sizes[v])
                case Operation(name="div", operands=(u, v)):
                    size = Operation("div", sizes[u], Operation("abs", v))
                case Operation(name="where", operands=(test, u, v)):
                    size = Operation("where", test, sizes[u], sizes[v])
                case _:
                    size = Operation("abs", node)
            sizes[node] = size
        return ScalarFunction(Formula(sizes[self.formula.tree]))

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """The function multiplied out in exact arithmetic, if it is a polynomial."""
        try:
            return Polynomial([float(coefficient) for coefficient in _expand(self.formula.tree)])
        except (_NotPolynomial, OverflowError, ValueError):
            return None


class _NotPolynomial(Exception):
    pass


def _expand(tree: Tree) -> NDArray:
    def constant(value: float) -> NDArray:
        return np.array([Fraction(repr(value))], dtype=object)

    def bounded(coefficients: NDArray) -> NDArray:
        # Repeated squaring doubles the digits each time.
        if any(max(abs(c.numerator), c.denominator).bit_length() > MAX_BITS for c in coefficients):
            raise _NotPolynomial
        return coefficients

    def multiply(left: NDArray, right: NDArray) -> NDArray:
        if len(left) + len(right) - 2 > MAX_DEGREE:
            raise _NotPolynomial
        return bounded(series.polymul(left, right))

    def divide(left: NDArray, right: NDArray) -> NDArray:
        if len(right) > 1 or right[0] == 0:
            raise _NotPolynomial
        return bounded(left / right[0])

    def power(base: NDArray, exponent: NDArray) -> NDArray:
        if len(base) == 1 or len(exponent) > 1 or exponent[0] not in range(MAX_DEGREE + 1):
            raise _NotPolynomial
        result = constant(1.0)
        for _ in range(int(exponent[0])):
            result = multiply(result, base)
        return result

    operations: dict[str, Any] = {"add": series.polyadd, "sub": series.polysub}
    operations |= {"mul": multiply, "div": divide, "pow": power}
    if any(isinstance(node, Operation) and node.name not in operations for node in nodes(tree)):
        raise _NotPolynomial
    variable = np.array([Fraction(0), Fraction(1)], dtype=object)
    return evaluate(tree, operations, {"phi": variable, "c": variable}, constant)
