"""Formulas typed by users: parsed against an allow-list into a tree, never run as Python."""

import ast
import difflib
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from functools import reduce
from types import MappingProxyType

from chfem.config.arithmetic import ELEMENTARY, Formula
from chfem.config.tree import Operation, Tree, nodes
from chfem.errors import InputError

MAX_LENGTH = 50_000
MAX_DEPTH = 200
MAX_CHAIN = 1_000
MAX_PARTS = 5_000


CONSTANTS = {"pi": math.pi, "e": math.e}
FUNCTIONS = (*ELEMENTARY, "log", "ln", "abs", "atan2", "min", "max")

_ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_ORDER = {ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne"}
_SPELLINGS = str.maketrans(
    {"^": "**", "²": "**2 ", "³": "**3 ", "−": "-", "–": "-", "×": "*", "·": "*", "π": " pi "}
)


class FormulaError(InputError, ValueError):
    """A formula that cannot be used. The caller knows which setting it belongs to."""


def parse_formula(
    text: str, variables: Sequence[str], named: Mapping[str, Tree] = MappingProxyType({})
) -> Formula:
    """Check `text`, or raise a FormulaError that says what is wrong with it.

    `named` holds the parameters and the definitions.
    """
    formula = Formula(parse_tree(text, variables, named))
    if _has_no_value(formula.tree):
        sources = [name for name in names_in(text) if _has_no_value(named.get(name))]
        raise FormulaError(
            f"the arithmetic{f' in {sources[0]}' if sources else ''} gives no finite number: "
            "it passes the limit of 1e308, divides by zero or leaves a function's domain"
        )
    if foreign := formula.variables - set(variables):
        variable = min(foreign)
        name = next(n for n in names_in(text) if variable in nodes(named.get(n, 0.0)))
        allowed = f"may use only {', '.join(variables)}" if variables else "must be a number"
        raise FormulaError(f"{name} depends on {variable}, but this setting {allowed}")
    if (size := len(nodes(formula.tree))) > MAX_PARTS:
        cause = f"with its definitions, the formula has {size:,} distinct parts"
        raise FormulaError(f"{cause}; the limit is {MAX_PARTS:,}")
    return formula


def parse_tree(text: str, variables: Sequence[str], named: Mapping[str, Tree]) -> Tree:
    """NaN if its numbers give no value, which is no fault in a branch that is never taken."""
    names: dict[str, Tree] = {**CONSTANTS}
    names |= {
        identifier(k): v if isinstance(v, str | Operation) else float(v) for k, v in named.items()
    }
    names |= {name: name for name in variables}
    if "e" not in named and re.search(r"(?<![\w.])e-\d", text):
        raise FormulaError("e alone is 2.718...; write a power of ten as in 5e-3, or e - 3 apart")
    return _translate(_syntax_tree(text), names, depth=0)


def names_in(text: str) -> list[str]:
    found = (node.id for node in ast.walk(_syntax_tree(text)) if isinstance(node, ast.Name))
    return list(dict.fromkeys(found))


def shorten(value: object) -> str:
    """A user's value as it is quoted in a message."""
    text = " ".join(str(value).split())
    return repr(text if len(text) <= 60 else text[:57] + "...")


def identifier(name: str) -> str:
    """A name as Python's parser reports it. `lambda` is too common in physics to be reserved."""
    return "λ" if name == "lambda" else unicodedata.normalize("NFKC", name)


def _syntax_tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    source = re.sub(r"\blambda\b", "λ", " ".join(text.translate(_SPELLINGS).split()))
    if not source:
        raise FormulaError("the value is empty; give a number or a formula")
    if "#" in source:
        raise FormulaError(f"{shorten(text)} holds a #; put comments outside it, after a space")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise _too_deep() from None
        raise FormulaError(f"cannot read {shorten(text)}: {_syntax_hint(source)}") from None


def _syntax_hint(source: str) -> str:
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    if re.search(r"\d,\d", source) and not re.search(r"(min|max|atan2) ?\(", source):
        return "write a decimal point, not a comma"
    if re.search(r"(?<![<>=!])=(?!=)", source):
        return "give only the right-hand side, without ="
    return "write numbers without units, and every product with *, as in 2*pi*(1 - 0.5)"


def _too_deep() -> FormulaError:
    return FormulaError(
        f"the formula nests more than {MAX_DEPTH} operations or chains more than {MAX_CHAIN:,}, "
        "the limits; name its parts in model.definitions"
    )


def _translate(node: ast.expr, names: Mapping[str, Tree], depth: int) -> Tree:
    if depth > MAX_DEPTH:
        raise _too_deep()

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
                return _apply("eq", operand, 0.0)
            return operand if isinstance(sign, ast.UAdd) else _apply("mul", -1.0, operand)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return _arithmetic(node, names, depth)
        case ast.Compare() if all(type(op) in _ORDER for op in node.ops):
            if any(isinstance(n, ast.Compare) for m in node.comparators[:-1] for n in ast.walk(m)):
                # The middle of a chain is used twice, so nesting there doubles the work each time.
                raise FormulaError("a chain of comparisons cannot hold another; join them with and")
            sides = parts(node.left, *node.comparators)
            links = [_apply(_ORDER[type(op)], *sides[i : i + 2]) for i, op in enumerate(node.ops)]
            return _chain("mul", links)
        case ast.BoolOp():
            truths = [_apply("ne", part, 0.0) for part in parts(*node.values)]
            return _chain("min" if isinstance(node.op, ast.And) else "max", truths)
        case ast.IfExp():
            return _apply("where", *parts(node.test, node.body, node.orelse))
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in names:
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


def _arithmetic(node: ast.expr, names: Mapping[str, Tree], depth: int) -> Tree:
    """A long sum or product leans to the left. It is worked through without recursion."""
    links = []
    while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        links.append(node)
        node = node.left
    if len(links) > MAX_CHAIN:
        raise _too_deep()
    tree = _translate(node, names, depth + 1)
    for link in reversed(links):
        tree = _apply(_ARITHMETIC[type(link.op)], tree, _translate(link.right, names, depth + 1))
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
    return _apply("log" if name == "ln" else name, *arguments)


def _chain(name: str, operands: list[Tree]) -> Tree:
    return reduce(lambda left, right: _apply(name, left, right), operands)


def _apply(name: str, *operands: Tree) -> Tree:
    """Constant parts are worked out here in floating point, so that 9**9**9 costs nothing."""
    if any(map(_has_no_value, operands)):
        test = operands[0]
        if name == "where" and isinstance(test, float) and not _has_no_value(test):
            return operands[1 if test else 2]
        return math.nan
    operation = Operation(name, *operands)
    if all(isinstance(operand, float) for operand in operands):
        value = float(Formula(operation)())
        return value if math.isfinite(value) else math.nan
    return math.nan if name == "div" and operands[1] == 0 else operation


def _has_no_value(tree: Tree | None) -> bool:
    return isinstance(tree, float) and math.isnan(tree)


def _unknown(kind: str, name: str, known: Sequence[str]) -> FormulaError:
    if name.lower() in ("nan", "inf", "infinity"):
        return FormulaError(f"{name} is not a finite number")
    by_lower_case = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    some = textwrap.shorten(", ".join(known), 200, placeholder=" ...")
    advice = f"Did you mean {by_lower_case[close[0]]}?" if close else f"Known: {some}"
    return FormulaError(f"{shorten(name)} is not a known {kind}. {advice}")
