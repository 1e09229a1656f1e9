"""Reading a run's folder, also while it is being written. Needs neither MPI nor a renderer."""

from chfem.files.results.run import Result, open_run
from chfem.files.results.snapshot import LatticeSnapshot, Snapshot

__all__ = ["LatticeSnapshot", "Result", "Snapshot", "open_run"]
