"""Richer models: PFHub 2b beside its peers, finer meshes, more fields, and what drives them."""

import numpy as np

from benchmarks.cases import worst_deviation
from benchmarks.chfem_runs import Bench, energies_at
from benchmarks.peers import REQUIREMENTS, Peer, describe, steps_between
from benchmarks.processes import CHECKOUT, run_module
from benchmarks.programs.protocol import Record
from benchmarks.store import Store, source_digest
from benchmarks.tables import mesh_name, print_table

RIPENING, GRAINS = CHECKOUT / "configs/pfhub/2b.yaml", CHECKOUT / "configs/grains.yaml"
END = 10_000
# By cosine transforms and ETDRK4 with REFERENCE_SETTINGS. `--table reference` repeats it.
# With 192 cells and twice the step they move by at most 0.06%.
ENERGIES: dict[float, float] = {0: 9023.47, 1: 3498.91, 2: 3307.45, 5: 2789.47, 10: 2151.35}
REFERENCE_SETTINGS: Record = {"cells": 256, "first": 0.01}
# PFHub's uploads by Jokisaari (MOOSE) and by Yashchuk (FEniCS).
UPLOADS: dict[float, tuple[float, float]] = {
    20: (1411.9, 1448.7),
    100: (806.1, 867.0),
    1000: (576.5, 637.3),
}
EARLY_ACCURACY, LATE_ACCURACY = 0.03, 0.1
TIMES = [*ENERGIES, *UPLOADS][1:]

PYPDE = Peer("py-pde, numba", "ripening.with_pypde", "Euler", has_cache=False)
DEMO = Peer("Newton + LU", "ripening.with_demo", "θ = {theta:g}", needs_dolfinx=True)
# On 120 cells py-pde ends 12% above the uploads. Its step is near the limit of stability.
PYPDE_SETTINGS: Record = {"cells": 128, "first": 1 / 120}
DEMO_SETTINGS = {"cells": 128, "theta": 0.55, "tolerance": 0.01, "first": 0.04, "growth": 0.3}
CHFEM_SETTINGS = ["mesh.cells=[144, 144]", "time.tolerance=3e-2"]
CHFEM_OUTPUT = [f"time.end={END}", "output.times=[]", "output.pfhub=null"]


def errors(rows: list[Record]) -> tuple[float, float | None]:
    """The worst deviation from the spectral energies, and from the range of the uploads."""
    late = [
        row["energy"] / np.clip(row["energy"], *UPLOADS[row["time"]]) - 1
        for row in rows
        if row["time"] in UPLOADS
    ]
    return worst_deviation(rows, ENERGIES)[0], max(late, key=abs, default=None)


def _time_peer(store: Store, peer: Peer, settings: Record, stretch: float) -> Record:
    """Each step after the stretch counts as a single solve."""
    times = [time for time in TIMES if time <= stretch]
    source = source_digest(CHECKOUT / "benchmarks" / "programs")
    key = settings | {"requirements": REQUIREMENTS, "source": source}
    record = store.get(f"{peer.program}-to-{stretch:g}", key, lambda: peer.run(settings, times))
    last, later_steps = record["rows"][-1], steps_between(stretch, END, settings)
    return record | {
        "title": peer.title,
        "method": describe(peer, settings | {"dimension": 2}),
        "steps": last["steps"] + later_steps,
        "stepping": last["seconds"] * (1 + later_steps / last["work"]),
        "timed": f"to {stretch:g}, and scaled",
    }


def race(bench: Bench, newton_until: float) -> None:
    own = bench.time(
        "chfem-2b", RIPENING, CHFEM_SETTINGS + CHFEM_OUTPUT, inspect=energies_at(TIMES)
    )
    records: list[Record] = [
        own | {"title": "chfem", "method": ", ".join(CHFEM_SETTINGS), "timed": "whole"}
    ]
    records.append(_time_peer(bench.store, PYPDE, PYPDE_SETTINGS, TIMES[-1]))
    records.append(_time_peer(bench.store, DEMO, DEMO_SETTINGS, newton_until))
    rows = []
    for record in records:
        early, late = errors(record["rows"])
        is_met = abs(early) <= EARLY_ACCURACY and abs(late or 0) <= LATE_ACCURACY
        rows.append(
            {
                "code": record["title"] + ("" if is_met else " **misses**"),
                "settings": record["method"],
                "steps": f"{record['steps']:,}",
                "stepping (s)": record["stepping"],
                "over chfem's": record["stepping"] / own["stepping"],
                "from spectral": f"{early:+.1%}",
                "beyond the uploads": "not run" if late is None else f"{late:+.1%}",
                "timed": record["timed"],
            }
        )
    note = (
        "Errors cover the times that were run. Newton + LU's time is a lower bound: after its "
        "stretch, every step is taken to succeed in a single solve."
    )
    print_table("PFHub 2b to t = 10⁴", rows, note)


def _fixed_steps(cells: int, size: float, count: int) -> list[str]:
    time = f"time={{step: {size}, end: {size * count}, scheme: bdf2}}"
    return [f"mesh.cells={[cells] * 2}", time, "solver.preset=schur", "output={format: vti}"]


def iterations(bench: Bench) -> None:
    counts = {}
    for cells in (64, 128, 256, 512):
        record = bench.time(f"2b-iterations-{cells}", RIPENING, _fixed_steps(cells, 0.005, 5))
        counts[cells] = record["krylov_per_step"] / record["newton_per_step"]
    rows = [
        {"mesh": mesh_name([cells] * 2), "Krylov per Newton": count, "ratio": count / counts[64]}
        for cells, count in counts.items()
    ]
    print_table("PFHub 2b on finer meshes", rows, "Five steps of 0.005 with `bdf2`.")


def order_parameters(bench: Bench) -> None:
    rows = []
    for count in (3, 12):
        family, start = f"fields.eta.count={count}", "fields.eta.initial.noise=0.1"
        large, small = (
            bench.time(
                f"grains-{count}-{cells}",
                GRAINS,
                [family, start, f"mesh.size={[cells] * 2}", *_fixed_steps(cells, 0.5, 20)],
            )
            for cells in (256, 8)
        )
        growth = large["largest_process_bytes"] - small["largest_process_bytes"]
        rows.append(
            {
                "order parameters": count,
                "unknowns": f"{large['unknowns']:,}",
                "Krylov per step": large["krylov_per_step"],
                "ns per step and unknown": 1e9 * large["seconds_per_step"] / large["unknowns"],
                "bytes per unknown": growth / (large["unknowns"] - small["unknowns"]),
            }
        )
    note = "256², 20 steps of 0.5 with `bdf2`. Memory is the peak above that of the run on 8²."
    print_table("Grain growth", rows, note)


def driven(bench: Bench) -> None:
    drives = {
        "nothing": ["model.velocity=null"],
        "a source and a velocity": ["model.source=-0.01*c"],
    }
    rows = []
    for index, (name, changes) in enumerate(drives.items()):
        size = ["mesh.cells=[384, 192]", "time.end=100", "output={format: vti}"]
        record = bench.time(f"driven-{index}", CHECKOUT / "configs/shear.yaml", size + changes)
        rows.append(
            {
                "driven by": name,
                "Krylov per step": record["krylov_per_step"],
                "step (ms)": 1e3 * record["seconds_per_step"],
                "per iteration (ms)": 1e3 * record["seconds_per_step"] / record["krylov_per_step"],
            }
        )
    print_table("A sheared blend", rows, "`configs/shear.yaml` on 384 × 192 cells, to t = 100.")


def reference() -> None:
    record = run_module(
        "programs.ripening.spectral", REFERENCE_SETTINGS | {"times": [*ENERGIES][1:]}
    )
    found = [record["start_energy"], *(row["energy"] for row in record["rows"])]
    rows = [
        {"time": time, "energy": f"{energy:.2f}", "in the source": f"{ENERGIES[time]:.2f}"}
        for time, energy in zip(ENERGIES, found, strict=True)
    ]
    print_table("PFHub 2b by the spectral solver", rows)
