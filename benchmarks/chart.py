"""The plot of error against time to the answer."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from benchmarks.programs.protocol import Record

MARKERS = "osD^vP<>X"


def draw(title: str, records: Sequence[Record], path: Path) -> None:
    """One line for each code. A point is hollow if its run ended early, and its time is scaled."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    names = list(dict.fromkeys(record["title"] for record in records))
    for number, name in enumerate(names):
        own = [record for record in records if record["title"] == name]
        style = {"color": f"C{number}", "marker": MARKERS[number % len(MARKERS)]}
        points = [(record["wall"], 100 * record["error"]) for record in own]
        axes.loglog(*zip(*points, strict=True), label=name, **style)
        for point, record in zip(points, own, strict=True):
            if not record["whole"]:
                axes.loglog(*point, markerfacecolor="white", **style)
    axes.set(title=title, xlabel="whole command on one core (s)", ylabel="error in the energy (%)")
    axes.set_yticks([0.1, 0.3, 1, 3])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
