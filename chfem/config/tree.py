"""A formula's structure. Equal parts are one object, so a part used twice is worked out once."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary


class Operation:
    """A named operation on trees. Equal ones are identical, so comparing them costs nothing."""

    name: str
    operands: tuple["Tree", ...]
    _existing: ClassVar[WeakValueDictionary] = WeakValueDictionary()

    def __new__(cls, name: str, *operands: "Tree") -> Self:
        fresh = super().__new__(cls)
        fresh.name, fresh.operands = name, operands
        return cls._existing.setdefault((name, *map(_key, operands)), fresh)

    def __reduce__(self) -> tuple:
        return Operation, (self.name, *self.operands)

    @cached_property
    def program(self) -> tuple[list["Tree"], list[tuple[int, str, list[int], list[int]]]]:
        """The leaves, and each step's slot, name, operands, and operands not needed again."""
        parts = nodes(self)
        leaves: list[Tree] = [part for part in parts if not isinstance(part, Operation)]
        operations = [part for part in parts if isinstance(part, Operation)]
        slots = {_key(part): slot for slot, part in enumerate([*leaves, *operations])}
        steps, needed = [], set[int]()
        for part in reversed(operations):
            operands = [slots[_key(operand)] for operand in part.operands]
            steps.append((slots[part], part.name, operands, list(set(operands) - needed)))
            needed.update(operands)
        return leaves, steps[::-1]


Tree = float | str | Operation  # a number, a variable's name, or an operation on trees
Operations = Mapping[str, Callable[..., Any]]


def nodes(tree: Tree) -> list[Tree]:
    """Each distinct part once, after its operands."""
    found, seen, waiting = [], set(), [(tree, False)]
    while waiting:
        part, ready = waiting.pop()
        if ready:
            found.append(part)
        elif _key(part) not in seen:
            seen.add(_key(part))
            waiting.append((part, True))
            if isinstance(part, Operation):
                waiting.extend((operand, False) for operand in reversed(part.operands))
    return found


def evaluate(
    tree: Tree, operations: Operations, values: Mapping[str, Any], number: Callable = float
) -> Any:
    """Work a tree out in the arithmetic that `operations` defines."""
    leaves, steps = tree.program if isinstance(tree, Operation) else ([tree], [])
    slots = [values[leaf] if isinstance(leaf, str) else number(leaf) for leaf in leaves]
    slots += [None] * len(steps)
    for slot, name, operands, spent in steps:
        slots[slot] = operations[name](*[slots[operand] for operand in operands])
        for operand in spent:
            slots[operand] = None
    return slots[-1]


def evaluate_all(
    trees: Sequence[Tree], operations: Operations, values: Mapping[str, Any]
) -> tuple[Any, ...]:
    """Several trees, with the parts that they share worked out once."""
    return evaluate(together(trees), {**operations, "all": lambda *parts: parts}, values)


def together(trees: Sequence[Tree]) -> Operation:
    """One graph of several trees. Whoever holds it keeps `evaluate_all` from planning anew."""
    return Operation("all", *trees)


def _key(part: Tree) -> Operation | str:
    return part if isinstance(part, Operation) else repr(part)  # as 0.0 equals -0.0
