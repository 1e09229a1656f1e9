"""The observer that keeps a run's folder up to date."""

import errno
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from chfem.config import Config, dump_config
from chfem.errors import RunError
from chfem.files.atomic import replace_json, replace_text
from chfem.files.results import folder
from chfem.files.results.history import History, write_pfhub_file
from chfem.job import checkpoint
from chfem.job.snapshots import Snapshots
from chfem.job.summary import Summary, with_earlier_costs
from chfem.stepping.moments import Moment
from chfem.stepping.snapshot_times import SnapshotTimes
from chfem.system.parallel import on_root, together
from chfem.system.timing import Timings


class Recorder:
    """All methods are collective, and a failed write is a `RunError` on every rank."""

    def __init__(self, path: Path, config: Config, timings: Timings, comm: MPI.Comm) -> None:
        self.path, self._config, self._timings, self._comm = path, config, timings, comm
        self._summarize = Summary(config, timings, comm)
        self._history: History | None = None  # on rank 0
        self._earlier_jobs: dict[str, Any] | None = None  # their run.json
        self._saved_step: int | None = None
        self._saved_at = time.monotonic()
        self.checkpoint_seconds = 0.0

    def open(
        self,
        moment: Moment,
        earlier: dict[str, Any] | None,
        resumed: checkpoint.Checkpoint | None,
    ) -> None:
        """Bring the folder back to the checkpoint, or else clear it."""
        self._earlier_jobs = earlier if resumed else None
        self._saved_step = resumed.position.step if resumed else None
        self._last_time = moment.state.time
        self._snapshot_times = SnapshotTimes(self._config, moment.setup.first_step)
        summary = self._summary(moment, "running", None)
        try:
            with together(self._comm):
                if self._comm.rank == 0:
                    if resumed is not None:
                        checkpoint.remove_later_than(self.path, resumed.position.step)
                    elif earlier is not None:
                        folder.clear(self.path, earlier)
                    replace_json(self.path / "run.json", summary)
        except OSError as error:
            # No summary of the failure: beside an earlier run's files it would claim them.
            raise RunError(self._describe(error)) from error
        with self._reporting_failed_writes(moment):
            with together(self._comm):
                if self._comm.rank == 0:
                    replace_text(self.path / "config.yaml", dump_config(self._config))
                    length = resumed.history_length if resumed else 0
                    self._history = History(
                        self.path / "history.csv", length, moment.state.more_columns
                    )
            listed = resumed.snapshots if resumed else []
            self._snapshots = Snapshots(self.path, self._config, listed, self._comm)

    def record(self, moment: Moment) -> None:
        state = moment.state
        with self._reporting_failed_writes(moment), self._timings.measure("output"):
            with together(self._comm):
                if self._history:
                    self._history.record({**vars(state), **state.more_columns})
            if state.step == 0 or self._snapshot_times.any_between(self._last_time, state.time):
                self._snapshots.write(moment)
            self._last_time = state.time

    @property
    def checkpoint_is_due(self) -> bool:
        """By this rank's clock."""
        return time.monotonic() - self._saved_at >= self._config.checkpoint.every

    def checkpoint(self, moment: Moment) -> None:
        with self._reporting_failed_writes(moment):
            self._save(moment)
            self._write_summary(moment, "running", None)

    def finish(self, moment: Moment, status: str, message: str | None) -> None:
        with self._reporting_failed_writes(moment):
            # A run that stopped on the way gets its last snapshot after the checkpoint. Resuming
            # then drops that one, and the folder ends as an unbroken run's would.
            if status != "finished":
                self._save(moment)
            with self._timings.measure("output"):
                self._snapshots.write(moment)
            self._save(moment)
            self._write_summary(moment, status, message)

    def close(self) -> None:
        if self._history:
            self._history.close()

    @contextmanager
    def _reporting_failed_writes(self, moment: Moment) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._write_summary(moment, "failed", self._describe(error))
            raise RunError(self._describe(error)) from error

    def _describe(self, error: OSError) -> str:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        return (
            f"{self.path} cannot be written: {error.strerror or error}. What it lists is whole. "
            f"{'Make room' if is_full else 'Make it writable'}, and continue with --resume."
        )

    def _save(self, moment: Moment) -> None:
        began = time.monotonic()
        if moment.position.step != self._saved_step:
            with self._timings.measure("checkpoint"):
                self._snapshots.flush()
                length = on_root(self._comm, self._flush_history)
                saved = checkpoint.Checkpoint(
                    moment.past,
                    moment.position,
                    length,
                    self._snapshots.listed,
                    moment.setup.adaptation,
                )
                checkpoint.save(self.path, moment.setup.discretisation.unknowns, saved)
            self._saved_step = moment.position.step
            self.checkpoint_seconds = time.monotonic() - began
        self._saved_at = time.monotonic()

    def _flush_history(self) -> int:
        assert self._history is not None
        self._history.flush()
        return self._history.length

    def _write_summary(self, moment: Moment, status: str, message: str | None) -> None:
        summary = self._summary(moment, status, message)
        with together(self._comm):
            if self._comm.rank == 0:
                if summary["pfhub_file"]:
                    write_pfhub_file(self.path / "history.csv", self.path / summary["pfhub_file"])
                replace_json(self.path / "run.json", summary)

    def _summary(self, moment: Moment, status: str, message: str | None) -> dict[str, Any]:
        summary = self._summarize(moment, status, message)
        return summary | with_earlier_costs(summary, self._earlier_jobs or {})
