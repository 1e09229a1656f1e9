"""The plot of error against time to the answer."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from benchmarks.cases import ACCURACIES, Case, worst_deviation
from benchmarks.programs.protocol import Record

MARKERS = "osD^vP<>X"


def draw(case: Case, records: Sequence[Record], path: Path) -> None:
    """One line for each code. A point is hollow if its run ended early, and its time is scaled."""
    reference = case.reference(min(ACCURACIES))  # so that all points have the same measure
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    names = list(dict.fromkeys(record["title"] for record in records))
    for number, name in enumerate(names):
        own = [record for record in records if record["title"] == name]
        style = {"color": f"C{number}", "marker": MARKERS[number % len(MARKERS)]}
        points = [
            (record["wall"], 100 * abs(worst_deviation(record["rows"], reference)[0]))
            for record in own
        ]
        axes.loglog(*zip(*points, strict=True), label=name, **style)
        for point, record in zip(points, own, strict=True):
            if not record["whole"]:
                axes.loglog(*point, markerfacecolor="white", **style)
    axes.set(title=case.title, xlabel="whole command on one core (s)")
    axes.set_ylabel(f"error in the energy up to t = {max(reference):g} (%)")
    axes.set_yticks([0.3, 0.5, 1, 2, 3, 4])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
