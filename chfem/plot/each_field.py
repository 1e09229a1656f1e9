"""One sheet with each of a run's fields by itself."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from chfem.files.results import Result
from chfem.plot.fields import ColourScale, drawing_of
from chfem.plot.series import height_over_width, spread
from chfem.plot.style import Picture, plain

MOST_ROWS = 5  # with more fields, only the last snapshot is drawn
TIMES_IN_A_ROW = 4
FIELDS_IN_A_ROW = 6


def draw_each_field(result: Result, folder: Path) -> Picture:
    names, last = list(result.levels), result.snapshot()
    is_over_time = len(names) <= MOST_ROWS
    indices = spread(len(result.times), TIMES_IN_A_ROW) if is_over_time else [-1]
    columns = len(indices) if is_over_time else FIELDS_IN_A_ROW
    rows = len(names) if is_over_time else -(-len(names) // columns)
    width = 2.5 if is_over_time else 1.8
    inches = (width * columns + 1.2, (width * min(height_over_width(last), 1.5) + 0.35) * rows)
    figure = Figure(figsize=inches, layout="compressed")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.set_axis_off()
    panels = grid if is_over_time else grid.reshape(-1, 1)[: len(names)]

    # A solid picture shows the upper phase, which for a grain has either sign.
    is_solid = last.dimension == 3
    grains = tuple(name for name in names if result.levels[name].is_grain)
    groups = [grains if name in grains else (name,) for name in names]
    scales = {group: _scale(result, group, is_solid) for group in groups}
    for column, index in enumerate(indices):
        snapshot = last if column == len(indices) - 1 else result.snapshot(index)
        for name, group, axes in zip(names, groups, panels[:, column], strict=True):
            levels, values = result.levels[name], snapshot.fields[name]
            alone = snapshot.with_phi(levels.measured(values) if is_solid else values)
            drawing_of(alone, scales[group], levels.middle)(axes)
            axes.set_title(plain(f"{name}, {axes.get_title()}" if is_over_time else name))
    for group, scale in scales.items():
        own = panels[[names.index(name) for name in group]].ravel().tolist()
        scale.add_bar(figure, own, label="")
    figure.savefig(folder / "fields.png", bbox_inches="tight")
    shown = "The upper phase of each field" if is_solid else "Each field"
    when = "over time" if is_over_time else f"at t = {last.time:.6g}"
    return Picture(folder / "fields.png", f"{shown}, {when}.")


def _scale(result: Result, names: tuple[str, ...], is_solid: bool) -> ColourScale:
    extremes = np.array([result.extremes[name] for name in names])
    if is_solid and result.levels[names[0]].is_grain:
        return ColourScale.between(0, np.abs(extremes).max())
    return ColourScale.between(extremes.min(), extremes.max())
