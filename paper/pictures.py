"""The figures: median iterations, and snapshots by MINRES above those by LU."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from chfem.plot.fields import ColourScale, draw_height, draw_isocaps
from chfem.plot.style import add_legend, curve_axes
from paper.plan import MULTIGRIDS
from paper.results import SOLVER_NAMES, Measured, Results, settings
from paper.tables import LABELS, LAYOUTS

TIMES = {6: np.arange(6) * 0.0025, 7: np.arange(6) * 0.0015625, 8: np.arange(3) * 0.015}

_PANEL_INCHES = 2.2


def medians(results: Results, experiment: int, path: Path) -> bool:
    """Returns whether there was anything to draw. A hollow mark is a run that stopped before T."""
    across = LAYOUTS[experiment][1]
    runs = settings(experiment)
    figure, axes = curve_axes("n", "median MINRES iterations")
    lines = {}
    sizes: set[int] = set()
    for index, group in enumerate(dict.fromkeys(map(LABELS[across], runs))):
        for multigrid, dashes, marker in zip(MULTIGRIDS, ("-", "--"), "os", strict=True):
            points = [
                (run.n, measured.figures["median_iterations"], measured.is_complete)
                for run in runs
                if LABELS[across](run) == group and (measured := results.of(run, multigrid))
            ]
            if not points:
                continue
            n, counts, complete = map(np.array, zip(*points, strict=True))
            style: dict[str, Any] = {"color": f"C{index}", "marker": marker}
            (line,) = axes.plot(n[complete], counts[complete], linestyle=dashes, **style)
            # Runs of different lengths do not compare, so no line joins them.
            axes.plot(n[~complete], counts[~complete], linestyle="none", fillstyle="none", **style)
            sizes.update(n.tolist())
            lines[f"{across} = {group}, {SOLVER_NAMES[multigrid]}"] = line
    if not lines:
        return False
    axes.set_xscale("log")
    ticks = sorted(sizes)
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)
    axes.set_ylim(0, 1.1 * axes.dataLim.ymax)
    axes.set_title(f"Experiment {experiment} (hollow: stopped before T)")
    add_legend(figure, list(lines.values()), list(lines))
    figure.savefig(path)
    return True


def snapshots(runs: dict[str, Measured], experiment: int, path: Path) -> bool:
    """A row for each solver that has reached all the experiment's times."""
    times = TIMES[experiment]
    places = {
        solver: np.argwhere(np.isclose(times[:, None], measured.result.times, rtol=1e-9, atol=0))
        for solver, measured in runs.items()
    }
    rows = {solver: pairs[:, 1] for solver, pairs in places.items() if len(pairs) == len(times)}
    if not rows:
        return False
    size = (_PANEL_INCHES * len(times), (_PANEL_INCHES + 0.2) * len(rows) + 0.5)
    figure = Figure(figsize=size, layout="constrained")
    projection = {"projection": "3d"} if experiment == 6 else None
    panels = figure.subplots(len(rows), len(times), squeeze=False, subplot_kw=projection)
    for column, axes_by_solver in enumerate(panels.T):
        fields = {name: runs[name].result.snapshot(rows[name][column]) for name in rows}
        # A scale for each time: the noise is a hundred times what is left of it a moment later.
        extent = max(float(abs(snapshot.phi).max()) for snapshot in fields.values())
        scale = ColourScale(-extent, extent)
        for axes, (solver, snapshot) in zip(axes_by_solver, fields.items(), strict=True):
            if experiment == 6:
                draw_height(axes, snapshot, scale)
                axes.set(xlabel="", ylabel="", xticks=[], yticks=[], zticks=[])
            else:
                draw_isocaps(axes, snapshot, scale)
            name = "LU" if solver == "lu" else f"MINRES, {SOLVER_NAMES[solver]}"
            axes.set_title(f"{name}\nt = {snapshot.time:.6g}", fontsize=10)
        colours = ScalarMappable(Normalize(*scale.limits), scale.colormap)
        bar = figure.colorbar(colours, ax=axes_by_solver, location="bottom", shrink=0.6, pad=0.02)
        bar.set_ticks([-extent, 0, extent], labels=[f"−{extent:.2g}", "φ", f"{extent:.2g}"], size=9)
    figure.savefig(path)
    return True
