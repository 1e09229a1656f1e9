"""A run's snapshots: a picture of each, a sheet with a few of them, and a movie."""

import logging
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chfem.files.results import Result, Snapshot
from chfem.plot.fields import ColourScale, drawing_of
from chfem.plot.profiles import Profiles, draw_profiles, draw_space_time
from chfem.plot.style import Picture
from chfem.plot.together import Together

logger = logging.getLogger("chfem")

MOST_FRAMES = 200
MOST_PANELS = 8
MOVIE_SECONDS = 8
FRAME_RATES = (2, 25)


class Alone:
    """A run's only field, on a colour scale."""

    def __init__(self, result: Result, scale: ColourScale, dimension: int) -> None:
        self._scale, self._level = scale, result.threshold
        self._label = result.fields[0].name if result.has_named_fields else "φ"
        solid = f"The region where {self._label} > {self._level:.6g}"
        self.caption = solid if dimension == 3 else self._label

    def drawing_of(self, snapshot: Snapshot) -> Callable[[Axes], None]:
        return drawing_of(snapshot, self._scale, self._level)

    def add_key(self, figure: Figure, axes: Sequence[Axes]) -> None:
        self._scale.add_bar(figure, axes, label=self._label)


class Series:
    """A run's snapshots as drawings. Those of the sheet are read and rendered once only."""

    def __init__(self, result: Result, scale: ColourScale) -> None:
        first = result.snapshot(0)
        self.result, self.count, self.aspect = result, len(result.times), height_over_width(first)
        self.view: Profiles | Alone | Together
        if first.dimension == 1:
            self.view = Profiles(result)
        elif len(result.fields) == 1:
            self.view = Alone(result, scale, first.dimension)
        else:
            self.view = Together(result)
        self._kept = {0: self.view.drawing_of(first)}
        del first
        self._kept |= {index: self[index] for index in spread(self.count, MOST_PANELS)}

    def __getitem__(self, index: int) -> Callable[[Axes], None]:
        if index in self._kept:
            return self._kept[index]
        return self.view.drawing_of(self.result.snapshot(index))


def draw_line_sheets(series: Series, folder: Path) -> list[Picture]:
    """What takes the sheets' place in 1D."""
    sheets = [draw_profiles(series.result, spread(series.count, MOST_PANELS), folder)]
    if series.count > 1:
        sheets.append(draw_space_time(series.result, spread(series.count, MOST_FRAMES), folder))
    return sheets


def draw_sheet(series: Series, folder: Path) -> Picture:
    """Snapshots from the first to the last, side by side."""
    indices, aspect = spread(series.count, MOST_PANELS), series.aspect
    rows = -(-len(indices) // (4 if aspect > 0.5 else 2))
    columns = -(-len(indices) // rows)
    width = 2.7 if aspect > 0.5 else 5.4
    inches = (width * columns + 1.4, (width * aspect + 0.3) * rows + 0.5)
    figure = Figure(figsize=inches, layout="compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(indices))]
    for place, (axes, index) in enumerate(zip(panels, indices, strict=True)):
        series[index](axes)
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(panels):
            axes.set(xlabel="", xticklabels=[])
    series.view.add_key(figure, panels)
    figure.savefig(folder / "snapshots.png", bbox_inches="tight")
    caption = f"{series.view.caption}, in {len(indices)} of {series.count} snapshots."
    return Picture(folder / "snapshots.png", caption)


def draw_frames(series: Series, folder: Path) -> list[Path]:
    """Pictures of one size, named by the snapshot's index."""
    frames = folder / "snapshots"
    frames.mkdir(exist_ok=True)
    # An earlier call may have drawn other snapshots, or used another colour scale.
    for stale in frames.glob(f"phi_{'[0-9]' * 5}.png"):
        stale.unlink()
    # Whole quarter inches are whole blocks of pixels, as the video codec wants them.
    inches = (6.5, round(4 * (4.5 * series.aspect + 1)) / 4)
    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.add_subplot()
    series.view.add_key(figure, [axes])
    paths = []
    for index in spread(series.count, MOST_FRAMES):
        axes.clear()
        series[index](axes)
        paths.append(frames / f"phi_{index:05d}.png")
        figure.savefig(paths[-1], pil_kwargs={"compress_level": 1})  # a third of the time
        # The first frame's layout is kept, so that the movie holds still.
        figure.set_layout_engine(None)
    return paths


def make_movie(frames: Sequence[Path], folder: Path) -> Picture:
    """An MP4 where ffmpeg works, and a GIF otherwise."""
    rate = int(np.clip(len(frames) / MOVIE_SECONDS, *FRAME_RATES))
    mp4, gif = folder / "movie.mp4", folder / "movie.gif"
    caption = f"A movie of {len(frames)} snapshots."
    mp4.unlink(missing_ok=True)
    gif.unlink(missing_ok=True)
    if find_spec("imageio_ffmpeg"):
        try:
            _write_frames(mp4, frames, fps=rate, quality=7, ffmpeg_log_level="quiet")
        except (OSError, RuntimeError):
            mp4.unlink(missing_ok=True)
        if mp4.exists():
            return Picture(mp4, caption)
        logger.warning("ffmpeg could not write %s, so the movie is a GIF.", mp4)
    _write_frames(gif, frames, duration=1000 / rate, loop=0)
    return Picture(gif, caption)


def _write_frames(movie: Path, frames: Sequence[Path], **options: Any) -> None:
    writer = imageio.get_writer(movie, mode="I", **options)
    with writer:
        for frame in frames:
            writer.append_data(imageio.imread(frame)[..., :3])


def spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def height_over_width(snapshot: Snapshot) -> float:
    if not snapshot.is_flat:
        return 0.65 if snapshot.dimension == 1 else 1.0
    width, height, _ = np.ptp(snapshot.bounds, axis=0)
    return float(np.clip(height / width, 0.25, 1.5))
