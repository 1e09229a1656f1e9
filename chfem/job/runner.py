"""A whole run: checking its input, taking its folder, and starting or resuming it."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from chfem.config import Config, load_config
from chfem.discrete.start import StartFunctions
from chfem.errors import InputError, RunError, SettingError
from chfem.files.results import Result, open_run
from chfem.files.results.folder import earlier_run
from chfem.files.results.lock import FolderLock
from chfem.job import checkpoint, summary
from chfem.job.interruptions import Interruptions
from chfem.job.migration import loop_on_its_mesh
from chfem.job.progress import Progress
from chfem.job.recorder import Recorder
from chfem.job.watchers import Clock, Ending, Observers, Watcher
from chfem.simulation import TimeLoop
from chfem.stepping.moments import State
from chfem.stepping.snapshot_times import ROUND_OFF
from chfem.stepping.stepper import StepFailed
from chfem.system.parallel import enter, on_root
from chfem.system.timing import Timings, petsc_log


def run(
    config: str | PathLike[str] | Mapping[str, Any] | Config,
    output: str | PathLike[str] | None = None,
    *,
    initial: StartFunctions = None,
    observers: Iterable[Callable[[State], object]] = (),
    stop_when: Callable[[State], bool] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    comm: MPI.Comm | None = None,
) -> Result:
    """Run a config into the folder `output` (default: results/ and the config's name).

    Every rank calls each of the `observers` with each new state, and the run finishes early
    once `stop_when` is true on any rank. After a signal or at the wall-time limit, the result's
    status is "stopped". Raises `InputError` before anything is written, and `RunError` later.
    An observer's exception is raised on every rank, after a checkpoint.
    """
    comm = enter(comm)
    job = Job(
        on_root(comm, load_config, config),
        None if output is None else Path(output),
        comm,
        time.monotonic(),
        initial,
        tuple(observers),
        stop_when,
        resume,
        overwrite,
        quiet,
    )
    job.execute()
    return open_run(job.folder)


@dataclass(frozen=True)
class Job:
    config: Config
    output: Path | None
    comm: MPI.Comm
    started: float  # on the monotonic clock; the wall-time limit counts from here
    initial: StartFunctions = None
    observers: tuple[Callable[[State], object], ...] = ()
    stop_when: Callable[[State], bool] | None = None
    resume: bool = False
    overwrite: bool = False
    quiet: bool = False
    interruptions: Interruptions | None = None  # a sweep's, which outlast this job
    last_step: int | None = None

    @property
    def folder(self) -> Path:
        return self.output or Path("results") / self.config.name

    def execute(self) -> str:
        """Returns the status: finished or stopped."""
        if self.resume and self.overwrite:
            raise InputError("A run can resume or overwrite, not both. Choose one.")
        timings = Timings(self.started)
        with ExitStack() as stack:
            interruptions = self.interruptions or stack.enter_context(
                Interruptions(self.config.checkpoint.wall_time, self.started)
            )
            stack.enter_context(petsc_log(self.config.solver.petsc, self.comm))
            lock = FolderLock(self.folder)
            stack.callback(lock.release)
            earlier = on_root(self.comm, self._inspect_folder, lock.acquire_if_used_before)

            checksum = earlier.get("mesh_checksum") if earlier and self.resume else None
            loop = loop_on_its_mesh(self.config, checksum, self.comm, timings)
            stack.push(lambda kind, error, trace: loop.close(error))
            resumed = self._begin(loop, earlier)
            # Only now, with all input found good, is anything written.
            if on_root(self.comm, self._inspect_folder, lock.acquire) != earlier:
                raise InputError(f"Another job has just written to {self.folder}. Try again.")

            progress = Progress(self.config, self.comm, self.quiet)
            stack.callback(progress.close)
            progress.start(loop.setup, resumed.position if resumed else None)
            recorder = Recorder(self.folder, self.config, timings, self.comm)
            stack.callback(recorder.close)
            recorder.open(loop.now(), earlier, resumed)

            watchers: list[Watcher] = [recorder.record, progress.show]
            if self.observers or self.stop_when is not None:
                loop.expect_observers()
                private = self.comm.Dup()
                stack.callback(private.Free)
                watchers.append(Observers(self.observers, self.stop_when, private))
            watchers.append(Clock(interruptions, self.last_step, recorder, self.comm))
            ending, last = self._follow(loop, watchers), loop.now()
            recorder.finish(last, ending.status, ending.message)
            if ending.error is not None:
                raise ending.error
            progress.finish(last, ending.message, self.folder)
            return ending.status

    def _follow(self, loop: TimeLoop, watchers: list[Watcher]) -> Ending:
        try:
            for moment in loop:
                for watcher in watchers:
                    if ending := watcher(moment):
                        return ending
        except (StepFailed, SettingError) as error:
            saved = f"{error} The last good state is saved in {self.folder}"
            return Ending("failed", str(error), RunError(saved))
        last = loop.now()
        steady = f"Reached a steady state at t = {last.state.time:.6g}."
        return Ending("finished", steady if last.is_steady else None)

    def _inspect_folder(self, lock: Callable[[], None]) -> dict[str, Any] | None:
        try:
            lock()
            earlier = earlier_run(self.folder, may_exist=self.resume or self.overwrite)
        except OSError as error:
            raise InputError(f"{self.folder} cannot be used: {error.strerror}.") from error
        if earlier is not None and self.resume:
            summary.refuse_another_problem(self.config, self.folder, earlier)
        for start in self.config.starts.values():
            source, place = start.settings.file, self.folder.resolve()
            if earlier is None or source is None:
                continue
            if source.resolve() in (place, place / "fields.pvd") or (
                source.resolve().parent == place / "fields"
            ):
                cause = "is the run that would be replaced. Give another folder with -o."
                raise self.config.locate(SettingError(start.source_key, cause))
        return earlier

    def _begin(
        self, loop: TimeLoop, earlier: dict[str, Any] | None
    ) -> checkpoint.Checkpoint | None:
        resumed = None
        if earlier is not None and self.resume:
            summary.refuse_another_mesh(self.config, loop.mesh_checksum, self.folder, earlier)
            resumed = checkpoint.load_newest(self.folder, loop.restore_mesh, self.comm)
            if resumed is None and summary.has_saved_steps(earlier):
                raise InputError(
                    f"The run in {self.folder} has lost its checkpoints. Restore checkpoint/ from "
                    "a copy, or start again with --overwrite."
                )
        if resumed is None:
            loop.start(self.initial)
        elif resumed.position.time * (1 - ROUND_OFF) > self.config.time.end:
            cause = f"the run has already reached t = {resumed.position.time:g}. Give a later end."
            raise self.config.locate(SettingError("time.end", cause))
        else:
            loop.resume(resumed.past, resumed.position)
        return resumed
