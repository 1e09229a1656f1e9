"""The other codes: the environment that they run in, and how they are timed."""

import hashlib
import sys
from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np

from benchmarks.cases import Case
from benchmarks.processes import CACHE, CHECKOUT, best_of, launch, run_module
from benchmarks.programs.protocol import Record
from benchmarks.store import Store, source_digest
from benchmarks.tables import mesh_name

REQUIREMENTS = (
    "FiPy==4.0.3",
    "py-pde==0.60.0",
    "evoxels==1.1.0",
    "jax==0.12.1",
    "numba==0.68.1",
    "numpy==2.5.5",
    "scipy==1.18.1",
)

AMBIT = ("ambit-fe==2026.1.0", "sympy==1.14.0", "mpmath==1.3.0")


def peer_python() -> Path:
    """The Python of the peers' own environment, which is made on first use."""
    if sys.version_info < (3, 12):
        raise click.ClickException("py-pde needs Python 3.12. Use that, or --peer demo.")
    digest = hashlib.sha256(repr((REQUIREMENTS, sys.version)).encode()).hexdigest()
    folder = CACHE / f"peers-{digest[:8]}"
    python, finished = folder / "bin" / "python", folder / "finished"
    if not (finished.exists() and python.exists()):
        click.echo(f"installing {', '.join(REQUIREMENTS)} in {folder}", err=True)
        launch([sys.executable, "-m", "venv", "--clear", folder])
        launch([python, "-m", "pip", "install", *REQUIREMENTS])
        finished.touch()
    return python


def ambit_packages() -> Path:
    """A folder with ambit-fe, which is made on first use. It runs on chfem's own DOLFINx."""
    folder = CACHE / f"ambit-{hashlib.sha256(repr(AMBIT).encode()).hexdigest()[:8]}"
    if not (finished := folder / "finished").exists():
        click.echo(f"installing {', '.join(AMBIT)} in {folder}", err=True)
        install = [sys.executable, "-m", "pip", "install", "--no-deps", "--upgrade"]
        launch([*install, "--target", folder, *AMBIT])
        finished.touch()
    return folder


@dataclass(frozen=True)
class Peer:
    title: str
    program: str
    method: str
    fixed: Record = field(default_factory=dict)
    needs_dolfinx: bool = False
    has_cache: bool = True

    def run(self, settings: Record, times: list[float]) -> Record:
        python = sys.executable if self.needs_dolfinx else peer_python()
        return run_module(f"programs.{self.program}", settings | {"times": times}, python)

    def time(self, settings: Record, times: list[float]) -> Record:
        if self.has_cache:
            self.run(settings, [settings["first"]])
        return best_of(lambda: self.run(settings, times))


PEERS = {
    "spectral": Peer("cosine spectral", "spectral", "ETDRK4"),
    "evoxels": Peer("evoxels", "with_evoxels", "JAX, Fourier IMEX with A = {damping:g}"),
    "py-pde": Peer("py-pde, numba", "with_pypde", "Euler", {"backend": "numba"}, has_cache=False),
    "py-pde-jax": Peer("py-pde, JAX", "with_pypde", "Euler", {"backend": "jax"}),
    **{
        name: Peer(
            f"Newton + LU, {steps}",
            "with_demo",
            "θ = {theta:g}, Newton to {tolerance:g}",
            {"theta": 0.5, "tolerance": 1e-2},
            needs_dolfinx=True,
        )
        for name, steps in (("demo", "growing steps"), ("demo-fixed", "fixed step"))
    },
    "fipy": Peer("FiPy", "with_fipy", "coupled equations, SciPy's LU"),
}


def describe(peer: Peer, settings: Record) -> str:
    steps = f"steps of {settings['first']:g}"
    if "growth" in settings:
        steps += f" + {settings['growth']:g} t"
    if "largest" in settings:
        steps += f" up to {settings['largest']:g}"
    grid = mesh_name([settings["cells"]] * settings["dimension"])
    return f"{grid}, {peer.method.format(**settings)}, {steps}"


def steps_between(start: float, end: float, settings: Record) -> int:
    times = np.geomspace(start, end, 1001)
    sizes = settings["first"] + settings.get("growth", 0) * (times[1:] + times[:-1]) / 2
    return round(np.sum(np.diff(times) / np.minimum(sizes, settings.get("largest", np.inf))))


def measure_peer(store: Store, peer: Peer, case: Case, tuned: Record, recheck: bool) -> Record:
    """A slow peer is timed up to its `stretch`, and each later step counts as a single solve."""
    settings = peer.fixed | tuned | {"dimension": case.dimension}
    stretch = settings.pop("stretch", case.end)
    times = [time for time in case.times if time <= stretch]
    key = settings | {
        "requirements": REQUIREMENTS,
        "source": source_digest(CHECKOUT / "benchmarks" / "programs"),
    }
    # Accuracy holds on any stack, and only the demo's speed depends on it.
    shared = store.folder.parent / "peers"
    timings = store if peer.needs_dolfinx else Store(shared, store.fresh)
    timed = timings.get(f"{peer.program}-to-{stretch:g}", key, lambda: peer.time(settings, times))

    checked, checks, name = timed, Store(shared, recheck), f"{peer.program}-check-{case.end:g}"
    if stretch < case.end and (recheck or checks.path(name, key).exists()):
        checked = checks.get(name, key, lambda: peer.run(settings, case.times))
    last, reached = checked["rows"][-1], timed["rows"][-1]
    unchecked_steps = steps_between(last["time"], case.end, settings)
    stepping = reached["seconds"] * (last["work"] + unchecked_steps) / reached["work"]
    return {
        "title": peer.title,
        "method": describe(peer, settings),
        "rows": checked["rows"],
        "steps": last["steps"] + unchecked_steps,
        "stepping": stepping,
        "wall": timed["wall"] - reached["seconds"] + stepping,
        "timed": "whole" if stretch == case.end else f"to {stretch:g}, and scaled",
        "whole": last["time"] == case.end,
    }
