"""Draw one snapshot into matplotlib axes. Pictures given one ColourScale can be compared."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d import Axes3D

from chfem.errors import InputError
from chfem.files.results import Result, Snapshot
from chfem.plot import renderer


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    colormap: str = "viridis"

    @classmethod
    def covering(cls, results: Iterable[Result]) -> "ColourScale":
        """From the least to the greatest phi that any of the runs has reached."""
        values: list[float] = []
        for result in results:
            values += [*result.history["min"], *result.history["max"]]
            # A running job's history can lag behind its last snapshot.
            if len(result.times) and not np.any(result.history["time"] >= result.times[-1]):
                phi = result.snapshot().phi
                values += [phi.min(), phi.max()]
        low, high = float(min(values, default=0)), float(max(values, default=0))
        margin = (abs(low) or 1) / 10 if np.isclose(low, high, rtol=1e-9, atol=0) else 0
        return cls(low - margin, high + margin)

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def add_bar(self, figure: Figure, axes: Sequence[Axes], shrink: float = 0.8) -> None:
        """One colour bar beside all the axes."""
        colours = ScalarMappable(Normalize(self.low, self.high), self.colormap)
        bar = figure.colorbar(colours, ax=axes, shrink=shrink, pad=0.02)
        bar.ax.set_title("φ")


def draw_snapshot(axes: Axes, snapshot: Snapshot, scale: ColourScale, level: float) -> None:
    """Draw in the way that suits the mesh, under the snapshot's time."""
    if snapshot.is_flat:
        draw_field(axes, snapshot, scale)
    elif snapshot.dimension == 2:
        draw_surface(axes, snapshot, scale)
    else:
        draw_isocaps(axes, snapshot, scale, level)
    axes.set_title(f"t = {snapshot.time:.6g}")


def draw_field(axes: Axes, snapshot: Snapshot, scale: ColourScale) -> None:
    """phi on a flat mesh, in colour."""
    axes.tripcolor(
        _triangulation(snapshot),
        snapshot.phi,
        shading="gouraud",
        cmap=scale.colormap,
        vmin=scale.low,
        vmax=scale.high,
    )
    x, y, _ = snapshot.points.T
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), xlabel="x", ylabel="y")
    axes.set_aspect("equal")
    axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
    axes.grid(False)


def draw_height(axes: Axes3D, snapshot: Snapshot, scale: ColourScale) -> None:
    """phi on a flat mesh as a height, into axes made with projection="3d". Needs no renderer."""
    axes.plot_trisurf(
        _triangulation(snapshot),
        snapshot.phi,
        cmap=scale.colormap,
        vmin=scale.low,
        vmax=scale.high,
        linewidth=0,
        antialiased=False,
    )
    width, depth, _ = np.ptp(snapshot.points, axis=0)
    axes.set(xlabel="x", ylabel="y", zlim=scale.limits)
    axes.set_box_aspect((width, depth, 0.45 * max(width, depth)), zoom=0.88)
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    axes.tick_params(pad=0, labelsize="small")
    axes.view_init(elev=35, azim=-55)


def draw_isocaps(axes: Axes, snapshot: Snapshot, scale: ColourScale, level: float = 0) -> None:
    """The part of a 3D mesh where phi exceeds `level`: its isosurface and its isocaps."""
    _require_renderer()
    axes.imshow(renderer.render_isocaps(snapshot, level, scale.limits, scale.colormap))
    axes.set_axis_off()


def draw_surface(axes: Axes, snapshot: Snapshot, scale: ColourScale) -> None:
    """phi on a curved surface, in colour."""
    _require_renderer()
    axes.imshow(renderer.render_surface(snapshot, scale.limits, scale.colormap))
    axes.set_axis_off()


def _triangulation(snapshot: Snapshot) -> Triangulation:
    return Triangulation(snapshot.points[:, 0], snapshot.points[:, 1], snapshot.cells)


def _require_renderer() -> None:
    if problem := renderer.renderer_problem():
        raise InputError(problem)
