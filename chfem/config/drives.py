"""All that drives a system, as formulas: sources, stirring, noise and walls.

Their variables are the fields, `mu_NAME`, x, y, z and t. A plain config's field is called phi.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from chfem.config.algebra import substitute
from chfem.config.arithmetic import Formula
from chfem.config.fields import FieldConfig, member_formulas, members
from chfem.config.model import ModelConfig
from chfem.config.names import PLACE
from chfem.config.tree import Tree
from chfem.config.values import suggest
from chfem.config.walls import ByField, WallConfig
from chfem.errors import SettingError

ByIndex = Mapping[int, Tree]  # for those fields that have one


@dataclass(frozen=True)
class Wall:
    energy: Tree
    flux: ByIndex
    value: ByIndex
    potential: ByIndex


@dataclass(frozen=True)
class Drives:
    sources: ByIndex = field(default_factory=dict)
    velocity: tuple[Tree, ...] = ()
    thermal_noise: Tree = 0.0
    walls: Mapping[str, Wall] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.trees())

    def trees(self) -> list[Tree]:
        trees = [*self.sources.values(), *self.velocity]
        for wall in self.walls.values():
            trees += [*wall.flux.values(), *wall.value.values(), *wall.potential.values()]
        energies = (wall.energy for wall in self.walls.values())
        return trees + [tree for tree in (self.thermal_noise, *energies) if tree != 0]

    @property
    def moves_things(self) -> bool:
        return bool(self.velocity) or self.thermal_noise != 0

    @property
    def reservoirs(self) -> set[int]:
        """The fields whose μ is fixed somewhere."""
        return {i for wall in self.walls.values() for i in wall.potential}

    @property
    def fed(self) -> set[int]:
        """The fields with a source or a flux."""
        return {*self.sources, *(i for wall in self.walls.values() for i in wall.flux)}


def drives_of(
    model: ModelConfig, fields: Mapping[str, FieldConfig] | None, boundary: Mapping[str, WallConfig]
) -> Drives:
    reader = _Reader(model, fields)
    sources = reader.by_field("model.source", model.source, reader.everything)
    for name, own in (fields or {}).items():
        given = own.source and {name: own.source}
        for i, tree in reader.by_field(f"fields.{name}.source", given, reader.everything).items():
            if sources.setdefault(i, tree) is not tree:
                raise SettingError("model.source", f"{name} has a source of its own; give it once")
    velocity = tuple(reader.one("model.velocity", text, PLACE) for text in model.velocity or ())
    noise = reader.one("model.thermal_noise", model.thermal_noise, PLACE)
    if isinstance(noise, float) and noise < 0:
        raise SettingError("model.thermal_noise", f"is kT, and must be 0 or more, not {noise:g}")
    walls = {name: reader.wall(f"boundary.{name}", wall) for name, wall in boundary.items()}
    return Drives(_nonzero(sources), velocity * any(v != 0 for v in velocity), noise, walls)


class _Reader:
    def __init__(self, model: ModelConfig, fields: Mapping[str, FieldConfig] | None) -> None:
        self._model, self._fields = model, fields or {"phi": FieldConfig(kappa=1)}
        self._conserved = {
            member: own.conserved
            for name, own in self._fields.items()
            for member in members(name, own)
        }
        self._names, words = list(self._conserved), model.vocabulary
        self._aliases = {"c": "phi", "mu_c": "mu_phi"} if words.plain else {}
        self._material = (*words.fields, *PLACE)
        self.everything = (*self._material, *words.potentials)

    def one(self, key: str, text: str | None, variables: Sequence[str]) -> Tree:
        return 0.0 if text is None else next(self._members(key, text, variables, None))

    def by_field(
        self, key: str, given: ByField | None, variables: Sequence[str]
    ) -> dict[int, Tree]:
        if isinstance(given, str) and len(self._names) > 1:
            example = f"{{{self._names[0]}: {given}}}"
            advice = "as fields.NAME.source" if key == "model.source" else f"as in {example}"
            raise SettingError(key, f"there are several fields; say which is meant, {advice}")
        trees = {}
        named = {self._names[0]: given} if isinstance(given, str) else given or {}
        for name, text in named.items():
            own_key = key if isinstance(given, str) or key.startswith("fields") else f"{key}.{name}"
            name = self._aliases.get(name, name)
            if name not in (*self._fields, *self._names):
                close = suggest(name, self._fields)
                advice = (
                    f"Did you mean {close}?" if close else f"They are {', '.join(self._fields)}"
                )
                raise SettingError(own_key, f"is not one of the fields. {advice}")
            own = members(name, self._fields[name]) if name in self._fields else [name]
            formulas = self._members(own_key, text, variables, None if own == [name] else name)
            for member, tree in zip(own, formulas, strict=True):
                tree = substitute(tree, {"mu": f"mu_{member}"})
                self._refuse_missing_potentials(own_key, tree)
                trees[self._names.index(member)] = tree
        return trees

    def wall(self, key: str, given: WallConfig) -> Wall:
        wall = Wall(
            self.one(f"{key}.energy", given.energy, self._material),
            _nonzero(self.by_field(f"{key}.flux", given.flux, self.everything)),
            self.by_field(f"{key}.value", given.value, PLACE),
            self.by_field(f"{key}.potential", given.potential, PLACE),
        )
        for i, (name, conserved) in enumerate(self._conserved.items()):
            if i in wall.potential and not conserved:
                cause = f"{name} is not conserved, so it has no reservoir; fix its value"
                raise SettingError(f"{key}.potential", cause)
            other = "potential" if conserved else "value"
            if i in wall.flux and i in getattr(wall, other):
                cause = f"the fixed {other} of {name} already decides what flows; give one of them"
                raise SettingError(f"{key}.flux", cause)
        return wall

    def _members(
        self, key: str, text: str, variables: Sequence[str], family: str | None
    ) -> Iterator[Tree]:
        for formula in member_formulas(self._model, key, text, tuple(variables), family):
            yield substitute(formula.tree, self._aliases)

    def _refuse_missing_potentials(self, key: str, tree: Tree) -> None:
        for name, conserved in self._conserved.items():
            if not conserved and f"mu_{name}" in Formula(tree).variables:
                cause = f"cannot use the μ of {name}, which is not conserved; change its mobility"
                raise SettingError(key, cause)


def _nonzero(trees: ByIndex) -> ByIndex:
    return {i: tree for i, tree in trees.items() if tree != 0}
