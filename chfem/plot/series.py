"""A run's snapshots as drawings: the fields in the way that suits them, and what lies over them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chfem.files.results import Result, Snapshot
from chfem.plot.cut import Cut
from chfem.plot.fields import ColourScale, drawing_of
from chfem.plot.overlays import Arrows, Drawing, edges_drawing
from chfem.plot.profiles import Profiles
from chfem.plot.together import Together

MOST_PANELS = 8


class Alone:
    """A run's only field, on a colour scale."""

    def __init__(self, result: Result, scale: ColourScale, dimension: int, mesh: bool) -> None:
        self._scale, self._level, self._mesh = scale, result.threshold, mesh
        self._label = result.fields[0].name if result.has_named_fields else "φ"
        # A bubble of the lower phase would be hidden inside the upper.
        is_mostly_upper = np.any(result.history["mass"][:1] > self._level * result.info["volume"])
        self._shows_lower = dimension == 3 and result.has_flow and is_mostly_upper
        solid = (
            f"The region where {self._label} {'<' if self._shows_lower else '>'} {self._level:.6g}"
        )
        self.caption = solid if dimension == 3 else self._label

    def drawing_of(self, snapshot: Snapshot) -> Drawing:
        if self._shows_lower:
            scale = ColourScale(-self._scale.high, -self._scale.low, f"{self._scale.colormap}_r")
            return drawing_of(snapshot.with_phi(-snapshot.phi), scale, -self._level)
        return drawing_of(snapshot, self._scale, self._level, self._mesh)

    def add_key(self, figure: Figure, axes: Sequence[Axes]) -> None:
        self._scale.add_bar(figure, axes, label=self._label)


class Series:
    """Those of the sheet are rendered once only. A solid has its edges and arrows on a `cut`."""

    def __init__(
        self, result: Result, scale: ColourScale, mesh: bool, cut: Cut | None = None
    ) -> None:
        self.result, self.count, self._cut = result, len(result.times), cut
        first, panels = self._snapshot(0), spread(self.count, MOST_PANELS)
        self.aspect, self._mesh = height_over_width(first), mesh and first.dimension < 3
        self.view: Profiles | Alone | Together
        if first.dimension == 1:
            self.view = Profiles(result)
        elif len(result.fields) == 1:
            self.view = Alone(result, scale, first.dimension, self._mesh)
        else:
            self.view = Together(result, self._mesh)
        has_arrows = result.has_flow and first.is_flat
        self.arrows = Arrows(map(self._snapshot, panels)) if has_arrows else None
        self._kept = {0: self._drawing_of(first)}
        del first
        self._kept |= {index: self[index] for index in panels}

    def __getitem__(self, index: int) -> Drawing:
        if index in self._kept:
            return self._kept[index]
        return self._drawing_of(self._snapshot(index))

    @property
    def caption(self) -> str:
        added = " and ".join(["the mesh"] * self._mesh + ["the velocity"] * bool(self.arrows))
        where = f", on the plane {self._cut}" if self._cut else ""
        return self.view.caption + (added and f", under {added}") + where

    def _snapshot(self, index: int) -> Snapshot:
        whole = self.result.snapshot(index)
        return self._cut.section(whole) if self._cut else whole

    def _drawing_of(self, snapshot: Snapshot) -> Drawing:
        layers = [self.view.drawing_of(snapshot)]
        if self._mesh and (snapshot.is_flat or snapshot.dimension == 1):
            layers.append(edges_drawing(snapshot))
        if self.arrows:
            layers.append(self.arrows.drawing_of(snapshot))

        def draw(axes: Axes) -> None:
            for layer in layers:
                layer(axes)
            if self._cut:
                across, up = ("xyz"[axis] for axis in self._cut.axes)
                axes.set(xlabel=across, ylabel=up)

        return draw


def spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def height_over_width(snapshot: Snapshot) -> float:
    if not snapshot.is_flat:
        return 0.65 if snapshot.dimension == 1 else 1.0
    width, height, _ = np.ptp(snapshot.bounds, axis=0)
    return float(np.clip(height / width, 0.25, 4))
