"""Makes the reference energies again, and shows how far they can be trusted."""

from dataclasses import dataclass

from benchmarks.cases import ENERGIES
from benchmarks.processes import run_module
from benchmarks.programs.protocol import Record
from benchmarks.programs.spectral import NOISE
from benchmarks.store import Store
from benchmarks.tables import print_table


@dataclass(frozen=True)
class Runs:
    """Settings of the spectral program."""

    fine: Record
    coarser: Record
    """Fewer points and steps twice as long. Its distance from `fine` bounds that one's error."""
    disturbed: Record
    """Run once as it is, and with each of `seeds` noises in the start."""
    seeds: int


RUNS = {
    2: Runs(
        {"cells": 160, "first": 0.1, "growth": 1e-4, "largest": 4},
        {"cells": 128, "first": 0.2, "growth": 2e-4, "largest": 8},
        {"cells": 100, "first": 0.5, "growth": 2e-3},
        seeds=8,
    ),
    3: Runs(
        {"cells": 80, "first": 0.2, "growth": 1e-3, "largest": 1},
        {"cells": 72, "first": 0.4, "growth": 2e-3, "largest": 2},
        {"cells": 64, "first": 1, "growth": 1e-2},
        seeds=2,
    ),
}


def remake(store: Store, dimension: int) -> None:
    runs, times = RUNS[dimension], list(ENERGIES[dimension])

    def energies(settings: Record) -> list[float]:
        settings = settings | {"dimension": dimension, "times": times}
        name = f"reference-{dimension}d-{settings['cells']}"
        record = store.get(name, settings, lambda: run_module("programs.spectral", settings))
        return [row["energy"] for row in record["rows"]]

    fine, coarser, calm = map(energies, (runs.fine, runs.coarser, runs.disturbed))
    noisy = [energies(runs.disturbed | {"seed": seed + 1}) for seed in range(runs.seeds)]
    rows = [
        {
            "t": f"{time:,}",
            "energy": f"{fine[i]:.6g}",
            "in the source": f"{ENERGIES[dimension][time]:g}",
            "coarser run": f"{coarser[i] / fine[i] - 1:+.2%}",
            "scatter": f"{max(abs(run[i] / calm[i] - 1) for run in noisy):.1%}",
        }
        for i, time in enumerate(times)
    ]
    note = f"The scatter is the worst of {runs.seeds} starts with noise of up to {NOISE:g}."
    print_table(f"The reference in {dimension}D", rows, note)
