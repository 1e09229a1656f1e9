"""The other solvers of PFHub 1b: their settings, and the environment that they run in."""

import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import click

from benchmarks.processes import launch, run_module
from benchmarks.programs.protocol import Record
from benchmarks.programs.spinodal import END

REQUIREMENTS = (
    "FiPy==4.0.3",
    "py-pde==0.60.0",
    "numba==0.68.1",
    "numpy==2.5.5",
    "scipy==1.18.1",
)


def peer_python() -> Path:
    """The Python of the peers' own environment, which is made on first use."""
    if sys.version_info < (3, 12):
        raise click.ClickException("py-pde needs Python 3.12. Use that, or --peer demo.")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    digest = hashlib.sha256(repr((REQUIREMENTS, sys.version)).encode()).hexdigest()
    folder = cache / "chfem" / f"peers-{digest[:8]}"
    python, finished = folder / "bin" / "python", folder / "finished"
    if not (finished.exists() and python.exists()):
        click.echo(f"installing {', '.join(REQUIREMENTS)} in {folder}", err=True)
        launch([sys.executable, "-m", "venv", "--clear", folder])
        launch([python, "-m", "pip", "install", *REQUIREMENTS])
        finished.touch()
    return python


@dataclass(frozen=True)
class Peer:
    title: str
    program: str
    method: str
    settings: Record
    needs_dolfinx: bool = False
    stretch: float | None = None
    """A slow peer is timed only up to this time."""
    checked_to: float = END
    """Where its accuracy run ends. Each step after that counts as a single solve."""

    def run(self, end: float) -> Record:
        module = f"programs.{self.program}"
        if not self.needs_dolfinx:
            return run_module(module, self.settings | {"end": end}, peer_python())
        run_module(module, self.settings | {"cells": 8, "end": 1.0})  # fills the form cache
        return run_module(module, self.settings | {"end": end})

    def describe(self) -> str:
        return self.method.format(**self.settings)


_GROWING = "steps of {first:g} + {growth:g} t up to {largest:g}"

# The cheapest settings, of a scan over grids and steps, that stay within the allowed deviation.
PEERS = {
    "spectral": Peer(
        "cosine spectral",
        "spectral",
        "{cells}² points, ETDRK4, " + _GROWING,
        {"cells": 88, "first": 1, "growth": 0.01, "largest": 100},
    ),
    "py-pde": Peer(
        "py-pde",
        "with_pypde",
        "{cells}² cells, numba, explicit Euler steps of {step:g}",
        {"cells": 84, "step": 1 / 16, "adaptive": False},
    ),
    "demo": Peer(
        "demo-style LU, growing steps",
        "with_demo",
        "{cells}² squares, θ = {theta:g}, Newton to {tolerance:g}, " + _GROWING,
        {"cells": 96, "theta": 0.5, "tolerance": 1e-2, "first": 2, "growth": 0.2, "largest": 1000},
        needs_dolfinx=True,
    ),
    "demo-fixed": Peer(
        "demo-style LU, fixed step",
        "with_demo",
        "{cells}² squares, θ = {theta:g}, Newton to {tolerance:g}, steps of {first:g}",
        {"cells": 96, "theta": 0.5, "tolerance": 1e-2, "first": 2.5, "growth": 0, "largest": 2.5},
        needs_dolfinx=True,
        stretch=100,
        checked_to=1000,
    ),
    "fipy": Peer(
        "FiPy",
        "with_fipy",
        "{cells}² cells, coupled equations, SciPy's LU, "
        + _GROWING
        + ", plus {late_growth:g} (t − 1000) after t = 1000",
        {"cells": 92, "first": 0.75, "growth": 0.0015, "late_growth": 0.01, "largest": 100},
        stretch=50,
    ),
}
