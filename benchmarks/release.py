"""Release 1 beside today's code, on the same configs."""

import importlib.util
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

from benchmarks import chfem_runs
from benchmarks.cases import CASES, ENERGIES, worst_deviation
from benchmarks.chfem_runs import Bench, energies_at, paper_config
from benchmarks.processes import CACHE, CHECKOUT, launch
from benchmarks.programs.protocol import Record
from benchmarks.steps import TIGHT_TOLERANCE, on_lattice, tight_solve
from benchmarks.store import Store
from benchmarks.tables import mesh_name, print_table
from chfem.files.results import Result

COMMIT = "d8b43fb"
TIGHTER = ("time.tolerance=3e-4", "solver.tolerance=3e-4")
TIGHTER_TO = 1000


def export(commit: str) -> Path:
    """The files of a commit of this checkout, in the cache."""
    folder = CACHE / f"commit-{commit}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as name:
            archive, files = Path(name, "files.tar"), Path(name, "files")
            try:
                launch(["git", "-C", CHECKOUT, "archive", "-o", archive, commit])
            except click.ClickException as error:
                raise click.ClickException(
                    f"commit {commit} cannot be taken from git. That needs a clone with its whole "
                    f"history: `git fetch --unshallow` completes a shallow one.\n{error.message}"
                ) from error
            files.mkdir()
            launch(["tar", "-xf", archive, "-C", files])
            files.rename(folder)
    return folder


def row(title: str, old: Record, new: Record, errors: Sequence[str]) -> Record:
    return {
        "case": title,
        "release 1 (s)": old["stepping"],
        "today (s)": new["stepping"],
        "ratio": old["stepping"] / new["stepping"],
        "steps": f"{old['steps']}, {new['steps']}",
        "error of release 1": errors[0],
        "error today": errors[1],
        "Krylov in failed tries today": new["failed_share"],
    }


@dataclass(frozen=True)
class Run:
    """A whole run of one of release 1's own config files."""

    title: str
    config: str
    end: float
    overrides: Sequence[str] = ()
    spectral: dict[float, float] | None = None
    """Without these energies, the error is taken from a run with tighter tolerances."""

    def compare(self, bench: Bench, name: str, release: Path) -> Record:
        config = release / "configs" / self.config
        reference = self.spectral or self._tighter(bench, name, config)
        curve = energies_at([time for time in reference if time <= self.end])
        overrides = [*self.overrides, f"time.end={self.end}"]
        old, new = (
            bench.time(f"{side}-{name}", config, overrides, inspect=curve, root=root)
            for side, root in (("release1", release), ("today", CHECKOUT))
        )
        errors = [f"{worst_deviation(side['rows'], reference)[0]:+.2%}" for side in (old, new)]
        return row(f"{self.title} to t = {self.end:,.0f}", old, new, errors)

    def _tighter(self, bench: Bench, name: str, config: Path) -> dict[float, float]:
        overrides = [*self.overrides, *TIGHTER, f"time.end={TIGHTER_TO}"]
        curve = energies_at([time for time in ENERGIES[2] if time <= TIGHTER_TO])
        record = Store(bench.store.folder).get(
            f"tighter-{name}",
            {"config": config.read_text(), "overrides": overrides},
            lambda: chfem_runs.run(config, overrides, inspect=curve),
        )
        return {point["time"]: point["energy"] for point in record["rows"]}


@dataclass(frozen=True)
class Steps:
    """Small fixed steps, as in the `steps` command."""

    preset: str
    cells: list[int]
    count: int

    def compare(self, bench: Bench, name: str, release: Path) -> Record:
        tight = tight_solve(bench, self.cells, self.count, self.count)[-1]

        def error(result: Result) -> Record:
            return {"error": np.abs(on_lattice(result.snapshot(-1), self.cells) - tight).max()}

        config = paper_config(self.cells, self.count, preset=self.preset, multigrid="geometric")
        old, new = (
            bench.time(f"{side}-{name}", config, inspect=error, root=root)
            for side, root in (("release1", release), ("today", CHECKOUT))
        )
        errors = [f"{side['error']:.1e}" for side in (old, new)]
        return row(f"`{self.preset}` steps at {mesh_name(self.cells)}", old, new, errors)


CUBE = [*CASES["3d"].overrides, "mesh.cells=[64, 64, 64]", "time.tolerance=1e-2"]
COMPARISONS: dict[str, Run | Steps] = {
    "1b": Run("`pfhub/1b`", "pfhub/1b.yaml", 1e4, spectral=CASES["1b"].reference(3)),
    "coarsening": Run("`coarsening`", "coarsening.yaml", 1e4),
    "3d": Run("the cube at 64³", "pfhub/1b.yaml", 100, CUBE, CASES["3d"].reference(3)),
    "1c": Run("`pfhub/1c`", "pfhub/1c.yaml", 1000),
    "schur-2d": Steps("schur", [256] * 2, 100),
    "schur-3d": Steps("schur", [64] * 3, 30),
    "minres-2d": Steps("minres", [256] * 2, 100),
    "minres-3d": Steps("minres", [64] * 3, 30),
}


def compare(bench: Bench, names: Sequence[str]) -> None:
    if importlib.util.find_spec("sympy") is None:
        raise click.ClickException("release 1 needs SymPy. Install it: pip install sympy")
    release = export(COMMIT)
    print_table(
        "Stepping beside release 1",
        [COMPARISONS[name].compare(bench, name, release) for name in names],
        "One core, and release 1's config files on both sides. A run's error is its worst "
        "deviation in energy: from the spectral reference for 1b and the cube, and otherwise, "
        f"to t = {TIGHTER_TO}, from a run with tighter tolerances on the same mesh. The steps use "
        "geometric multigrid, and their error is the greatest difference in φ from a solve to "
        f"{TIGHT_TOLERANCE:g}.",
    )
