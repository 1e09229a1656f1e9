"""All the phases or grains of a run in one picture, as a colour for each point."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from chfem.files.results import Result, Snapshot
from chfem.plot import renderer
from chfem.plot.fields import draw_colours, show_image, timed
from chfem.plot.style import side_legend

DARK, LIGHT = np.full(3, 0.08), np.full(3, 0.93)
MOST_IN_A_LEGEND = 12
OVERSHOOT = 0.1  # by which fractions may leave [0, 1], as they do in a polynomial energy


class Together:
    """Grains if the run has any, and else a blend of all its fields."""

    def __init__(self, result: Result, mesh: bool = False) -> None:
        self._levels, self._mesh = result.levels, mesh
        grains = [name for name, levels in self._levels.items() if levels.is_grain]
        self._names = grains or list(self._levels)
        self._labels, self._rest = list(self._names), LIGHT
        if grains:
            self._paint = self._grains
            self.caption = "The grains, by the greatest order parameter and with dark boundaries"
            # Where there is nothing to make a matrix of, all that is no grain is a boundary.
            self._rest = LIGHT if len(grains) < len(self._levels) else DARK
        elif _are_fractions(result):
            self._paint, self.caption = self._fractions, "The components, mixed by their fractions"
            self._labels.append("the rest")
        else:
            self._paint = self._ranges
            self.caption = "The fields, each adding its colour as it rises through its range"
        self._palette = _palette(len(self._labels))

    def drawing_of(self, snapshot: Snapshot) -> Callable[[Axes], None]:
        colours = self.colours(snapshot)
        if snapshot.is_flat:
            return timed(partial(draw_colours, snapshot=snapshot, colours=colours), snapshot)
        image = renderer.render_walls(snapshot, colours, self._mesh)
        return timed(partial(show_image, image=image), snapshot)

    def colours(self, snapshot: Snapshot) -> np.ndarray:
        """Red, green and blue at each point, from 0 to 1."""
        values = np.stack([snapshot.fields[name] for name in self._names], 1, dtype=np.float32)
        return np.clip(self._paint(values), 0, 1)

    def add_key(self, figure: Figure, axes: Sequence[Axes]) -> None:
        if len(self._labels) <= MOST_IN_A_LEGEND:
            side_legend(figure, [Patch(color=colour) for colour in self._palette], self._labels)

    def _grains(self, values: np.ndarray) -> np.ndarray:
        sizes = np.abs(values) / (self._levels[self._names[0]].high or 1)
        second, first = np.partition(sizes, -2, axis=1).T[-2:, :, None]
        colours = _mix(self._rest, self._palette[sizes.argmax(axis=1)], first)
        return _mix(colours, DARK, 2 * second)

    def _fractions(self, values: np.ndarray) -> np.ndarray:
        shares = np.column_stack([values, 1 - values.sum(axis=1)]).clip(0)
        return shares @ self._palette / shares.sum(axis=1, keepdims=True)

    def _ranges(self, values: np.ndarray) -> np.ndarray:
        low, high = np.transpose([(each.low, each.high) for each in self._levels.values()])
        shares = ((values - low) / np.where(high > low, high - low, np.inf)).clip(0, 1)
        mixed = shares @ self._palette / shares.sum(axis=1, keepdims=True).clip(1e-9)
        return _mix(self._rest, mixed, shares.max(axis=1, keepdims=True))


def _are_fractions(result: Result) -> bool:
    if not all(field.conserved for field in result.fields):
        return False
    last = result.snapshot().fields
    values = [last[field.name] for field in result.fields]
    return bool(min(map(np.min, values)) > -OVERSHOOT and np.max(sum(values)) < 1 + OVERSHOOT)


def _mix(start: np.ndarray, end: np.ndarray, share: np.ndarray) -> np.ndarray:
    return start + share.clip(0, 1) * (end - start)


def _palette(count: int) -> np.ndarray:
    if count <= 3:  # blue, vermilion and yellow, after Okabe and Ito: apart also in lightness
        return np.array([[0, 0.45, 0.7], [0.84, 0.37, 0], [0.94, 0.89, 0.26]])[:count]
    if count <= 10:
        return colormaps["tab10"](range(count))[:, :3]
    places = np.arange(count)
    shades = np.array([[0.75, 0.95], [0.35, 1.0], [0.8, 0.7]])[places % 3]
    return hsv_to_rgb(np.column_stack([places / count, shades]))
