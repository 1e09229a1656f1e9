"""How chfem's cost grows with the mesh and falls with the ranks."""

from collections.abc import Sequence
from dataclasses import dataclass

import click
import numpy as np

from benchmarks.chfem_runs import STEP, Bench, command, paper_config, solver_name
from benchmarks.processes import launch
from benchmarks.programs.protocol import Record
from benchmarks.tables import mesh_name, print_table
from chfem.files.results import Result, open_run

# More ranks than cores run slowly, so the tables that need no clock take few steps.
ITERATION_STEPS, MEMORY_STEPS, SNAPSHOT_STEPS = 20, 2, 10
STEPS_BEFORE_RESUMING = 20


@dataclass(frozen=True)
class Scaling:
    bench: Bench
    solvers: Sequence[tuple[str, str]]
    steps: int

    def _measure(
        self, solver: tuple[str, str], cells: list[int], steps: int, ranks: int = 1
    ) -> Record:
        config = paper_config(cells, steps, preset=solver[0], multigrid=solver[1])
        return self.bench.measure("scaling", config, ranks)

    def mesh_sizes(self, dimension: int, sizes: Sequence[int]) -> None:
        rows = []
        for solver in self.solvers:
            first: Record = {}
            for size in sizes:
                record = self._measure(solver, [size] * dimension, self.steps)
                step, setup = (
                    record[k] / record["unknowns"] for k in ("seconds_per_step", "setup")
                )
                first = first or {"step": step, "setup": setup}
                rows.append(
                    {
                        "solver": solver_name(record),
                        "mesh": mesh_name([size] * dimension),
                        "unknowns": f"{record['unknowns']:,}",
                        "step (ms)": 1e3 * record["seconds_per_step"],
                        "Krylov per step": record["krylov_per_step"],
                        "step per unknown (ns)": 1e9 * step,
                        "its growth": step / first["step"],
                        "set-up (s)": record["setup"],
                        "set-up in steps": record["setup"] / record["seconds_per_step"],
                        "growth of set-up per unknown": setup / first["setup"],
                        "memory per unknown (B)": record["peak_memory_bytes"] / record["unknowns"],
                    }
                )
        note = f"{self.steps} steps on one rank. Memory is the whole process's peak."
        print_table(f"Larger meshes in {dimension}D", rows, note)

    def two_ranks(self, cells: list[int]) -> None:
        rows = []
        for solver in self.solvers:
            one, two = (self._measure(solver, cells, self.steps, ranks) for ranks in (1, 2))
            rows.append(
                {
                    "solver": solver_name(one),
                    "step on 1 rank (ms)": 1e3 * one["seconds_per_step"],
                    "step on 2 ranks (ms)": 1e3 * two["seconds_per_step"],
                    "speed-up": one["seconds_per_step"] / two["seconds_per_step"],
                }
            )
        print_table(f"Two ranks at {mesh_name(cells)}", rows, f"{self.steps} steps.")

    def iterations(self, size: int, ranks: int) -> None:
        rows, steps = [], min(self.steps, ITERATION_STEPS)
        for solver in self.solvers:
            one, many = (self._measure(solver, [size] * 2, steps, count) for count in (1, ranks))
            rows.append(
                {
                    "solver": solver_name(one),
                    "1 rank": one["krylov_per_step"],
                    f"{ranks} ranks": many["krylov_per_step"],
                    "ratio": many["krylov_per_step"] / one["krylov_per_step"],
                }
            )
        print_table(f"Krylov iterations per step at {size}²", rows, f"{steps} steps.")

    def memory_per_rank(self, size: int, most_ranks: int) -> None:
        rows = []
        for solver in self.solvers:
            alone = 0
            for doublings in range(most_ranks.bit_length()):
                cells = [size << (doublings + 1) // 2, size << doublings // 2]
                record = self._measure(solver, cells, MEMORY_STEPS, 2**doublings)
                alone = alone or record["largest_process_bytes"]
                rows.append(
                    {
                        "solver": solver_name(record),
                        "ranks": record["ranks"],
                        "mesh": mesh_name(cells),
                        "mean per rank (MB)": record["peak_memory_bytes"] / record["ranks"] / 1e6,
                        "greatest (MB)": record["largest_process_bytes"] / 1e6,
                        "against 1 rank": record["largest_process_bytes"] / alone,
                    }
                )
        note = f"Set-up, {MEMORY_STEPS} steps, snapshots and a checkpoint."
        print_table(f"Peak memory with {size}² squares on each rank", rows, note)

    def snapshot(self, size: int) -> None:
        rows = []
        for multigrid in dict.fromkeys(multigrid for _, multigrid in self.solvers):
            stepping = self._measure(("schur", multigrid), [size] * 2, self.steps)
            config = paper_config([size] * 2, SNAPSHOT_STEPS, preset="schur")
            config["solver"]["multigrid"] = multigrid
            writing = self.bench.measure("snapshot", config | {"output": {"every": STEP}})
            seconds = writing["timings"]["output"] / writing["snapshots"]
            rows.append(
                {
                    "solver": solver_name(stepping),
                    "snapshot (ms)": 1e3 * seconds,
                    "step (ms)": 1e3 * stepping["seconds_per_step"],
                    "snapshot in steps": seconds / stepping["seconds_per_step"],
                }
            )
        note = "All the output time of a run that writes at every step, over its snapshots."
        print_table(f"A snapshot at {size}²", rows, note)

    def resume(self, size: int) -> None:
        rows, steps = [], min(self.steps, STEPS_BEFORE_RESUMING)

        def one_step_more(before: Result) -> Record:
            later = [f"time.end={(steps + 1) * STEP}"]
            job = launch(
                [*command(before.folder / "config.yaml", before.folder, later), "--resume"]
            )
            # A run that began again would have other timings in its history.
            seconds = open_run(before.folder).history["seconds"]
            if not np.array_equal(seconds[:-1], before.history["seconds"]):
                raise click.ClickException(f"the run did not go on from step {steps}.")
            return {"resumed": job}

        for preset, multigrid in self.solvers:
            config = paper_config([size] * 3, steps, preset=preset, multigrid=multigrid)
            config["output"] = {"format": "vti"}
            record = self.bench.measure("resume", config, inspect=one_step_more)
            peak = max(job["largest_process_bytes"] for job in (record, record["resumed"]))
            rows.append(
                {
                    "solver": solver_name(record),
                    "unknowns": f"{record['unknowns']:,}",
                    "set-up (s)": record["setup"],
                    "step (s)": record["seconds_per_step"],
                    "snapshot (s)": record["timings"]["output"] / record["snapshots"],
                    "checkpoint (s)": record["timings"]["checkpoint"],
                    "whole command (s)": record["wall"],
                    "resumed command (s)": record["resumed"]["wall"],
                    "peak memory (GB)": peak / 1e9,
                }
            )
        note = f"{steps} steps on one rank with vti snapshots, then `--resume` for one step more."
        print_table(f"Resuming at {size}³", rows, note)
