"""The material of several fields, or of one that `Model` does not cover."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chfem.config import Start
from chfem.config.algebra import substitute
from chfem.config.arithmetic import Formula, Formulas
from chfem.config.coefficients import Matrix
from chfem.config.drives import Drives
from chfem.config.names import PLACE
from chfem.config.tree import Tree, nodes, together
from chfem.errors import SettingError
from chfem.model.bounds import describe_bound
from chfem.model.build import Model
from chfem.model.convex_split import convex_split
from chfem.model.definite import blame, indefinite
from chfem.model.equilibrium import Equilibrium, find_equilibrium, landmarks
from chfem.model.landscape import Landscape
from chfem.model.region import Bounds, Region, scattered
from chfem.model.survey import Array
from chfem.model.waves import Waves

_MATRICES = ("kappa", "mobility")
_FAINT_CONCAVITY = 1e-3  # of the greatest curvature
_BLOCK = 20_000  # points whose matrices are held at once


@dataclass(frozen=True)
class Mixture:
    """E = ∫ f(u) + ½ Σ κij ∇ui·∇uj with the mobility m. Arrays of values have a row per field."""

    names: tuple[str, ...]
    conserved: tuple[bool, ...]
    free_energy: Tree
    kappa: Matrix
    mobility: Matrix
    bounds: Bounds  # each (c0, c1 … cn) of a c0 + Σ ci ui that must stay positive
    keys: tuple[str, ...]  # of each field's settings, for messages: "fields.eta" or "model"
    drives: Drives
    seeds: tuple[int, ...]  # of each field's thermal noise
    undriven: Model | None = None  # the same material, if that is a plain one

    @property
    def wells(self) -> tuple[float, float] | None:
        return self.undriven.wells if self.undriven else None

    @property
    def interface_width(self) -> float | None:
        return self.undriven.interface_width if self.undriven else None

    @property
    def material(self) -> list[Tree]:
        return [self.free_energy, *self.kappa.values(), *self.mobility.values()]

    @property
    def formulas(self) -> list[Tree]:
        return self.material + self.drives.trees()

    @property
    def closed(self) -> list[bool]:
        """For each field, whether it keeps its mass."""
        supplied = self.drives.fed | self.drives.reservoirs
        return [kept and i not in supplied for i, kept in enumerate(self.conserved)]

    @cached_property
    def energy_changes(self) -> bool:
        """With time, for the same fields."""
        on_walls = (wall.energy for wall in self.drives.walls.values())
        return self.uses("t", [self.free_energy, *self.kappa.values(), *on_walls])

    @cached_property
    def does_work(self) -> bool:
        drives = self.drives
        acts = drives.fed or drives.reservoirs or drives.moves_things
        return bool(acts) or self.uses("t", self.formulas)

    @property
    def has_symmetric_steps(self) -> bool:
        fluxes = (tree for wall in self.drives.walls.values() for tree in wall.flux.values())
        state = (*self.names, *(f"mu_{name}" for name in self.names))
        return not (
            self.drives.velocity or self.uses(state, [*self.drives.sources.values(), *fluxes])
        )

    def uses(self, variables: Iterable[str], trees: Iterable[Tree]) -> bool:
        return not set(variables).isdisjoint(nodes(together(list(trees))))

    def at(self, point: Array, time: float) -> "Mixture":
        """The material at one place and time. Only such a one has phases, waves and a split."""
        if not self.uses(PLACE, self.material):
            return self
        values = dict(zip(PLACE, map(float, (*point, time)), strict=True))
        kappa, mobility = (
            {pair: substitute(tree, values) for pair, tree in matrix.items()}
            for matrix in (self.kappa, self.mobility)
        )
        f = substitute(self.free_energy, values)
        return replace(self, free_energy=f, kappa=kappa, mobility=mobility)

    def splitting_anywhere(
        self, bounds: Array, end: float, levels: Array, mean: Array | None = None
    ) -> tuple[float, ...]:
        """The greatest `splitting` at a few places and times, in a domain with these corners."""
        shares = np.hstack([np.tile([0, 0.5, 1], (4, 1)), scattered(4, 4)]).T
        low, high = np.append(bounds[0], 0), np.append(bounds[1], end)
        samples = [self.at(at[:3], at[3]) for at in low + shares * (high - low)]
        # f may have no value at some, as on an axis.
        distinct = {
            each.free_energy: each for each in samples if each.free_energy == each.free_energy
        }
        splits = [each.splitting(levels, mean) for each in distinct.values()]
        return tuple(np.max(splits, axis=0).tolist())

    @cached_property
    def region(self) -> Region:
        return Region(self.bounds, len(self.names))

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape(self.free_energy, self.names, self.region)

    @cached_property
    def _equilibria(self) -> dict[bytes, Equilibrium]:
        return {}

    def matrices(self, setting: str, values: Array) -> Array:
        """The matrix of `setting`, kappa or mobility, in full, for each column of values.

        Further rows are x, y, z and t.
        """
        entries: Matrix = getattr(self, setting)
        result = np.zeros((values.shape[1], len(self.names), len(self.names)))
        rows = Formulas(list(entries.values()))(self._named(values))
        for (i, j), row in zip(entries, rows, strict=True):
            result[:, i, j] = result[:, j, i] = row
        return result

    def is_unstable(self, values: Array) -> NDArray[np.bool_]:
        """For each column of such values, whether f is concave in some direction."""
        with np.errstate(all="ignore"):
            hessians = self.landscape.hessian(values[: len(self.names)], self._named(values))
            eigenvalues = np.linalg.eigvalsh(np.nan_to_num(hessians, posinf=0, neginf=0))
        return np.asarray(eigenvalues[:, 0] < -_FAINT_CONCAVITY * abs(eigenvalues[:, -1]))

    def equilibrium(self, levels: Array, mean: Array | None = None) -> Equilibrium:
        """The phases near a start of which `levels` are samples, at their mean or at this one."""
        marks = landmarks(levels, mean)
        if (key := marks.tobytes()) not in self._equilibria:
            with np.errstate(all="ignore"):
                kappa = partial(self.matrices, "kappa")
                self._equilibria[key] = find_equilibrium(
                    self.landscape, self.conserved, kappa, marks
                )
        return self._equilibria[key]

    def splitting(self, levels: Array, mean: Array | None = None) -> tuple[float, ...]:
        """An S ≥ 0 for each field, so that f + ½ Σ S u² is convex wherever a run can go."""
        with np.errstate(all="ignore"):
            phases = self.equilibrium(levels, mean).phases
            return convex_split(self.landscape, phases, landmarks(levels, mean))

    def waves(self, states: Array) -> list[Waves]:
        """On each of these uniform states at which the model is finite."""
        parts = self.landscape.hessian(states), *(self.matrices(s, states) for s in _MATRICES)
        finite = filter(lambda own: np.isfinite(own).all(), zip(*parts, strict=True))
        return [Waves(h, kappa, m, np.array(self.conserved)) for h, kappa, m in finite]

    def growth_rate(self, k: float, levels: ArrayLike) -> float:
        """The greatest rate of a small wave on the uniform state with one level for each field."""
        waves = self.waves(np.array(levels, dtype=float).reshape(len(self.names), 1))
        return float(waves[0].rates(k)[-1]) if waves else math.nan

    def fastest_growth(self, states: Array) -> float:
        """The greatest finite rate of any wave on any of these states, or 0."""
        growth = (waves.rates(waves.wave_numbers())[:, -1] for waves in self.waves(states))
        return max([0.0, *(float(g.max()) for g in growth if g.argmax() < len(g) - 1)])

    def fastest_rate(self, levels: Array, extent: float, mean: Array | None = None) -> float:
        """Roughly the rate at which a start's pattern begins to change, in a domain this wide."""
        marks = landmarks(levels, mean)
        growth = map(self.fastest_growth, (marks[:, :1], self.equilibrium(levels, mean).midpoints))
        decay = (np.abs(waves.rates(math.pi / extent)).max() for waves in self.waves(marks[:, :1]))
        return float(max(*growth, *decay))

    def describe(self, state: Array, digits: int = 6, only: Container[str] = ()) -> str:
        """Like a = 0.3, b = 0.5."""
        pairs = self._named(state).items()
        return ", ".join(f"{n} = {v:.{digits}g}" for n, v in pairs if n in (only or self.names))

    def check_coefficients(self) -> None:
        """κ and m must be semi-definite within the bounds.

        Without bounds nothing tells for which values they are meant, so some must do.
        """
        count, centre = len(self.names), self.region.centre[:, None]
        sizes = np.resize([1 / count, 1 / count, 1, 1, 100, 1e-3, 1e5], 700)
        around = sizes * (scattered(count, 700) - np.arange(700) % 2 / 2)
        around = np.hstack([np.repeat(centre, 300, 1), around[:, self.region.holds(around)]])
        samples = self.region.spread(around)
        closed = {name for name, shut in zip(self.names, self.region.closed, strict=True) if shut}
        for setting in _MATRICES:
            if (used := self._variables(setting)) & set(PLACE):
                continue  # left to `check_start`
            points = samples if used else centre
            bad = indefinite(self.matrices(setting, points))
            if bad.all() or (bad.any() and used <= closed):
                raise self._not_semi_definite(setting, points[:, bad.argmax()], "")

    def check_start(self, starts: Mapping[str, Start], values: Array, points: Array) -> None:
        """Refuses values, with a column for each row of `points`, from which no run can start."""

        def fault(fields: Iterable[int], column: int, cause: str) -> SettingError:
            names = [self.names[field] for field in fields]
            start = starts[max(names, key=lambda n: abs(values[self.names.index(n), column]))]
            shown = self.describe(values[:, column], only=names)
            key = start.key if start.settings.noise else start.source_key
            return SettingError(key, f"the start has {shown} at {place(column)}, {cause}.")

        def place(column: int) -> str:
            return "(" + ", ".join(f"{x:.6g}" for x in points[column]) + ")"

        for field, column in np.argwhere(~np.isfinite(values))[:1]:
            raise fault([field], column, "which is not finite")
        for bound, column in np.argwhere(self.region.margins(values) <= 0)[:1]:
            rule = describe_bound(self.bounds[bound], self.names)
            cause = f"but the model is defined only where {rule} > 0"
            raise fault(np.flatnonzero(self.bounds[bound][1:]), column, cause)
        if self.uses(PLACE, self.material):
            values = np.vstack([values, points.T, np.zeros(len(points))])
        energies = Formula(self.free_energy)(**self._named(values))
        for column in np.flatnonzero(~np.isfinite(energies))[:1]:
            raise fault(range(len(self.names)), column, "where the free energy is not finite")
        for setting in filter(self._variables, _MATRICES):
            for first in range(0, values.shape[1], _BLOCK):
                block = values[:, first : first + _BLOCK]
                for column in first + np.flatnonzero(indefinite(self.matrices(setting, block)))[:1]:
                    where = f", as in the start at {place(column)}"
                    raise self._not_semi_definite(setting, values[:, column], where)

    def check_walls(self, values: Array) -> None:
        """Refuses fixed values that have taken a good start out of the bounds."""
        fixing = [name for name, wall in self.drives.walls.items() if wall.value]
        is_good = np.isfinite(values).all(axis=0) & self.region.holds(values)
        for column in np.flatnonzero(~is_good)[:1]:
            cause = f"fixes {self.describe(values[:, column])}, where the model is not defined."
            raise SettingError(
                f"boundary.{fixing[0]}.value" if len(fixing) == 1 else "boundary", cause
            )

    def _named(self, values: Array) -> dict[str, Array]:
        return dict(zip((*self.names, *PLACE), values, strict=False))

    def _variables(self, setting: str) -> set[str]:
        return {v for tree in getattr(self, setting).values() for v in Formula(tree).variables}

    def _not_semi_definite(self, setting: str, state: Array, place: str) -> SettingError:
        used = self._variables(setting)
        where = f" where {self.describe(state, only=used)}{place}" if used else ""
        field, cause = blame(self.matrices(setting, state[:, None])[0], self.names, where)
        return SettingError(f"{self.keys[field]}.{setting}", cause)
