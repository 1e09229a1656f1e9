"""What `chfem plot` makes of runs or of a sweep, in the order of the report."""

import logging
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from chfem.errors import InputError
from chfem.files.results import Result, open_run
from chfem.files.results.manifest import reading, writing
from chfem.files.results.sweep import Sweep, is_sweep, open_sweep
from chfem.plot import curves, renderer, snapshots
from chfem.plot.cut import Cut
from chfem.plot.each_field import draw_each_field
from chfem.plot.facts import run_facts
from chfem.plot.fields import ColourScale
from chfem.plot.profiles import Profiles
from chfem.plot.report import Report
from chfem.plot.series import Series
from chfem.plot.style import Picture, house_style
from chfem.plot.sweeps import draw_sweep, sweep_table

logger = logging.getLogger("chfem")

Place = str | PathLike[str]


def plot(
    folders: Place | Sequence[Place],
    output: Place | None = None,
    movie: bool = True,
    mesh: bool = False,
) -> Path:
    """Draw one run, several laid over each other, or a sweep. Return the path of report.html.

    Everything goes into `output`, by default plots/ in the first folder. `mesh` draws the cells'
    edges over the fields.
    """
    given = [folders] if isinstance(folders, str | PathLike) else folders
    paths = list(dict.fromkeys(Path(folder).resolve() for folder in given))
    if not paths:
        raise InputError("There is nothing to plot. Give the folder of a run or of a sweep.")
    target = paths[0] / "plots" if output is None else Path(output)
    if len(paths) == 1 and is_sweep(paths[0]):
        sweep = open_sweep(paths[0])
        with writing(target), house_style():
            return _sweep_report(sweep, target).write(target / "report.html")
    runs = dict(zip(_names(paths), map(open_run, paths), strict=True))
    with writing(target), house_style():
        return _runs_report(runs, target, movie, mesh).write(target / "report.html")


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    names = [str(Path(*path.parts[-depth:])) for path in paths]
    return [name.encode(errors="replace").decode() for name in names]


def _runs_report(runs: Mapping[str, Result], folder: Path, movie: bool, mesh: bool) -> Report:
    report = Report(", ".join(runs))
    for name, result in runs.items():
        if result.status != "finished":
            report.note(_status_note(name, result.status, result.info.get("message")))
    histories = curves.draw_histories(runs, folder) + curves.draw_coarsening(runs, folder)

    report.heading("Snapshots")
    scale = ColourScale.covering(run for run in runs.values() if len(run.fields) == 1)
    movies = []
    for number, (name, result) in enumerate(runs.items(), start=1):
        own_folder, prefix = (
            (folder / f"run_{number}", f"{name}: ") if len(runs) > 1 else (folder, "")
        )
        problem, cut = _snapshot_problem(result), _cut_of(result, mesh)
        if problem:
            message = f"No snapshots of {name} are drawn{' but its cut' if cut else ''}: {problem}"
            logger.warning("%s", message)
            report.note(message)
        views: dict[Path, Cut | None] = {} if problem else {own_folder: None}
        for place, plane in (views | ({own_folder / "cut": cut} if cut else {})).items():
            place.mkdir(parents=True, exist_ok=True)
            series = Series(result, scale, mesh, plane)
            if isinstance(series.view, Profiles):
                sheets = snapshots.draw_line_sheets(series, place)
            else:
                sheets = [snapshots.draw_sheet(series, place)]
                if len(result.fields) > 1 and not plane:
                    sheets.append(draw_each_field(result, place))
            report.wide_pictures(Picture(sheet.path, prefix + sheet.caption) for sheet in sheets)
            frames = snapshots.draw_frames(series, place)
            if movie and len(frames) > 1:
                film = snapshots.make_movie(frames, place)
                movies.append(Picture(film.path, prefix + film.caption))
    (report.pictures if len(movies) > 1 else report.wide_pictures)(movies)

    report.heading("Over time")
    report.pictures(histories)

    report.heading("Solver")
    facts = [run_facts(result) for result in runs.values()]
    labels = dict.fromkeys(label for each in sorted(facts, key=len, reverse=True) for label in each)
    report.table(
        ["", *runs], ([label, *(each.get(label, "") for each in facts)] for label in labels)
    )

    report.heading("Settings")
    report.listings({name: _settings(result) for name, result in runs.items()})
    return report


def _snapshot_problem(result: Result) -> str | None:
    if not len(result.times):
        return "it has written none yet."
    first = result.snapshot(0)
    return None if first.is_flat or first.dimension == 1 else renderer.renderer_problem()


def _cut_of(result: Result, mesh: bool) -> Cut | None:
    """A solid needs one to show its cells or its flow."""
    if not (len(result.times) and (mesh or result.has_flow)):
        return None
    last = result.snapshot()
    return Cut.through(last) if last.dimension == 3 else None


def _settings(result: Result) -> str:
    path = result.folder / "config.yaml"
    with reading(path):
        return path.read_text(encoding="utf-8")


def _sweep_report(sweep: Sweep, folder: Path) -> Report:
    report = Report(_names([sweep.folder])[0])
    for row in sweep.rows:
        if row["status"] != "finished":
            note = _status_note(row["run"], row["status"], row.get("message"))
            logger.warning("%s", note)
            report.note(note)
    report.heading("Curves")
    report.pictures(draw_sweep(sweep, folder))
    report.heading("Runs")
    report.table(*sweep_table(sweep))
    return report


def _status_note(name: str, status: str, message: str | None) -> str:
    return f"The status of {name} is {status}. {message or ''}".rstrip()
