"""Wall time by phase, for run.json and as stages in PETSc's `log_view`."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from chfem.system.parallel import on_root

logger = logging.getLogger("chfem")


class Timings:
    """Phases may nest: `steps` includes those inside it."""

    def __init__(self, started: float | None = None) -> None:
        """`started` is when the command began, on the monotonic clock."""
        self.started = time.monotonic() if started is None else started
        self.seconds: dict[str, float] = defaultdict(float, startup=time.monotonic() - self.started)
        self._stages: dict[str, PETSc.LogStage] = {}
        self._began: dict[str, float] = {}

    @contextmanager
    def measure(self, phase: str) -> Iterator[None]:
        if phase not in self._stages:
            self._stages[phase] = PETSc.Log.Stage(phase)
        self.begin(phase)
        try:
            with self._stages[phase]:
                yield
        finally:
            self.end(phase)

    def begin(self, phase: str) -> None:
        """For a phase that spans PETSc's callbacks, and so cannot be a stage."""
        self._began[phase] = time.perf_counter()

    def end(self, phase: str) -> None:
        if phase in self._began:
            self.seconds[phase] += time.perf_counter() - self._began.pop(phase)


@contextmanager
def petsc_log(options: Mapping[str, Any], comm: MPI.Comm) -> Iterator[None]:
    """Honour `log_view`, which PETSc itself reads only as it starts."""
    destination = options.get("log_view", False)
    if destination is not False:
        PETSc.Log.begin()
    yield
    if destination is False:
        return
    # PETSc's syntax is [ascii]:FILE[:FORMAT], and the default is standard output.
    _, file, style, *_ = (*str(destination).split(":"), "", "")
    if file not in ("", "stdout", "stderr"):
        try:
            on_root(comm, Path(file).write_bytes, b"")
        except OSError as error:
            cause = f"{file} cannot be written ({error.strerror})"
            logger.warning("solver.petsc.log_view: %s, so the log goes to standard output.", cause)
            file = ""
    viewer = PETSc.Viewer().createASCII(file or "stdout", comm=comm)
    viewer.pushFormat(getattr(PETSc.Viewer.Format, style.upper(), PETSc.Viewer.Format.DEFAULT))
    PETSc.Log.view(viewer)
    viewer.destroy()
