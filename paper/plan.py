"""Which runs the experiments need, and how far each goes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from chfem.config import Config, load_config
from chfem.sweep.study import Case, Study, load_study

STUDIES = Path(__file__).resolve().parent.parent / "configs" / "paper"
EXPERIMENTS = range(1, 9)
MULTIGRIDS = ("geometric", "hypre")
READ_TWO_WAYS = (1, 3)  # with n and with n/2 edges per side, for the paper's h = √2/n
STEP_UNIT = 0.002  # every time step in the paper is this over a power of two

_LARGEST_TIMED_LU = 256  # as in the paper's second table
# Without --full: the largest n of each experiment, and the work on a run that is not drawn.
_QUICK_N = dict.fromkeys(range(1, 7), 64) | {7: 16, 8: 8}
_QUICK_VERTEX_STEPS = 1_000_000


@dataclass(frozen=True)
class Run:
    """Experiments that share settings share the run."""

    problem: str  # square (from the bump), noise (in the square) or cube
    n: int
    epsilon: float
    divisor: int  # of STEP_UNIT
    solver: str  # a multigrid for MINRES, or lu

    @classmethod
    def of(cls, config: Config) -> "Run":
        assert config.mesh.cells is not None and config.model.epsilon is not None
        flat = "noise" if config.initial.noise else "square"
        return cls(
            "cube" if len(config.mesh.cells) == 3 else flat,
            config.mesh.cells[0] << config.mesh.refine,
            config.model.epsilon,
            round(STEP_UNIT / (config.time.step or STEP_UNIT)),
            "lu" if config.solver.preset == "lu" else config.solver.multigrid,
        )

    @property
    def name(self) -> str:
        return f"{self.problem}-n{self.n}-eps{self.epsilon}-tau{self.divisor}-{self.solver}"

    @property
    def vertices(self) -> int:
        return (self.n + 1) ** 3 if self.problem == "cube" else (self.n + 1) ** 2 + self.n**2


@cache
def published_runs(experiment: int) -> dict[Run, Config]:
    study = load_study(STUDIES / f"experiment{experiment}.yaml")
    return {Run.of(case.config): case.config for case in study.cases}


def _needed_runs(experiment: int, multigrid: str) -> dict[Run, Config]:
    published = published_runs(experiment)
    configs = [
        config if run.solver == "lu" else load_config(config, {"solver.multigrid": multigrid})
        for run, config in published.items()
    ]
    if experiment == 1:  # its times stand beside those of Newton's method with LU
        configs += [
            load_config(config, {"solver.preset": "lu"})
            for run, config in published.items()
            if run.epsilon == 0.0625 and run.n <= _LARGEST_TIMED_LU
        ]
    if experiment in READ_TWO_WAYS and multigrid == "geometric":
        configs += [
            load_config(config, {"mesh.refine": config.mesh.refine - 1})
            for config in published.values()
        ]
    return {Run.of(config): config for config in configs}


def plan(
    experiments: Iterable[int], multigrid: str, full: bool, largest: int | None, steps: int | None
) -> Study:
    """One sweep over all the runs, coarse meshes first."""
    cases: dict[Run, Case] = {}
    for experiment in experiments:
        limit = largest or (None if full else _QUICK_N[experiment])
        for config in _no_finer_than(limit, _needed_runs(experiment, multigrid)):
            run = Run.of(config)
            is_cut_short = not full and run.problem == "square"
            most_steps = max(1, _QUICK_VERTEX_STEPS // run.vertices) if is_cut_short else None
            values = {key: str(value) for key, value in vars(run).items()}
            cases[run] = Case(run.name, values, config, steps or most_steps)
    order = sorted(cases, key=lambda run: (run.vertices, run.divisor))
    return Study(list(vars(order[0])), [cases[run] for run in order])


def _no_finer_than(limit: int | None, runs: dict[Run, Config]) -> list[Config]:
    """An experiment that has no mesh so coarse moves to the finest one allowed."""
    if limit is None:
        return list(runs.values())
    coarse = [config for run, config in runs.items() if run.n <= limit]
    refine = {"mesh.refine": limit.bit_length() - 1}
    return coarse or [load_config(config, refine) for config in runs.values()]
