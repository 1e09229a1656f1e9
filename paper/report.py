"""report.md and its pictures, from whatever runs a folder holds."""

import logging
from collections.abc import Iterator
from pathlib import Path

from chfem.errors import InputError
from chfem.files.results.manifest import writing
from chfem.plot.renderer import renderer_problem
from chfem.plot.style import house_style
from paper import pictures, tables
from paper.plan import EXPERIMENTS, READ_TWO_WAYS
from paper.results import Results

logger = logging.getLogger("chfem")

TITLES = {
    1: "mean iterations as the mesh is refined",
    2: "median iterations for several ε",
    3: "mean iterations as the time step is refined",
    4: "median iterations for several τ",
    5: "median iterations with τ = 0.002/n",
    6: "spinodal decomposition in 2D, by MINRES and by LU",
    7: "iterations in 3D",
    8: "spinodal decomposition in 3D, by MINRES and by LU",
}


def write_report(folder: Path) -> Path:
    if not (folder / "runs").is_dir():
        raise InputError(f"{folder} holds no runs. Leave out --report-only, or check -o.")
    results, path = Results(folder), folder / "report.md"
    parts = ["# The experiments of Brenner, Diegel and Sung", tables.LEGEND]
    with writing(folder), house_style():
        for experiment in EXPERIMENTS:
            parts.append(f"## Experiment {experiment}: {TITLES[experiment]}")
            parts += _tables(results, experiment)
            parts += [f"![{file.stem}]({file.name})" for file in _pictures(results, experiment)]
        path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return path


def _tables(results: Results, experiment: int) -> list[str]:
    if experiment in (6, 8):
        return [tables.differences(results, experiment)]
    parts = [tables.iterations(results, experiment)]
    if experiment in READ_TWO_WAYS:
        parts.append("With h = √2/n read as the shorter edges, and geometric multigrid:")
        parts.append(tables.iterations_with_half_the_edges(results, experiment))
    if experiment in (1, 3, 7):
        parts += ["Seconds per step:", tables.seconds(results, experiment)]
    return parts


def _pictures(results: Results, experiment: int) -> Iterator[Path]:
    if experiment in (2, 4, 5):
        path = results.folder / f"experiment{experiment}.png"
        if pictures.medians(results, experiment, path):
            yield path
    elif experiment in pictures.TIMES:
        for run, runs in results.comparisons(experiment):
            if run.problem == "cube" and (problem := renderer_problem()):
                logger.warning("Experiment %d gets no pictures: %s", experiment, problem)
                return
            path = results.folder / f"experiment{experiment}-n{run.n}.png"
            if pictures.snapshots(runs, experiment, path):
                yield path
