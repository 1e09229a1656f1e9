"""A run's snapshots: a picture of each, a sheet with a few of them, and a movie."""

import logging
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import imageio.v2 as imageio
import numpy as np
from matplotlib.figure import Figure

from chfem.plot.profiles import draw_profiles, draw_space_time
from chfem.plot.series import MOST_PANELS, Series, spread
from chfem.plot.style import Picture

logger = logging.getLogger("chfem")

MOST_FRAMES = 200
MOVIE_SECONDS = 8
FRAME_RATES = (2, 25)
TALL = 1.5  # a height over width, beyond which pictures get narrower and no taller


def draw_line_sheets(series: Series, folder: Path) -> list[Picture]:
    """What takes the sheets' place in 1D."""
    sheets = [draw_profiles(series.result, spread(series.count, MOST_PANELS), folder)]
    if series.count > 1:
        sheets.append(draw_space_time(series.result, spread(series.count, MOST_FRAMES), folder))
    return sheets


def draw_sheet(series: Series, folder: Path) -> Picture:
    """Snapshots from the first to the last, side by side."""
    indices, aspect = spread(series.count, MOST_PANELS), series.aspect
    rows = -(-len(indices) // (8 if aspect >= 3 else 4 if aspect > 0.5 else 2))
    columns = -(-len(indices) // rows)
    width = min(2.7, 5.4 / aspect) if aspect > 0.5 else 5.4
    inches = (width * columns + 1.4, (width * aspect + 0.3) * rows + 0.5)
    figure = Figure(figsize=inches, layout="compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(indices))]
    for place, (axes, index) in enumerate(zip(panels, indices, strict=True)):
        series[index](axes)
        if width < 2:
            axes.title.set_fontsize("small")
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(panels):
            axes.set(xlabel="", xticklabels=[])
    series.view.add_key(figure, panels)
    if series.arrows:
        series.arrows.add_key(panels[-1])
    figure.savefig(folder / "snapshots.png", bbox_inches="tight")
    caption = f"{series.caption}, in {len(indices)} of {series.count} snapshots."
    return Picture(folder / "snapshots.png", caption)


def draw_frames(series: Series, folder: Path) -> list[Path]:
    """Pictures of one size, named by the snapshot's index."""
    frames = folder / "snapshots"
    frames.mkdir(exist_ok=True)
    # An earlier call may have drawn other snapshots, or used another colour scale.
    for stale in frames.glob(f"phi_{'[0-9]' * 5}.png"):
        stale.unlink()
    # Whole quarter inches are whole blocks of pixels, as the video codec wants them.
    width = 4.5 * min(1, TALL / series.aspect)
    inches = (round(4 * (width + 2)) / 4, round(4 * (width * series.aspect + 1)) / 4)
    figure = Figure(figsize=inches, layout="constrained")
    axes = figure.add_subplot()
    series.view.add_key(figure, [axes])
    paths = []
    for index in spread(series.count, MOST_FRAMES):
        axes.clear()
        series[index](axes)
        if series.arrows:
            series.arrows.add_key(axes)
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
