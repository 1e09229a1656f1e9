"""What is drawn over the fields: the cells' edges, and arrows for the velocity."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from chfem.files.resampling import on_grid
from chfem.files.results import Snapshot
from chfem.plot.cut import edges_of

Drawing = Callable[[Axes], None]

EDGE_GREY = 0.6  # shows on both ends of the colour map
CLEAR_EDGE = 1 / 60  # of the mesh's width. Shorter edges fade, or they would hide the interface.
ARROWS = 250  # about so many fill the box
LONGEST_ARROW = 1.2  # in units of their spacing


def edge_strengths(snapshot: Snapshot, edges: np.ndarray) -> np.ndarray:
    """From 0 to 1, so that small cells are covered no more than those that are just clear."""
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    return np.asarray(np.minimum(lengths / (CLEAR_EDGE * np.ptp(snapshot.bounds, axis=0).max()), 1))


def edges_drawing(snapshot: Snapshot) -> Drawing:
    """The edges of a flat mesh, or a tick for each vertex of a line."""
    if snapshot.dimension == 1:
        x = snapshot.points[:, 0]

        def ticks(axes: Axes) -> None:
            axes.vlines(x, 0, 0.03, "black", linewidth=0.4, transform=axes.get_xaxis_transform())

        return ticks
    edges = edges_of(snapshot)
    strengths = edge_strengths(snapshot, edges)
    grades = np.rint(np.log2(strengths.clip(2.0**-8)))
    # One broken line for each grade is drawn far sooner than a collection of lines.
    broken = np.pad(edges[..., :2], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)

    def draw(axes: Axes) -> None:
        for grade in np.unique(grades):
            own = broken[grades == grade]
            for part in np.array_split(own, len(own) // 20_000 + 1):  # Agg's limit on a path
                style = {"color": str(EDGE_GREY), "linewidth": 0.6 * 2**grade, "snap": False}
                axes.plot(*part.reshape(-1, 2).T, scalex=False, scaley=False, zorder=1.5, **style)

    return draw


class Arrows:
    """The velocity in the plane, on one grid and to one scale, which suits these flat snapshots."""

    def __init__(self, snapshots: Iterable[Snapshot]) -> None:
        greatest = 0.0
        for snapshot in snapshots:
            low, high = snapshot.bounds[:, :2]
            counts = np.ceil((high - low) * np.sqrt(ARROWS / np.prod(high - low))).clip(4, 32)
            steps = (high - low) / counts
            self._grid = [low[a] + steps[a] * np.arange(0.5, counts[a]) for a in (0, 1)]
            greatest = np.fmax.reduce(np.hypot(*self._sample(snapshot)), None, initial=greatest)
        self._corner, self._spacing = (high[0], low[1]), steps.min()
        self._key_speed = float(f"{greatest:.1g}")
        self._scale = (greatest or 1) / (LONGEST_ARROW * self._spacing)

    def drawing_of(self, snapshot: Snapshot) -> Drawing:
        u, v = self._sample(snapshot)
        is_inside, (x, y) = np.isfinite(u), np.meshgrid(*self._grid, indexing="ij")

        def draw(axes: Axes) -> None:
            self._quiver(axes, *(each[is_inside] for each in (x, y, u, v)), pivot="mid", zorder=2)

        return draw

    def add_key(self, axes: Axes) -> None:
        """An arrow and its speed, beside the lower right corner."""
        if self._key_speed:
            beside = offset_copy(axes.transData, axes.get_figure(), 14, -4, units="points")  # type: ignore[arg-type]
            arrow = self._quiver(axes, *self._corner, self._key_speed, 0, transform=beside)
            words = axes.annotate(
                f"speed\n{self._key_speed:g}",
                (1, 0),
                (14, -10),
                xycoords="axes fraction",
                textcoords="offset points",
                va="top",
                fontsize="small",
                linespacing=1,
            )
            arrow.set(clip_on=False, in_layout=False)
            words.set(in_layout=False)

    def _sample(self, snapshot: Snapshot) -> np.ndarray:
        assert snapshot.velocity is not None
        found = on_grid(snapshot.points, snapshot.cells, snapshot.velocity[:, :2], self._grid)
        return np.moveaxis(found, 2, 0)

    def _quiver(self, axes: Axes, *arrows: Any, **options: Any) -> Any:
        shape = {
            "units": "xy",
            "width": self._spacing / 8,
            "headlength": 3.5,
            "headaxislength": 3.2,
        }
        colours = {"facecolor": "white", "edgecolor": "black", "linewidth": 0.4}
        options |= shape | colours
        return axes.quiver(
            *arrows, scale=self._scale, scale_units="xy", minlength=0, minshaft=1.8, **options
        )
