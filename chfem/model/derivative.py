"""Derivatives of formulas, by rules. A part that is used twice is differentiated once.

Sums are never multiplied out, which would lose the digits of 1 − c near 1. Equal factors are
cancelled, so that c log(c) has the curvature 1/c even where 1/c² overflows.
"""

import math
from collections.abc import Callable, Mapping

from chfem.config.arithmetic import COMPARISONS, Formula
from chfem.config.tree import Operation, Tree, nodes

_MOST_FACTORS = 6  # longer products stay whole, so that their derivatives share them

# The derivative of y = name(u) with respect to u.
_OUTER: dict[str, Callable[[Tree, Tree], Tree]] = {
    "sin": lambda u, y: Operation("cos", u),
    "cos": lambda u, y: _product(-1.0, Operation("sin", u)),
    "tan": lambda u, y: _sum(1.0, _power(y, 2.0)),
    "asin": lambda u, y: _power(Operation("sqrt", _one_minus_square(u)), -1.0),
    "acos": lambda u, y: _product(-1.0, _OUTER["asin"](u, y)),
    "atan": lambda u, y: _power(_sum(1.0, _power(u, 2.0)), -1.0),
    "sinh": lambda u, y: Operation("cosh", u),
    "cosh": lambda u, y: Operation("sinh", u),
    "tanh": lambda u, y: _one_minus_square(y),
    "exp": lambda u, y: y,
    "sqrt": lambda u, y: _product(0.5, _power(y, -1.0)),
    "log": lambda u, y: _power(u, -1.0),
    "abs": lambda u, y: _where(Operation("lt", u, 0.0), -1.0, 1.0),
}


def differentiate(tree: Tree, variable: str) -> Tree:
    """Piecewise formulas are differentiated piece by piece, whatever happens at the joins."""
    return directional(tree, {variable: 1.0})


def directional(tree: Tree, tangents: Mapping[str, Tree]) -> Tree:
    """The derivative along a direction: Σ ∂tree/∂name · tangent, in one pass over the tree."""
    slopes: dict[Tree, Tree] = {}
    for node in nodes(tree):
        if isinstance(node, Operation):
            inner = [slopes[operand] for operand in node.operands]
            constant = node.name in COMPARISONS or all(slope == 0 for slope in inner)
            slopes[node] = 0.0 if constant else _rule(node, inner)
        else:
            slopes[node] = tangents.get(node, 0.0) if isinstance(node, str) else 0.0
    return slopes[tree]


def _rule(node: Operation, slopes: list[Tree]) -> Tree:
    if node.name in _OUTER:
        return _product(_OUTER[node.name](node.operands[0], node), slopes[0])
    (u, v), (du, dv) = node.operands[-2:], slopes[-2:]
    match node.name:
        case "add":
            return _sum(du, dv)
        case "sub":
            return _sum(du, _product(-1.0, dv))
        case "mul":
            return _sum(_product(du, v), _product(u, dv))
        case "div":
            return _sum(_product(du, _power(v, -1.0)), _product(-1.0, u, dv, _power(v, -2.0)))
        case "pow":
            by_base = _product(v, _power(u, _sum(v, -1.0)), du)
            return _sum(by_base, _product(node, _fold("log", u), dv) if dv != 0 else 0.0)
        case "atan2":
            turn = _sum(_product(v, du), _product(-1.0, u, dv))
            return _product(turn, _power(_sum(_power(u, 2.0), _power(v, 2.0)), -1.0))
        case "min" | "max":
            return _where(Operation("lt" if node.name == "min" else "gt", u, v), du, dv)
    assert node.name == "where"
    return _where(node.operands[0], du, dv)


def _fold(name: str, *operands: Tree) -> Tree:
    operation = Operation(name, *operands)
    constant = all(isinstance(operand, float) for operand in operands)
    return float(Formula(operation)()) if constant else operation


def _where(test: Tree, yes: Tree, no: Tree) -> Tree:
    return yes if yes == no else Operation("where", test, yes, no)


def _one_minus_square(u: Tree) -> Tree:
    return Operation("mul", Operation("sub", 1.0, u), Operation("add", 1.0, u))


def _sum(left: Tree, right: Tree) -> Tree:
    if left == 0 or right == 0:
        return right if left == 0 else left
    if isinstance(right, Operation) and right.name == "mul" and right.operands[0] == -1:
        return Operation("sub", left, right.operands[1])
    return _fold("add", left, right)


def _power(base: Tree, exponent: Tree) -> Tree:
    if exponent in (0, 1):
        return base if exponent == 1 else 1.0
    if isinstance(exponent, float) and exponent < 0:
        return _fold("div", 1.0, _power(base, -exponent))
    return _fold("pow", base, exponent)


def _product(*factors: Tree) -> Tree:
    """One number, times powers of distinct factors, over such powers."""
    if 0 in factors:
        return 0.0
    number, powers = 1.0, dict[Tree, float]()
    for factor in factors:
        for base, exponent in _factors(factor):
            if isinstance(base, float):
                number = number * base if exponent > 0 else number / base if base else math.nan
            else:
                powers[base] = powers.get(base, 0.0) + exponent
    if number == 0:
        return 0.0
    above = _chain([_power(base, n) for base, n in powers.items() if n > 0])
    below = _chain([_power(base, -n) for base, n in powers.items() if n < 0])
    above = _chain([number, above])
    return above if below == 1 else Operation("div", above, below)


def _chain(factors: list[Tree]) -> Tree:
    result: Tree = 1.0
    for factor in factors:
        if factor != 1:
            result = factor if result == 1 else Operation("mul", result, factor)
    return result


def _factors(tree: Tree) -> list[tuple[Tree, float]]:
    """Bases and exponents. What stands under a power stays whole: its parts might overflow."""
    found, waiting = list[tuple[Tree, float]](), [(tree, 1.0)]
    while waiting:
        part, sign = waiting.pop()
        match part:
            case Operation(name="mul" | "div", operands=(left, right)):
                waiting += [(right, sign if part.name == "mul" else -sign), (left, sign)]
            case Operation(name="pow", operands=(base, float(exponent))):
                found.append((base, sign * exponent))
            case _:
                found.append((part, sign))
        if len(found) + len(waiting) > _MOST_FACTORS:
            return [(tree, 1.0)]
    return found
