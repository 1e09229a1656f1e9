"""The two rising bubbles, beside the published ones.

Those are from Hysing, Turek, Kuzmin, Parolini, Burman, Ganesan and Tobiska (2009), Quantitative
benchmark computations of two-dimensional bubble dynamics, and from their three codes' series.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure

from benchmarks.chfem_runs import Bench
from benchmarks.processes import CHECKOUT
from benchmarks.programs.bubble import problem
from benchmarks.programs.protocol import Record
from benchmarks.tables import print_table
from chfem.config import load_config
from chfem.files.results import Result

CONFIGS = {1: CHECKOUT / "configs/bubble.yaml", 2: CHECKOUT / "configs/bubble-of-gas.yaml"}
TITLES = {"circularity": "least circularity", "velocity": "peak velocity", "centre": "last centre"}
# The least and the greatest of each. The codes disagree on the circularity of case 2.
PUBLISHED = {
    1: {"circularity": (0.9013, 0.9013), "velocity": (0.2417, 0.2417), "centre": (1.081, 1.081)},
    2: {"velocity": (0.250, 0.252), "centre": (1.125, 1.138)},
}
SERIES_TIMES = (0.5, 1, 1.5, 2, 2.5, 3)
SERIES = {
    (1, "MooNMD"): {
        "circularity": (0.9994, 0.9702, 0.9160, 0.9020, 0.9151, 0.9207),
        "velocity": (0.1964, 0.2409, 0.2186, 0.1979, 0.1915, 0.1938),
        "centre": (0.5546, 0.6696, 0.7851, 0.8887, 0.9855, 1.0817),
    },
    (2, "MooNMD"): {
        "circularity": (0.9977, 0.9045, 0.7709, 0.6901, 0.5907, 0.5144),
        "velocity": (0.2275, 0.2382, 0.2220, 0.2385, 0.2177, 0.2132),
        "centre": (0.5651, 0.6873, 0.8007, 0.9153, 1.0301, 1.1377),
    },
    (2, "TP2D"): {
        "circularity": (0.9977, 0.9049, 0.7717, 0.6913, 0.6239, 0.7146),
        "velocity": (0.2293, 0.2407, 0.2253, 0.2423, 0.2201, 0.2168),
        "centre": (0.5650, 0.6874, 0.8014, 0.9165, 1.0308, 1.1380),
    },
    (2, "FreeLIFE"): {
        "circularity": (0.9977, 0.9009, 0.7643, 0.6744, 0.5392, 0.4647),
        "velocity": (0.2285, 0.2389, 0.2235, 0.2437, 0.2119, 0.2054),
        "centre": (0.5640, 0.6852, 0.7977, 0.9120, 1.0228, 1.1249),
    },
}
MARKERS = {"MooNMD": "o", "TP2D": "^", "FreeLIFE": "s"}


def follow(result: Result) -> Record:
    return {
        "rows": [problem.measure(result.snapshot(k)) for k in range(len(result.times))],
        "vertices": result.history["vertices"].max().item() if result.info["adaptation"] else None,
    }


def judged(case: int, rows: Sequence[Record]) -> dict[str, str]:
    """The three figures, each with its distance from the published range."""
    columns = {}
    for name, value in problem.figures(rows).items():
        columns[TITLES[name]] = f"{value:.4f}"
        if name in PUBLISHED[case]:
            columns[TITLES[name]] += f" ({value / np.clip(value, *PUBLISHED[case][name]) - 1:+.2%})"
    return columns


def width_and_mobility(case: int, halvings: int = 0) -> tuple[float, float]:
    """The mobility shrinks with the width."""
    model = load_config(CONFIGS[case]).model
    assert model.interface_width and model.mobility
    return model.interface_width / 2**halvings, float(model.mobility) / 2**halvings


def time_bubble(bench: Bench, case: int, halvings: int = 0) -> Record:
    width, mobility = width_and_mobility(case, halvings)
    changes = [f"model.parameters.width={width}", f"model.mobility={mobility}"]
    record = bench.time(f"bubble-{case}-{width:g}", CONFIGS[case], changes, inspect=follow)
    return record | {"width": width, "mobility": mobility}


def compare(bench: Bench, halvings: int, picture: Path) -> None:
    """Case 2 starts from half the width of case 1, and so is halved once less."""
    runs = {
        case: [time_bubble(bench, case, k) for k in range(count + 1)]
        for case, count in ((1, halvings), (2, halvings - 1))
    }
    rows: list[Record] = []
    for case, records in runs.items():
        rows += [
            {
                "case": case,
                "width": f"{record['width']:g}",
                "mobility": f"{record['mobility']:g}",
                **judged(case, record["rows"]),
                "most vertices": f"{record['vertices'] or record['unknowns'] // 2:,.0f}",
                "steps": f"{record['steps']:,}",
                "whole command (s)": record["wall"],
            }
            for record in records
        ]
        ranges = {
            TITLES[name]: " to ".join(map(str, sorted(set(ends))))
            for name, ends in PUBLISHED[case].items()
        }
        rows.append({"case": f"{case}, published"} | ranges)
    note = (
        "In brackets, the distance from the figures of Hysing et al. (2009). The peak is the first "
        "one. Extremes are found by a parabola through three snapshots."
    )
    print_table("The rising bubble", rows, note)
    draw(runs, picture)
    click.echo(f"wrote {picture}", err=True)


def draw(runs: Mapping[int, Sequence[Record]], path: Path) -> None:
    """A row for each case, and a line for each width."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    grid = figure.subplots(len(runs), len(TITLES), sharex=True, squeeze=False)
    for row, (case, records) in zip(grid, runs.items(), strict=True):
        published = {code: series for (own, code), series in SERIES.items() if own == case}
        for axes, name in zip(row, TITLES, strict=True):
            for record in records:
                points = [(each["time"], each[name]) for each in record["rows"]]
                axes.plot(*zip(*points, strict=True), label=f"width {record['width']:g}")
            for code, series in published.items():
                style = f"k{MARKERS[code]}"
                axes.plot(SERIES_TIMES, series[name], style, fillstyle="none", ms=5, label=code)
            axes.set_title(f"case {case}: {name}", fontsize="medium")
            axes.grid(alpha=0.3)
        row[-1].legend(frameon=False, fontsize="small")
    figure.supxlabel("time", fontsize="medium")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
