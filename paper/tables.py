"""The tables, in Markdown."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from paper.plan import MULTIGRIDS, Run
from paper.results import SOLVER_NAMES, Measured, Results, published, settings

LABELS: dict[str, Callable[[Run], str]] = {
    "n": lambda run: str(run.n),
    "ε": lambda run: str(run.epsilon),
    "τ": lambda run: f"0.002/{run.divisor}",
}
# What goes down each experiment's table, and what goes across it.
LAYOUTS = {1: ("n", "ε"), 2: ("n", "ε"), 3: ("τ", "ε"), 4: ("n", "τ"), 5: ("n", "ε"), 7: ("n", "ε")}
NOT_RUN = "–"
LEGEND = (
    "Iterations are MINRES iterations per Newton iteration. A number in brackets is the count of "
    f"steps behind a figure whose run stopped before T, and {NOT_RUN} marks a run not made."
)

# A column's title, whose figures it shows (paper, halved or a solver), and which figure.
Column = tuple[str, str, str]


def iterations(results: Results, experiment: int) -> str:
    statistics = {1: ["mean"], 3: ["mean"], 7: ["max", "median", "mean"]}.get(
        experiment, ["median"]
    )
    columns = [
        (f"{name} {statistic}" if experiment == 7 else name, source, f"{statistic}_iterations")
        for source, name in {"paper": "paper", **SOLVER_NAMES}.items()
        for statistic in statistics
        if source != "lu"
    ]
    return _table(results, experiment, columns)


def iterations_with_half_the_edges(results: Results, experiment: int) -> str:
    columns = [("paper", "paper", "mean_iterations"), ("n/2 edges", "halved", "mean_iterations")]
    return _table(results, experiment, columns)


def seconds(results: Results, experiment: int) -> str:
    columns = [("paper", "paper", "seconds_per_step"), ("paper LU", "paper", "lu_seconds_per_step")]
    solvers = MULTIGRIDS if experiment == 3 else SOLVER_NAMES
    columns += [(SOLVER_NAMES[solver], solver, "seconds_per_step") for solver in solvers]
    return _table(results, experiment, columns)


def differences(results: Results, experiment: int) -> str:
    """MINRES against LU, over all vertices and the snapshots after the start that both have."""
    rows = []
    for run, runs in results.comparisons(experiment):
        for multigrid in MULTIGRIDS:
            if {multigrid, "lu"} <= runs.keys() and (gaps := _gaps(runs[multigrid], runs["lu"])):
                figures = [f"{max(gaps):.6g}", str(len(gaps)), f"{max(gaps.values()):.1e}"]
                rows.append([str(run.n), SOLVER_NAMES[multigrid], *figures])
    header = ["n", "multigrid", "up to t", "snapshots", "largest difference in φ"]
    return _markdown(header, rows)


def _gaps(one: Measured, other: Measured) -> dict[float, float]:
    times = one.result.times
    shared = np.argwhere(np.isclose(times[:, None], other.result.times, rtol=1e-9, atol=0))
    return {
        times[i]: abs(one.result.snapshot(i).phi - other.result.snapshot(j).phi).max()
        for i, j in shared
        if times[i] > 0
    }


def _table(results: Results, experiment: int, columns: Sequence[Column]) -> str:
    down, across = LAYOUTS[experiment]
    runs = settings(experiment)
    groups = list(dict.fromkeys(map(LABELS[across], runs)))
    cells: dict[str, dict[str, str]] = {}
    for group in groups:
        for title, source, figure in columns:
            column = {
                LABELS[down](run): _cell(results, experiment, run, source, figure)
                for run in runs
                if LABELS[across](run) == group
            }
            if set(column.values()) != {NOT_RUN}:
                cells[f"{across} = {group}, {title}" if len(groups) > 1 else title] = column
    rows = [
        [label, *(column[label] for column in cells.values())]
        for label in dict.fromkeys(map(LABELS[down], runs))
    ]
    return _markdown([down, *cells], [row for row in rows if set(row[1:]) - {NOT_RUN}])


def _cell(results: Results, experiment: int, run: Run, source: str, figure: str) -> str:
    if source == "paper":
        text = published(experiment, run).get(figure)
        return f"{float(text):.3g}" if text else NOT_RUN
    if source == "halved":
        run, source = replace(run, n=run.n // 2), "geometric"
    if (measured := results.of(run, source)) is None:
        return NOT_RUN
    steps = "" if measured.is_complete else f" ({measured.figures['steps']})"
    return f"{measured.figures[figure]:.3g}{steps}"


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else "Not run."
