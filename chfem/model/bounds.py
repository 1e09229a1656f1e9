"""Where formulas in the fields are defined: the affine functions that must stay positive."""

from collections.abc import Iterator, Sequence

import numpy as np

from chfem.config.tree import Operation, Tree, nodes, together
from chfem.model.region import Bounds, Region
from chfem.model.survey import Array


def find_bounds(trees: Sequence[Tree], names: Sequence[str]) -> Bounds:
    """Each is (c0, c1 … cn) for c0 + Σ ci ui, scaled so that the largest |ci| is 1."""
    graph = together(trees)
    forms = _affine_parts(graph, names)
    positive: dict[tuple[float, ...], None] = {}
    of_one_sign: list[Array] = []
    for argument, has_sign in _guarded(graph):
        whole = forms.get(argument)
        if has_sign and whole is not None:
            positive |= dict.fromkeys(_scaled(whole))
        else:
            of_one_sign += [forms[part] for part in _factors(argument) if part in forms]
    # A divisor may have either sign: it keeps the one that it has amid the other bounds.
    centre = Region(tuple(positive), len(names)).centre
    for form in of_one_sign:
        sign = 1 if form[0] + form[1:] @ centre >= 0 else -1
        positive |= dict.fromkeys(_scaled(sign * form))
    return tuple(positive)


def describe_bound(bound: Sequence[float], names: Sequence[str]) -> str:
    """Like 1 - a - b."""
    terms = [
        f"{'-' if c < 0 else '+'} " + f"{abs(c):.6g}*{name}".removeprefix("1*" if name else "")
        for c, name in zip(bound, ("", *names), strict=True)
        if c
    ]
    text = " ".join(term.removesuffix("*") for term in terms)
    return text[0].strip("+") + text[2:]


def _scaled(form: Array) -> list[tuple[float, ...]]:
    largest = np.abs(form[1:]).max()
    return [tuple(float(f"{c / largest:.15g}") + 0.0 for c in form)] if largest else []


def _guarded(graph: Operation) -> Iterator[tuple[Tree, bool]]:
    """What must not reach zero, and whether it must be positive. Branches guard themselves."""
    always = {graph}
    found: list[tuple[Tree, bool]] = []
    for node in reversed(nodes(graph)):
        if not isinstance(node, Operation) or node not in always:
            continue
        operands = node.operands[:1] if node.name == "where" else node.operands
        always.update(part for part in operands if isinstance(part, Operation))
        match node:
            case Operation(name="log" | "sqrt", operands=(argument,)):
                found.append((argument, True))
            case Operation(name="div", operands=(_, below)):
                found.append((below, False))
            case Operation(name="pow", operands=(base, float(n))) if n % 1 or n < 0:
                found.append((base, bool(n % 1)))
    return reversed(found)


def _factors(tree: Tree) -> list[Tree]:
    factors: dict[Tree, None] = {tree: None}
    for node in reversed(nodes(tree)):
        if node in factors and isinstance(node, Operation) and node.name in ("mul", "div", "pow"):
            del factors[node]
            factors |= dict.fromkeys(node.operands[: 1 if node.name == "pow" else 2])
    return list(factors)


def _affine_parts(graph: Operation, names: Sequence[str]) -> dict[Tree, Array]:
    units = np.eye(len(names) + 1)
    forms: dict[Tree, Array] = dict(zip(names, units[1:], strict=True))
    for node in nodes(graph):
        match node:
            case float():
                forms[node] = node * units[0]
            case Operation(name="add" | "sub", operands=(u, v)) if u in forms and v in forms:
                forms[node] = forms[u] + (forms[v] if node.name == "add" else -forms[v])
            case (
                Operation(name="mul", operands=(float(c), u))
                | Operation(name="mul", operands=(u, float(c)))
            ) if u in forms:
                forms[node] = c * forms[u]
            case Operation(name="div", operands=(u, float(c))) if u in forms:
                forms[node] = forms[u] / c
    return forms
