"""Derivatives by SymPy. It is handed trees, never text."""

import math
import operator
from functools import cache, reduce
from typing import Any

import sympy
from sympy.core.parameters import distribute

from chfem.config.formula import COMPARISONS, Operation, Tree

_PHI = sympy.Symbol("phi")
_ALGEBRA = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "pow")},
    **{"div": operator.truediv, "sqrt": sympy.sqrt},
}


class _Where(sympy.Function):
    """_Where(test, a, b), differentiated piece by piece. The joins are checked numerically."""

    operation = "where"

    def _eval_derivative(self, symbol: Any) -> Any:
        test, yes, no = self.args
        return _Where(test, yes.diff(symbol), no.diff(symbol))


class _Opaque(sympy.Function):
    """A function of which SymPy knows the derivative and nothing else.

    About its own functions it reasons in the complex plane, for minutes once they are nested.
    """

    operation: str

    def fdiff(self, argindex: int = 1) -> Any:
        slots = sympy.symbols(f"slot:{len(self.args)}")
        rule = getattr(sympy, self.operation)(*slots).diff(slots[argindex - 1])
        rule = rule.replace(
            lambda part: part.is_Function, lambda part: _opaque(part.func.__name__)(*part.args)
        )
        return rule.xreplace(dict(zip(slots, self.args, strict=True)))


@cache
def _opaque(name: str) -> Any:
    return type(f"opaque_{name}", (_Opaque,), {"operation": name})


def differentiate(tree: Tree) -> Tree:
    tests: dict[Tree, Any] = {}
    # Multiplying (1 - c)/N out would lose the digits of 1 - c near 1.
    with distribute(False):
        derivative = _to_sympy(tree, tests).diff(_PHI)
    symbols: dict[Any, Tree] = {symbol: test for test, symbol in tests.items()}
    symbols[_PHI] = "phi"
    return _to_tree(derivative, symbols)


def _to_sympy(tree: Tree, tests: dict[Tree, Any]) -> Any:
    """Tests are piecewise constant, so each becomes a symbol, noted in `tests`."""

    def symbol(test: Tree) -> Any:
        return tests.setdefault(test, sympy.Symbol(f"test{len(tests)}"))

    if isinstance(tree, str):
        return _PHI
    if not isinstance(tree, Operation):
        # Exact powers of large integers could take for ever.
        return sympy.Integer(int(tree)) if tree in (-1, 0, 1) else sympy.Float(tree, 30)
    name, operands = tree
    if name in COMPARISONS:
        return symbol(tree)
    if name == "where":
        return _Where(symbol(operands[0]), *[_to_sympy(part, tests) for part in operands[1:]])
    parts = [_to_sympy(operand, tests) for operand in operands]
    if name == "abs":
        return _Where(symbol(Operation("lt", (operands[0], 0.0))), -1, 1) * parts[0]
    if name in ("min", "max"):
        return _Where(symbol(Operation("lt" if name == "min" else "gt", operands)), *parts)
    return (_ALGEBRA.get(name) or _opaque(name))(*parts)


def _to_tree(expression: Any, symbols: dict[Any, Tree]) -> Tree:
    if expression.is_Symbol:
        return symbols[expression]
    if expression.is_Atom:
        return float(expression) if expression.is_real else math.nan
    operands = tuple(_to_tree(part, symbols) for part in expression.args)
    if expression.is_Add or expression.is_Mul:
        name = "add" if expression.is_Add else "mul"
        return reduce(lambda left, right: Operation(name, (left, right)), operands)
    if expression.is_Pow:
        base, exponent = operands
        if isinstance(exponent, float) and exponent < 0:
            return Operation("div", (1.0, _power(base, -exponent)))
        return _power(base, exponent)
    # SymPy's own log comes in with the derivative of a power.
    return Operation(getattr(expression, "operation", expression.func.__name__), operands)


def _power(base: Tree, exponent: Tree) -> Tree:
    return base if exponent == 1 else Operation("pow", (base, exponent))
