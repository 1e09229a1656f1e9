"""Curves over time, with several runs laid over each other."""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from chfem.files.results import Result
from chfem.files.results.manifest import read_manifest, reading
from chfem.plot.facts import closed_fields, mass_error
from chfem.plot.style import Picture, add_legend, curve_axes, label_log_axis, line_style

WIDE_RANGE = 100  # of step sizes, beyond which their axis is logarithmic
EARLY = 0.1  # of the run. If half the times are earlier, linear axes would crowd them.


@dataclass(frozen=True)
class Curve:
    name: str  # of the file, and of the history's column unless `values` is given
    label: str
    caption: str
    first_row: int = 1  # row 0 is the start, which took no step
    values: Callable[[Result], np.ndarray] | None = None


def _kinetic_energy(result: Result) -> np.ndarray:
    return result.history["kinetic_energy"] if result.has_flow else 0 * result.history["time"]


def _total_energy(result: Result) -> np.ndarray:
    return np.asarray(result.history["energy"] + _kinetic_energy(result))


def _vertices(result: Result) -> np.ndarray:
    return result.history["vertices"] if result.adaptation else np.nan * result.history["time"]


VERTICES = Curve("vertices", "vertices", "The size of the adaptive mesh.", 0, _vertices)
FLOW_CURVES = (
    Curve("kinetic_energy", "kinetic energy", "The kinetic energy.", 0, _kinetic_energy),
    Curve("total_energy", "total energy", "The free and the kinetic energy.", 0, _total_energy),
)
CURVES = (
    Curve("energy", "energy", "The free energy.", 0),
    Curve("mass_error", "mass error", "The drift of the mean of what is conserved.", 0, mass_error),
    Curve("step_size", "step size", "The size of each accepted step."),
    Curve("linear_iterations", "linear iterations", "Linear iterations in each step."),
    Curve("newton_iterations", "Newton iterations", "Newton iterations in each step."),
)


def draw_histories(runs: Mapping[str, Result], folder: Path) -> list[Picture]:
    """A picture of each curve, for the runs that have started."""
    started = {name: result for name, result in runs.items() if len(result.history["time"])}
    if not started:
        return []
    spreads = [times for run in started.values() for times in (run.history["time"], run.times)]
    logarithmic = any(map(is_crowded_early, spreads))
    conserving = any(map(closed_fields, started.values()))
    drawn = [curve for curve in CURVES if conserving or curve.values is not mass_error]
    if any(result.has_flow for result in started.values()):
        drawn[1:1] = FLOW_CURVES
    if any(result.adaptation for result in started.values()):
        drawn.append(VERTICES)
    pictures = [_draw_history(curve, started, logarithmic, folder) for curve in drawn]
    for name in dict.fromkeys(name for result in started.values() for name in result.integrals):
        values = partial(_integral, name)
        curve = Curve(f"integral_{name}", name, f"The integral {name}.", 0, values)
        pictures.append(_draw_history(curve, started, logarithmic, folder))
    return pictures


def _integral(name: str, result: Result) -> np.ndarray:
    """NaN for a run without it, which then keeps its place among the colours."""
    if name in result.integrals:
        return result.history[name]
    return np.full(len(result.history["time"]), np.nan)


def is_crowded_early(times: np.ndarray) -> bool:
    """Whether these rising times read better on a logarithmic axis."""
    return len(times) > 2 and bool(np.median(times) < EARLY * times[-1])


def _spans_decades(result: Result) -> bool:
    steps = result.history["step_size"][1:]
    return len(steps) > 0 and bool(steps.max() > WIDE_RANGE * steps[0])


def _draw_history(
    curve: Curve, runs: Mapping[str, Result], logarithmic: bool, folder: Path
) -> Picture:
    figure, axes = curve_axes("time", curve.label)
    rows = slice(1 if logarithmic else curve.first_row, None)
    lines = []
    for index, result in enumerate(runs.values()):
        values = (curve.values(result) if curve.values else result.history[curve.name])[rows]
        marker = "." if len(values) < 30 else ""
        lines += axes.plot(result.history["time"][rows], values, marker=marker, **line_style(index))
    if logarithmic:
        axes.set_xscale("log")
    if curve.name == "step_size" and any(map(_spans_decades, runs.values())):
        axes.set_yscale("log")
    elif curve.first_row:
        highest = max(result.history[curve.name][rows].max(initial=0) for result in runs.values())
        axes.set_ylim(0, 1.1 * highest or 1)
    if curve is VERTICES:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    if curve.name.endswith(("iterations", "vertices")):
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if len(runs) > 1:
        add_legend(figure, lines, list(runs))
    figure.savefig(folder / f"{curve.name}.png")
    return Picture(folder / f"{curve.name}.png", curve.caption)


def draw_coarsening(runs: Mapping[str, Result], folder: Path) -> list[Picture]:
    """The characteristic length and its fit, for the runs that `analyze` has measured."""
    figure, axes = curve_axes("time", "characteristic length")
    lines, names = [], []
    for index, (name, result) in enumerate(runs.items()):
        if not (result.folder / "analysis.json").exists():
            continue
        analysis = read_manifest(result.folder / "analysis.json")
        column = analysis.get("length", "characteristic_length")
        times, lengths = _read_lengths(result.folder / "analysis.csv", column)
        if len(times) < 2:
            continue
        lines += axes.loglog(times, lengths, "o", color=line_style(index)["color"], markersize=4)
        names.append(name)
        if fit := analysis["coarsening"]:
            ends = np.array([fit["start"], fit["end"]])
            lines += axes.loglog(ends, fit["prefactor"] * ends ** fit["exponent"], f"C{index % 10}")
            names.append(f"exponent {fit['exponent']:.3f}")
    if not lines:
        return []
    label_log_axis(axes.xaxis)
    label_log_axis(axes.yaxis)
    add_legend(figure, lines, names)
    figure.savefig(folder / "coarsening.png")
    return [Picture(folder / "coarsening.png", "Coarsening, as last measured by chfem analyze.")]


def _read_lengths(path: Path, column: str) -> tuple[np.ndarray, np.ndarray]:
    with reading(path), path.open(newline="", encoding="utf-8") as file:
        rows = [(row["time"], row[column]) for row in csv.DictReader(file)]
        times, lengths = np.array(rows, dtype=float).reshape(-1, 2).T
    drawable = (times > 0) & np.isfinite(lengths)
    return times[drawable], lengths[drawable]
