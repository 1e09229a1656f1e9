"""Formulas typed by users: parsed against an allow-list into a tree, never run as Python."""

import ast
import difflib
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from functools import reduce
from types import MappingProxyType

from chfem.config.algebra import apply, has_no_value, substitute, total
from chfem.config.arithmetic import ELEMENTARY, Formula
from chfem.config.syntax import (
    MAX_CHAIN,
    MAX_DEPTH,
    FormulaError,
    identifier,
    names_in,
    shorten,
    syntax_tree,
    too_deep,
)
from chfem.config.tree import Operation, Tree, nodes

MAX_PARTS = 5_000


CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS = (*ELEMENTARY, "log", "ln", "abs", "atan2", "min", "max")
SUM, INDEX = "sum", "i"  # free for other uses unless there is a family of fields

Families = tuple[tuple[str, int], ...]  # each one's name and its count of members

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_ORDER = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"}


class _Scope(dict[str, Tree]):
    """What each name stands for."""

    families: Families = ()


def parse_formula(
    text: str,
    variables: Sequence[str],
    named: Mapping[str, Tree] = MappingProxyType({}),
    families: Families = (),
) -> Formula:
    """Check `text`, or raise a FormulaError that says what is wrong with it.

    `named` holds the parameters and the definitions.
    """
    formula = Formula(parse_tree(text, variables, named, families))
    if has_no_value(formula.tree):
        sources = [name for name in names_in(text) if has_no_value(named.get(name))]
        check_finite(formula.tree, f" in {sources[0]}" if sources else "")
    if foreign := formula.variables - set(variables):
        variable = min(foreign)
        if variable == INDEX:
            raise FormulaError("i is a member's number; use it in sum(...) or in a family's keys")
        if variable in dict(families) and f"{variable}1" in variables:
            raise FormulaError(
                f"{variable} is a family; name a member, as in {variable}1, or add them up, "
                f"as in sum({variable}^2)"
            )
        uses = (n for n in names_in(text) if variable in nodes(named.get(n, 0.0)))
        name = next(uses, "the formula")
        allowed = f"may use only {', '.join(variables)}" if variables else "must be a number"
        raise FormulaError(f"{name} depends on {variable}, but this setting {allowed}")
    if (size := len(nodes(formula.tree))) > MAX_PARTS:
        cause = f"with its definitions, the formula has {size:,} distinct parts"
        raise FormulaError(f"{cause}; the limit is {MAX_PARTS:,}")
    return formula


def check_finite(tree: Tree, where: str) -> None:
    if has_no_value(tree):
        raise FormulaError(
            f"the arithmetic{where} gives no finite number: "
            "it passes the limit of 1e308, divides by zero or leaves a function's domain"
        )


def parse_tree(
    text: str, variables: Sequence[str], named: Mapping[str, Tree], families: Families = ()
) -> Tree:
    """NaN if its numbers give no value, which is no fault in a branch that is never taken."""
    names = _Scope(CONSTANTS)
    names.families = families
    names |= {name: name for family, _ in families for name in (family, INDEX)}
    names |= {
        identifier(k): v if isinstance(v, str | Operation) else float(v) for k, v in named.items()
    }
    names |= {name: name for name in variables}
    if "e" not in named and re.search(r"(?<![\w.])e-\d", text):
        raise FormulaError("e alone is 2.718...; write a power of ten as in 5e-3, or e - 3 apart")
    return _translate(syntax_tree(text), names, depth=0)


def _translate(node: ast.expr, names: _Scope, depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise too_deep()

    def parts(*children: ast.expr) -> list[Tree]:
        # Many operands become a chain of pairs, which is as deep as it is long.
        return [_translate(child, names, depth + max(1, len(children) - 1)) for child in children]

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value) if abs(value) < 1e308 else math.nan
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Name(id=name) if name in FUNCTIONS:
            raise FormulaError(f"{name} is a function; write {name}(...)")
        case ast.Name(id=name):
            raise _unknown("name", name, list(names))
        case ast.UnaryOp(op=ast.UAdd() | ast.USub() | ast.Not() as sign):
            (operand,) = parts(node.operand)
            if isinstance(sign, ast.Not):
                return apply("eq", operand, 0.0)
            return operand if isinstance(sign, ast.UAdd) else apply("mul", -1.0, operand)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return _arithmetic(node, names, depth)
        case ast.Compare() if all(type(op) in _ORDER for op in node.ops):
            if any(isinstance(n, ast.Compare) for m in node.comparators[:-1] for n in ast.walk(m)):
                # The middle of a chain is used twice, so nesting there doubles the work each time.
                raise FormulaError("a chain of comparisons cannot hold another; join them with and")
            sides = parts(node.left, *node.comparators)
            links = [apply(_ORDER[type(op)], *sides[i : i + 2]) for i, op in enumerate(node.ops)]
            return _chain("mul", links)
        case ast.BoolOp():
            truths = [apply("ne", part, 0.0) for part in parts(*node.values)]
            return _chain("min" if isinstance(node.op, ast.And) else "max", truths)
        case ast.IfExp():
            return apply("where", *parts(node.test, node.body, node.orelse))
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in names:
            if name == SUM:
                return _sum(parts(*node.args), names.families)
            if name not in FUNCTIONS:
                raise _unknown("function", name, FUNCTIONS)
            return _call(name, parts(*node.args))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            raise FormulaError(f"a * is missing before a bracket, or {name} takes no arguments")
        case ast.Call(func=ast.Constant() | ast.BinOp(), keywords=[]):
            raise FormulaError("a * is missing before a bracket")
        case ast.Tuple():
            raise FormulaError("a comma is out of place; write a decimal point, as in 0.5")
    raise FormulaError(
        "a formula may hold only numbers, names, + - * / ^, round brackets, comparisons, "
        "if-else and plain functions such as sin(...)"
    )


def _arithmetic(node: ast.expr, names: _Scope, depth: int) -> Tree:
    """A long sum or product leans to the left. It is worked through without recursion."""
    links = []
    while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        links.append(node)
        node = node.left
    if len(links) > MAX_CHAIN:
        raise too_deep()
    tree = _translate(node, names, depth + 1)
    for link in reversed(links):
        tree = apply(_ARITHMETIC[type(link.op)], tree, _translate(link.right, names, depth + 1))
    return tree


def _call(name: str, arguments: list[Tree]) -> Tree:
    if name in ("min", "max"):
        if len(arguments) < 2:
            raise FormulaError(f"{name} takes two or more arguments")
        return _chain(name, arguments)
    if name == "atan2" and len(arguments) != 2:
        raise FormulaError("atan2 takes two arguments, as in atan2(y, x)")
    if name != "atan2" and len(arguments) != 1:
        raise FormulaError(f"{name} takes one argument; write decimals with a point, not a comma")
    return apply("log" if name == "ln" else name, *arguments)


def _sum(arguments: list[Tree], families: Families) -> Tree:
    """Over the members of the family that the term names, or of several families in step."""
    if not families:
        raise FormulaError("sum adds over a family of fields, but no field has a count")
    if len(arguments) != 1:
        raise FormulaError(f"sum takes one argument, as in sum({families[0][0]}^2)")
    used = Formula(arguments[0]).variables
    counts = {name: count for name, count in families if name in used} or dict(families)
    if len(set(counts.values())) > 1:
        cause = f"{' and '.join(counts)} differ in count"
        raise FormulaError(f"a sum must name one family to add over, as {cause}")
    return total(
        [
            substitute(arguments[0], {INDEX: float(i), **{name: f"{name}{i}" for name in counts}})
            for i in range(1, max(counts.values()) + 1)
        ]
    )


def _chain(name: str, operands: list[Tree]) -> Tree:
    return reduce(lambda left, right: apply(name, left, right), operands)


def _unknown(kind: str, name: str, known: Sequence[str]) -> FormulaError:
    if name.lower() in ("nan", "inf", "infinity"):
        return FormulaError(f"{name} is not a finite number")
    by_lower_case = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    some = textwrap.shorten(", ".join(known), 200, placeholder=" ...")
    advice = f"Did you mean {by_lower_case[close[0]]}?" if close else f"Known: {some}"
    return FormulaError(f"{shorten(name)} is not a known {kind}. {advice}")
