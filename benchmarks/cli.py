"""The command line of scripts/benchmark."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from benchmarks import adaptive as adaptive_part
from benchmarks import bubbles, chart, flow_race
from benchmarks import fields as fields_part
from benchmarks import flow as flow_part
from benchmarks import release as release_part
from benchmarks import steps as steps_part
from benchmarks.cases import ACCURACIES, CASES
from benchmarks.options import POSITIVE, SEVERAL, bench_options, choices, open_bench, store_options
from benchmarks.peers import PEERS
from benchmarks.pfhub import Race
from benchmarks.processes import CHECKOUT
from benchmarks.reference import remake
from benchmarks.scaling import Scaling
from benchmarks.store import Store

PRESETS = ("minres", "schur")
MULTIGRIDS = ("geometric", "gamg", "hypre")
SCALING_TABLES = ("2d", "3d", "ranks", "iterations", "memory", "snapshot")
FIELDS_TABLES = ("race", "iterations", "grains", "driven")
FLOW_TABLES = ("bubbles", "race", "iterations", "3d")
LARGE_TABLES = ("ranks-3d", "resume")


@click.group(context_settings={"show_default": True, "help_option_names": ["-h", "--help"]})
def benchmark() -> None:
    """Measure chfem and print Markdown tables. The default command is `steps`.

    Use a quiet machine. Each measurement is stored, so a command continues where it stopped.
    """


@benchmark.command()
@choices("--dimension", "dimensions", ("2", "3"))
@choices("--preset", "presets", PRESETS)
@choices("--multigrid", "multigrids", MULTIGRIDS, default=(), help="Default: all that are there.")
@click.option("--cells", type=(SEVERAL, SEVERAL), default=(256, 32), help="Per side: 2D, 3D.")
@click.option("--steps", "count", type=POSITIVE, default=100)
@click.option("--baseline-steps", type=(SEVERAL, SEVERAL), default=(20, 5), help="In 2D, in 3D.")
@bench_options
def steps(
    dimensions: tuple[str, ...],
    presets: tuple[str, ...],
    multigrids: tuple[str, ...],
    cells: tuple[int, int],
    count: int,
    baseline_steps: tuple[int, int],
    **common: Any,
) -> None:
    """The presets beside the DOLFINx demo's Newton + LU."""
    bench = open_bench(**common)
    available = [name for name in MULTIGRIDS if name != "hypre" or bench.machine["hypre"]]
    solvers = list(itertools.product(presets, multigrids or available))
    for dimension in map(int, dimensions):
        mesh = [cells[dimension - 2]] * dimension
        steps_part.compare(bench, mesh, solvers, count, baseline_steps[dimension - 2])


@benchmark.command()
@choices("--table", "tables", (*SCALING_TABLES, *LARGE_TABLES), default=SCALING_TABLES)
@choices("--preset", "presets", PRESETS, default=("schur",))
@choices("--multigrid", "multigrids", ("auto", *MULTIGRIDS), default=("auto",))
@click.option("--steps", "count", type=POSITIVE, default=100)
@click.option("--cells-2d", type=SEVERAL, multiple=True, default=(256, 512, 1024))
@click.option("--cells-3d", type=SEVERAL, multiple=True, default=(32, 64, 96))
@click.option("--cells", type=SEVERAL, default=512, help="For `ranks` and `snapshot`.")
@click.option("--cells-small", type=SEVERAL, default=64, help="For `iterations`.")
@click.option("--cells-per-rank", type=SEVERAL, default=256, help="For `memory`.")
@click.option("--cells-cube", type=SEVERAL, default=128, help="For `ranks-3d`.")
@click.option("--cells-resume", type=SEVERAL, default=256, help="For `resume`, in 3D.")
@click.option("--ranks", type=SEVERAL, default=8, help="The most, for `iterations` and `memory`.")
@bench_options
def scaling(
    tables: tuple[str, ...],
    presets: tuple[str, ...],
    multigrids: tuple[str, ...],
    count: int,
    cells_2d: tuple[int, ...],
    cells_3d: tuple[int, ...],
    cells: int,
    cells_small: int,
    cells_per_rank: int,
    cells_cube: int,
    cells_resume: int,
    ranks: int,
    **common: Any,
) -> None:
    """Larger meshes, more ranks, and the cost of a snapshot and of resuming."""
    study = Scaling(open_bench(**common), list(itertools.product(presets, multigrids)), count)
    makers: dict[str, Callable[[], None]] = {
        "2d": lambda: study.mesh_sizes(2, cells_2d),
        "3d": lambda: study.mesh_sizes(3, cells_3d),
        "ranks": lambda: study.two_ranks([cells] * 2),
        "ranks-3d": lambda: study.two_ranks([cells_cube] * 3),
        "iterations": lambda: study.iterations(cells_small, ranks),
        "memory": lambda: study.memory_per_rank(cells_per_rank, ranks),
        "snapshot": lambda: study.snapshot(cells),
        "resume": lambda: study.resume(cells_resume),
    }
    for table in tables:
        makers[table]()


@benchmark.command()
@choices("--case", "cases", tuple(CASES), default=("1b",))
@choices("--accuracy", "accuracies", tuple(map(str, ACCURACIES)), help="In %. May be repeated.")
@choices("--peer", "peers", (*PEERS, "none"), default=tuple(PEERS))
@click.option(
    "--config",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    default=CHECKOUT / "configs/pfhub/1b.yaml",
    show_default="configs/pfhub/1b.yaml",
)
@click.option("--recheck", is_flag=True, help="Run the slow peers to the end, for their accuracy.")
@bench_options
def pfhub(
    cases: tuple[str, ...],
    accuracies: tuple[str, ...],
    peers: tuple[str, ...],
    config: Path,
    recheck: bool,
    **common: Any,
) -> None:
    """The time to an answer beside a spectral solver, evoxels, py-pde, FiPy and Newton + LU.

    Plots each case in the output folder. The peers are installed in the user's cache folder on
    first use.
    """
    race = Race(open_bench(**common), config, peers, recheck)
    for name in cases:
        records = [record for percent in accuracies for record in race.run(name, int(percent))]
        path = common["output"] / f"{name}.png"
        chart.draw(CASES[name], records, path)
        click.echo(f"wrote {path}", err=True)


@benchmark.command()
@choices("--table", "tables", (*FIELDS_TABLES, "reference"), default=FIELDS_TABLES)
@click.option("--newton-until", type=click.Choice([*map(str, fields_part.TIMES)]), default="2")
@bench_options
def fields(tables: tuple[str, ...], newton_until: str, **common: Any) -> None:
    """PFHub 2b beside py-pde and Newton + LU, on finer meshes; many fields; and driven ones."""
    bench = open_bench(**common)
    makers: dict[str, Callable[[], None]] = {
        "race": lambda: fields_part.race(bench, float(newton_until)),
        "iterations": lambda: fields_part.iterations(bench),
        "grains": lambda: fields_part.order_parameters(bench),
        "driven": lambda: fields_part.driven(bench),
        "reference": fields_part.reference,
    }
    for table in tables:
        makers[table]()


@benchmark.command()
@choices("--case", "cases", tuple(adaptive_part.CASES))
@click.option("--ranks", type=POSITIVE, default=1)
@bench_options
def adaptive(cases: tuple[str, ...], ranks: int, **common: Any) -> None:
    """Ripening drops on adaptive meshes, beside the uniform ones."""
    adaptive_part.compare(open_bench(**common), cases, ranks)


@benchmark.command()
@choices("--table", "tables", FLOW_TABLES)
@choices("--peer", "peers", tuple(flow_race.PEERS))
@click.option("--whole", is_flag=True, help="Run the slow peers to the end, and scale nothing.")
@click.option(
    "--halvings", type=POSITIVE, default=1, help="Of case 1's width; case 2 has one less."
)
@click.option(
    "--cells", type=click.IntRange(min=32), default=256, help="The most, for `iterations`."
)
@click.option("--cells-3d", type=SEVERAL, default=48, help="Across the mesh of `3d`.")
@bench_options
def flow(
    tables: tuple[str, ...],
    peers: tuple[str, ...],
    whole: bool,
    halvings: int,
    cells: int,
    cells_3d: int,
    **common: Any,
) -> None:
    """The rising bubble beside the published one and Newton + LU, on finer meshes, and in 3D.

    Plots it in the output folder. ambit-fe is installed in the user's cache folder on first use.
    """
    bench = open_bench(**common)
    makers: dict[str, Callable[[], None]] = {
        "bubbles": lambda: bubbles.compare(bench, halvings, common["output"] / "bubbles.png"),
        "race": lambda: flow_race.race(bench, peers, whole),
        "iterations": lambda: flow_part.iterations(bench, cells),
        "3d": lambda: flow_part.in_3d(bench, cells_3d),
    }
    for table in tables:
        makers[table]()


@benchmark.command()
@choices("--case", "cases", tuple(release_part.COMPARISONS))
@bench_options
def release(cases: tuple[str, ...], **common: Any) -> None:
    """Stepping beside release 1, which is taken from git."""
    release_part.compare(open_bench(**common), cases)


@benchmark.command()
@choices("--dimension", "dimensions", ("2", "3"))
@store_options
def reference(dimensions: tuple[str, ...], output: Path, fresh: bool) -> None:
    """Make the reference energies of `pfhub` again."""
    for dimension in dimensions:
        remake(Store(output / "reference", fresh), int(dimension))


def main(arguments: list[str]) -> None:
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help")):
        arguments = ["steps", *arguments]
    benchmark(arguments, prog_name="scripts/benchmark")
