"""The time to a correct answer on PFHub benchmark 1b, for chfem and its peers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks import chfem_runs
from benchmarks.chfem_runs import Bench, solver_name
from benchmarks.peers import PEERS, REQUIREMENTS, Peer
from benchmarks.programs.protocol import Record
from benchmarks.programs.spinodal import ALLOWED_DEVIATION, END, REFERENCE, stops
from benchmarks.store import Store
from benchmarks.tables import mesh_name, print_table
from chfem.files.results import Result

# As for each peer: the cheapest that were found to meet the accuracy.
CHEAPEST_SETTINGS = ("mesh.cells=[96, 96]", "time.tolerance=3e-2", "solver.tolerance=1e-2")


def worst_deviation(rows: Sequence[Record]) -> tuple[float, float]:
    """The largest relative deviation from the reference energies, and its time."""
    listed = [row for row in rows if row["time"] in REFERENCE]
    deviations = [(row["energy"] / REFERENCE[row["time"]] - 1, row["time"]) for row in listed]
    return max(deviations, key=lambda pair: abs(pair[0]))


def measure_chfem(bench: Bench, config: Path) -> Record:
    overrides = [*CHEAPEST_SETTINGS, *bench.overrides]

    def curve(result: Result) -> Record:
        history, mesh, time = result.history, result.config.mesh, result.config.time
        energies = np.interp(stops(END), history["time"], history["energy"])
        grid = f"{mesh_name(mesh.cells)} squares, " if mesh.cells else ""
        control = f"tolerance {time.tolerance:g}" if time.tolerance else f"steps of {time.step:g}"
        return {
            "rows": [{"time": t, "energy": e} for t, e in zip(stops(END), energies, strict=True)],
            "method": f"{grid}{time.scheme}, {control}, {solver_name(result.info)}",
        }

    def measure() -> Record:
        chfem_runs.run(config, [*overrides, "time.end=0.01"])  # fills the form cache
        return chfem_runs.run(config, [*overrides, f"time.end={END}"], inspect=curve)

    settings = {"config": config.read_text(), "overrides": overrides}
    record = bench.store.get("pfhub-chfem", settings, measure)
    stepping = record["wall"] - record["startup"] - record["setup"]
    return record | {"title": "chfem", "stepping": stepping, "timed": "whole"}


def measure_peer(store: Store, peer: Peer, recheck: bool) -> Record:
    settings = {"program": peer.settings, "requirements": REQUIREMENTS}

    def run_to(end: float, store: Store) -> Record:
        return store.get(f"{peer.program}-to-{end:g}", settings, lambda: peer.run(end))

    # Accuracy holds on any stack, and only the demo's speed depends on it.
    shared = store.folder.parent / "peers"
    timings = store if peer.needs_dolfinx else Store(shared, store.fresh)
    timed = run_to(peer.stretch or END, timings)
    checked = run_to(peer.checked_to, Store(shared, recheck)) if peer.stretch else timed

    last, stretch = checked["rows"][-1], timed["rows"][-1]
    unchecked_steps = round((END - last["time"]) / peer.settings.get("largest", END))
    work = last["work"] + unchecked_steps
    how = "whole"
    if peer.stretch:
        how = f"to t = {peer.stretch:g}, scaled from {stretch['work']} to {work:,} solves"
    if unchecked_steps:
        how += f" (one a step after t = {last['time']:g})"
    return {
        "title": peer.title,
        "method": peer.describe(),
        "rows": checked["rows"],
        "steps": last["steps"] + unchecked_steps,
        "startup": timed["startup"],
        "setup": timed["setup"],
        "stepping": stretch["seconds"] * work / stretch["work"],
        "timed": how,
    }


def compare(bench: Bench, config: Path, peers: Sequence[str], recheck: bool) -> None:
    ours = measure_chfem(bench, config)
    records = [ours, *(measure_peer(bench.store, PEERS[name], recheck) for name in peers)]

    def total(record: Record) -> float:
        return record["startup"] + record["setup"] + record["stepping"]

    times = [
        {
            "solver": record["title"],
            "start-up and set-up (s)": record["startup"] + record["setup"],
            "stepping (s)": record["stepping"],
            "total (s)": total(record),
            "total over chfem's": total(record) / total(ours),
            "stepping over chfem's": record["stepping"] / ours["stepping"],
            "timed": record["timed"],
        }
        for record in records
    ]
    print_table(
        f"PFHub 1b: time to t = {END:,.0f}",
        times,
        "One rank. Forms are compiled once on a machine and are not counted; py-pde compiles in "
        "every run, as part of its set-up. Only chfem writes files. "
        f"The peers run on {', '.join(REQUIREMENTS).replace('==', ' ')}.",
    )

    accuracies = []
    for record in records:
        deviation, time = worst_deviation(record["rows"])
        verdict = "" if abs(deviation) <= ALLOWED_DEVIATION else ", **too large**"
        accuracies.append(
            {
                "solver": record["title"],
                "settings": record["method"],
                "steps": f"{record['steps']:,}",
                "worst deviation": f"{deviation:+.1%} at t = {time:g}{verdict}",
                "run to t": f"{record['rows'][-1]['time']:,.0f}",
                "energy there": record["rows"][-1]["energy"],
            }
        )
    print_table(
        "PFHub 1b: settings and accuracy",
        accuracies,
        f"The energy must be within {ALLOWED_DEVIATION:.0%} of "
        f"a fine spectral solution at t = {', '.join(map(str, REFERENCE))}. "
        "There is no reference for later times.",
    )
