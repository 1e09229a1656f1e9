"""New trees from old ones, with their constant parts worked out."""

import math
from collections.abc import Mapping, Sequence

from chfem.config.arithmetic import Formula
from chfem.config.tree import Operation, Tree, nodes


def apply(name: str, *operands: Tree) -> Tree:
    """Constant parts are worked out here in floating point, so that 9**9**9 costs nothing."""
    if any(map(has_no_value, operands)):
        test = operands[0]
        if name == "where" and isinstance(test, float) and not has_no_value(test):
            return operands[1 if test else 2]
        return math.nan
    operation = Operation(name, *operands)
    if all(isinstance(operand, float) for operand in operands):
        value = float(Formula(operation)())
        return value if math.isfinite(value) else math.nan
    return math.nan if name == "div" and operands[1] == 0 else operation


def has_no_value(tree: Tree | None) -> bool:
    return isinstance(tree, float) and math.isnan(tree)


def substitute(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """The tree with these in place of its variables."""
    new: dict[Tree, Tree] = {}
    for node in nodes(tree):
        if isinstance(node, Operation):
            new[node] = apply(node.name, *(new[operand] for operand in node.operands))
        else:
            new[node] = values.get(node, node) if isinstance(node, str) else node
    return new[tree]


def total(terms: Sequence[Tree]) -> Tree:
    """Added in pairs, which keeps a long sum shallow."""
    half = len(terms) // 2
    return apply("add", total(terms[:half]), total(terms[half:])) if half else terms[0]
