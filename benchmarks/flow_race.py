"""The rising bubble's case 1, beside programs with one Newton iteration over everything."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from benchmarks import bubbles
from benchmarks.chfem_runs import Bench
from benchmarks.peers import AMBIT, ambit_packages
from benchmarks.processes import CHECKOUT, run_module
from benchmarks.programs.bubble.problem import END
from benchmarks.programs.protocol import Record
from benchmarks.store import Store, source_digest
from benchmarks.tables import mesh_name, print_table

CELLS = 128
UNIFORM = ["mesh.adapt=null", f"mesh.cells={[CELLS, 2 * CELLS]}"]


@dataclass(frozen=True)
class FlowPeer:
    title: str
    program: str
    steps: int
    timed_steps: int
    settings: Record = field(default_factory=dict)


# Tuned by whole runs on 32 × 64 and 64 × 128, with the width in proportion, to stay within 1% of a
# run with short steps. On 64 × 128, 40 steps do that. But Newton's convergence sets the cost: it
# took 85 iterations with 40 steps and 88 with 65, and runs with 60 or fewer missed. Kept factors
# were cheapest with 100 steps. These limits go with the width, so the counts are doubled here.
# ambit-fe is given the steps of Newton + LU. With 40, its first step does not converge.
PEERS = {
    "newton": FlowPeer("Newton + LU", "monolithic", 130, 6, {"tolerance": 0.1, "reuse": 0}),
    "kept": FlowPeer(
        "Newton + LU, factors kept", "monolithic", 200, 200, {"tolerance": 0.01, "reuse": 0.6}
    ),
    "ambit": FlowPeer("ambit-fe", "with_ambit", 130, 2),
}


def scaled(seconds: Sequence[float], steps: int) -> float:
    """Each step that was not run counts as the fastest that was."""
    return sum(seconds) + (steps - len(seconds)) * min(seconds)


def time_peer(store: Store, peer: FlowPeer, whole: bool) -> Record:
    width, mobility = bubbles.width_and_mobility(1)
    count = peer.steps if whole else peer.timed_steps
    settings = peer.settings | {"cells": CELLS, "width": width, "mobility": mobility}
    settings |= {"step": END / peer.steps, "steps": count}

    def measure() -> Record:
        packages = {"packages": str(ambit_packages())} if peer.program == "with_ambit" else {}
        return run_module(f"programs.bubble.{peer.program}", settings | packages)

    source = source_digest(CHECKOUT / "benchmarks/programs/bubble")
    key = settings | {"requirements": AMBIT, "source": source}
    record = store.get(f"bubble-{peer.program}-{count}-steps", key, measure)
    timed = "whole" if count == peer.steps else f"{count} steps, and scaled"
    stepping = scaled(record["seconds"], peer.steps)
    return record | {"steps": peer.steps, "stepping": stepping, "timed": timed}


def race(bench: Bench, peers: Sequence[str], whole: bool) -> None:
    own = bench.time("bubble-uniform", bubbles.CONFIGS[1], UNIFORM, inspect=bubbles.follow)
    records = {"chfem": own, "chfem, adaptive": bubbles.time_bubble(bench, 1)}
    records |= {PEERS[name].title: time_peer(bench.store, PEERS[name], whole) for name in peers}
    rows = [
        {
            "code": title,
            "steps": record["steps"],
            "stepping (s)": record["stepping"],
            "over chfem's": record["stepping"] / own["stepping"],
            **(
                bubbles.judged(1, record["rows"]) if record.get("timed", "whole") == "whole" else {}
            ),
            "timed": record.get("timed", "whole"),
        }
        for title, record in records.items()
    ]
    note = (
        "In brackets, the distance from the published figures. Newton + LU has the MINI element, "
        "and ambit-fe Taylor-Hood; both have the midpoint rule and MUMPS. A scaled time is a lower "
        "bound: each later step counts as the fastest of the first, in which the bubble is slow. "
        "ambit-fe's model differs within the interface, and its step is not tuned."
    )
    print_table(f"Case 1 on {mesh_name([CELLS, 2 * CELLS])}", rows, note)
