"""A sweep's figures against the key that it varies most."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from chfem.files.results.sweep import Sweep
from chfem.plot.style import Picture, add_legend, curve_axes, line_style, plain

FIGURES = {
    "mean_iterations": "mean linear iterations",
    "median_iterations": "median linear iterations",
    "max_iterations": "maximum linear iterations",
    "mean_newton_iterations": "mean Newton iterations",
    "seconds_per_step": "seconds per step",
    "final_energy": "final energy",
}
MARKERS = "os^vD<>"
MOST_LABELLED_TICKS = 12


def draw_sweep(sweep: Sweep, folder: Path) -> list[Picture]:
    """A picture of each figure, with a line for each combination of the other keys."""
    across = max(sweep.keys, key=lambda key: _fitness_as_axis(sweep, key), default="run")
    # A key that is paired with the axis changes along a line, and does not start a new one.
    others = [key for key in sweep.keys if not _follows(sweep, key, across)]
    groups: dict[str, list[dict[str, str]]] = {}
    for row in sweep.rows:
        name = ", ".join(f"{key} = {_short(row[key])}" for key in others)
        groups.setdefault(name, []).append(row)
    pictures = []
    finals = {name: name.replace("_", " ", 1) for name in sweep.rows[0] if _is_final(name)}
    for column, label in (FIGURES | finals).items():
        values = [_number(row.get(column, "")) for row in sweep.rows]
        values = [value for value in values if math.isfinite(value)]
        if not values:
            continue
        figure, axes = curve_axes(across, label)
        places = _lay_out_axis(axes, _distinct(sweep, across))
        lines = []
        for index, rows in enumerate(groups.values()):
            pairs = sorted((places[row[across]], _number(row[column])) for row in rows)
            marker = MARKERS[index % len(MARKERS)]
            lines += axes.plot(*zip(*pairs, strict=True), marker=marker, **line_style(index))
        if column == "seconds_per_step" and 0 < 10 * min(values) < max(values):
            axes.set_yscale("log")
        elif column not in finals:
            axes.set_ylim(0, 1.1 * max(values) or 1)
        if others:
            add_legend(figure, lines, list(groups))
        figure.savefig(folder / f"{column}.png")
        pictures.append(Picture(folder / f"{column}.png", f"The {label} against {across}."))
    return pictures


def sweep_table(sweep: Sweep) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of summary.csv, rounded for reading."""
    columns = [column for column in sweep.rows[0] if column not in ("run", "message")]
    header = [column if column in sweep.keys else column.replace("_", " ") for column in columns]
    digits = {column: 4 if column in FIGURES else 6 for column in columns} | {"final_energy": 6}
    return header, [[_short(row[name], digits[name]) for name in columns] for row in sweep.rows]


def _is_final(column: str | None) -> bool:
    """The last value of the energy or of an integral, which may have any sign."""
    return str(column).startswith("final_")


def _distinct(sweep: Sweep, key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in sweep.rows))


def _fitness_as_axis(sweep: Sweep, key: str) -> tuple[bool, int]:
    values = _distinct(sweep, key)
    return len(values) > 1 and _positions(values) is not None, len(values)


def _follows(sweep: Sweep, key: str, leader: str) -> bool:
    pairs = {(row[leader], row[key]) for row in sweep.rows}
    return len(pairs) == len(_distinct(sweep, leader))


def _positions(values: Sequence[str]) -> list[float] | None:
    """The values as distinct numbers, if they are that. 64x64 counts as 64."""
    numbers = [_number(value.partition("x")[0]) for value in values]
    return numbers if all(map(math.isfinite, numbers)) and len({*numbers}) == len(values) else None


def _lay_out_axis(axes: Axes, values: Sequence[str]) -> dict[str, float]:
    """Set the scale and the ticks, and say where each value lies."""
    numbers = _positions(values)
    if numbers and 0 < 4 * min(numbers) <= max(numbers):
        axes.set_xscale("log")
    places = numbers or [float(index) for index in range(len(values))]
    if not numbers or len(values) <= MOST_LABELLED_TICKS:
        labels = [plain(_short(value)) for value in values]
        axes.set_xticks(places, labels)
        axes.set_xticks([], minor=True)
        if len(labels) * max(map(len, labels)) > 36:
            for text in axes.get_xticklabels():
                text.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
    return dict(zip(values, places, strict=True))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _short(text: str, digits: int = 4) -> str:
    number = _number(text)
    return text if math.isnan(number) or text.isdigit() else f"{number:.{digits}g}"
