"""Draw one snapshot into matplotlib axes. Pictures given one ColourScale can be compared."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import TriMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d import Axes3D

from chfem.errors import InputError
from chfem.files.results import LatticeSnapshot, Result, Snapshot
from chfem.plot import renderer
from chfem.plot.style import plain


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    colormap: str = "viridis"

    @classmethod
    def covering(cls, results: Iterable[Result]) -> "ColourScale":
        """From the least to the greatest phi that any of the runs has reached."""
        values = [value for run in results for value in run.extremes[run.fields[0].name].flat]
        return cls.between(float(min(values, default=0)), float(max(values, default=0)))

    @classmethod
    def between(cls, low: float, high: float) -> "ColourScale":
        margin = (abs(low) or 1) / 10 if np.isclose(low, high, rtol=1e-9, atol=0) else 0
        return cls(low - margin, high + margin)

    @property
    def limits(self) -> tuple[float, float]:
        return self.low, self.high

    def add_bar(
        self, figure: Figure, axes: Sequence[Axes], shrink: float = 0.8, label: str = "φ"
    ) -> None:
        """One colour bar beside all the axes."""
        colours = ScalarMappable(Normalize(self.low, self.high), self.colormap)
        bar = figure.colorbar(colours, ax=axes, shrink=shrink, pad=0.02)
        bar.ax.set_title(plain(label))


def draw_snapshot(axes: Axes, snapshot: Snapshot, scale: ColourScale, level: float) -> None:
    """Draw in the way that suits the mesh, under the snapshot's time."""
    drawing_of(snapshot, scale, level)(axes)


def drawing_of(
    snapshot: Snapshot, scale: ColourScale, level: float, mesh: bool = False
) -> Callable[[Axes], None]:
    """`draw_snapshot` for any number of axes. It renders once, and then holds only the image.

    `mesh` renders a curved surface with its edges, which cannot be laid over its image later.
    """
    if snapshot.is_flat:
        fill = partial(draw_field, snapshot=snapshot, scale=scale)
    else:
        fill = partial(show_image, image=_rendered(snapshot, scale, level, mesh))
    return timed(fill, snapshot)


def timed(fill: Callable[[Axes], None], snapshot: Snapshot) -> Callable[[Axes], None]:
    """A drawing under the snapshot's time."""
    title = f"t = {snapshot.time:.6g}"

    def draw(axes: Axes) -> None:
        fill(axes)
        axes.set_title(title)

    return draw


def draw_field(axes: Axes, snapshot: Snapshot, scale: ColourScale) -> None:
    """phi on a flat mesh, in colour."""
    colours: dict[str, Any] = {"cmap": scale.colormap, "vmin": scale.low, "vmax": scale.high}
    if isinstance(snapshot, LatticeSnapshot):
        _draw_lattice(axes, snapshot, snapshot.phi_on_lattice, **colours)
    else:
        axes.tripcolor(_triangulation(snapshot), snapshot.phi, shading="gouraud", **colours)
    _frame(axes, snapshot)


def draw_colours(axes: Axes, snapshot: Snapshot, colours: np.ndarray) -> None:
    """A flat mesh with the given red, green and blue at each point."""
    if isinstance(snapshot, LatticeSnapshot):
        _draw_lattice(axes, snapshot, colours.reshape(*snapshot.lattice.shape, 3))
    else:
        axes.add_collection(TriMesh(_triangulation(snapshot), facecolors=colours))
    _frame(axes, snapshot)


def _draw_lattice(
    axes: Axes, snapshot: LatticeSnapshot, values: np.ndarray, **colours: Any
) -> None:
    (left, bottom, _), (right, top, _) = snapshot.bounds
    # A value lies at the centre of its pixel, so the image juts out by half of one.
    dx, dy = np.divide(snapshot.lattice.spacing, 2)
    axes.imshow(
        values.swapaxes(0, 1),
        origin="lower",
        extent=(left - dx, right + dx, bottom - dy, top + dy),
        interpolation="bilinear",
        interpolation_stage="data",
        **colours,
    )


def axis_labels(snapshot: Snapshot) -> tuple[str, str]:
    return ("r", "z") if snapshot.symmetry else ("x", "y")


def _frame(axes: Axes, snapshot: Snapshot) -> None:
    across, up = axis_labels(snapshot)
    (left, bottom, _), (right, top, _) = snapshot.bounds
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=across, ylabel=up)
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
    show_image(axes, _rendered(snapshot, scale, level))


def _rendered(
    snapshot: Snapshot, scale: ColourScale, level: float, mesh: bool = False
) -> np.ndarray:
    if problem := renderer.renderer_problem():
        raise InputError(problem)
    if snapshot.dimension == 2:
        return renderer.render_surface(snapshot, scale.limits, scale.colormap, mesh)
    return renderer.render_isocaps(snapshot, level, scale.limits, scale.colormap)


def show_image(axes: Axes, image: np.ndarray) -> None:
    axes.imshow(image)
    axes.set_axis_off()


def _triangulation(snapshot: Snapshot) -> Triangulation:
    return Triangulation(snapshot.points[:, 0], snapshot.points[:, 1], snapshot.cells)
