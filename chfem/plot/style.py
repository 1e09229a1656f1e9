"""The look that all the figures share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

CURVE_INCHES = (6.0, 4.0)
DOTS_PER_INCH = 128
LINE_STYLES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Picture:
    """A picture or a movie that has been written, with the words that go under it."""

    path: Path
    caption: str


@contextmanager
def house_style() -> Iterator[None]:
    """Set the user's matplotlibrc aside: it may ask for TeX, or crop a movie's frames."""
    settings = {"font.size": 12, "grid.alpha": 0.3, "figure.dpi": DOTS_PER_INCH}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def plain(text: str) -> str:
    """Keep matplotlib from reading a name with dollar signs as mathematics."""
    return text.replace("$", r"\$")


def curve_axes(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=CURVE_INCHES, layout="constrained")
    axes = figure.add_subplot(xlabel=plain(x_label), ylabel=plain(y_label))
    axes.grid()
    axes.ticklabel_format(scilimits=(-3, 5), useMathText=True)
    return figure, axes


def label_log_axis(axis: Axis) -> None:
    """Over a decade or so, matplotlib's own labels run into each other."""
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 6 * low else MaxNLocator(5))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def line_style(index: int) -> dict[str, Any]:
    """Lines differ in dashes too, so that two that agree can both be seen."""
    return {"color": f"C{index % 10}", "linestyle": LINE_STYLES[index % len(LINE_STYLES)]}


def side_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    key = figure.legend(handles, ["?"] * len(names), loc="outside right center", frameon=False)
    # Older versions of matplotlib drop a label that starts with an underscore.
    for text, name in zip(key.get_texts(), names, strict=True):
        text.set_text(plain(name))


def add_legend(figure: Figure, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    """A legend below the axes, where it hides no curve. The figure grows to hold it."""
    columns = max(1, min(len(names), 56 // (max(map(len, names)) + 7)))
    legend = figure.legend(
        lines, ["?"] * len(names), loc="outside lower center", ncols=columns, frameon=False
    )
    # Older versions of matplotlib drop a label that starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=plain(name), fontsize=10)
    figure.set_figheight(CURVE_INCHES[1] + 0.25 * -(-len(names) // columns))
