"""A run in 1D: its fields as curves over x, and as a picture of space and time."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chfem.files.results import Result, Snapshot
from chfem.plot.curves import is_crowded_early
from chfem.plot.fields import ColourScale, axis_labels, timed
from chfem.plot.style import Picture, line_style, plain, side_legend
from chfem.plot.together import MOST_IN_A_LEGEND

MOST_COLUMNS = 2000  # of the picture of space and time, which has fewer pixels


class Profiles:
    """All the fields of one snapshot, in axes that hold still from one to the next."""

    def __init__(self, result: Result) -> None:
        self._labels = _labels(result)
        extremes = np.array(list(result.extremes.values()))
        low, high = ColourScale.between(extremes.min(), extremes.max()).limits
        self._limits = low - (high - low) / 20, high + (high - low) / 20
        self.caption = ", ".join(self._labels.values())

    def drawing_of(self, snapshot: Snapshot) -> Callable[[Axes], None]:
        def draw(axes: Axes) -> None:
            for index, name in enumerate(self._labels):
                axes.plot(*_profile(snapshot, name), **line_style(index))
            _frame(axes, snapshot, self.caption if len(self._labels) == 1 else "")
            axes.set_ylim(self._limits)
            axes.grid(True)

        return timed(draw, snapshot)

    def add_key(self, figure: Figure, axes: Sequence[Axes]) -> None:
        if 1 < len(self._labels) <= MOST_IN_A_LEGEND:
            lines = [Line2D([], [], **line_style(index)) for index in range(len(self._labels))]
            side_legend(figure, lines, list(self._labels.values()))


def draw_profiles(result: Result, indices: Sequence[int], folder: Path) -> Picture:
    """These snapshots laid over each other, in a panel for each field."""
    snapshots = [result.snapshot(index) for index in indices]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(snapshots)))
    figure, panels = _panels(result)
    for (name, label), axes in zip(_labels(result).items(), panels, strict=True):
        for snapshot, colour in zip(snapshots, colours, strict=True):
            axes.plot(*_profile(snapshot, name), color=colour)
        _frame(axes, snapshots[0], label)
        axes.grid(True)
    side_legend(figure, panels[0].get_lines(), [f"t = {each.time:.6g}" for each in snapshots])
    figure.savefig(folder / "snapshots.png")
    caption = f"The profiles in {len(indices)} of {len(result.times)} snapshots."
    return Picture(folder / "snapshots.png", caption)


def draw_space_time(result: Result, indices: Sequence[int], folder: Path) -> Picture:
    """Two or more snapshots as rows, blended in between."""
    is_logarithmic = is_crowded_early(result.times)
    snapshots = [result.snapshot(index) for index in indices[is_logarithmic:]]
    times = [snapshot.time for snapshot in snapshots]
    x = np.unique(np.concatenate([snapshot.points[:, 0] for snapshot in snapshots]))
    x = np.linspace(x[0], x[-1], MOST_COLUMNS) if len(x) > MOST_COLUMNS else x
    figure, panels = _panels(result)
    for (name, label), axes in zip(_labels(result).items(), panels, strict=True):
        scale = ColourScale.between(result.extremes[name].min(), result.extremes[name].max())
        rows = np.array([np.interp(x, *_profile(snapshot, name)) for snapshot in snapshots])
        axes.set_yscale("log" if is_logarithmic else "linear")
        axes.pcolormesh(
            x, times, rows, shading="gouraud", cmap=scale.colormap, vmin=scale.low, vmax=scale.high
        )
        _frame(axes, snapshots[0], "time")
        scale.add_bar(figure, [axes], label=label)
    figure.savefig(folder / "space_time.png")
    return Picture(folder / "space_time.png", f"Space and time, from {len(times)} snapshots.")


def _profile(snapshot: Snapshot, name: str) -> tuple[np.ndarray, np.ndarray]:
    """From left to right, which is not the order of a refined line's points."""
    order = np.argsort(snapshot.points[:, 0])
    return snapshot.points[order, 0], snapshot.fields[name][order]


def _labels(result: Result) -> dict[str, str]:
    return {field.name: field.name if result.has_named_fields else "φ" for field in result.fields}


def _panels(result: Result) -> tuple[Figure, list[Axes]]:
    count = len(result.fields)
    columns = int(np.ceil(count**0.5))
    rows = -(-count // columns)
    figure = Figure(figsize=(4.5 * columns + 4, 3 * rows + 1), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _frame(axes: Axes, snapshot: Snapshot, label: str) -> None:
    axes.set(xlim=snapshot.bounds[:, 0], xlabel=axis_labels(snapshot)[0], ylabel=plain(label))
