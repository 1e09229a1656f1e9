"""A whole sweep: its runs one after another, each on all ranks."""

import logging
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from chfem.errors import ChfemError, RunError
from chfem.job import check
from chfem.job.interruptions import Interruptions
from chfem.job.runner import Job
from chfem.sweep.folder import SweepFolder
from chfem.sweep.study import Case, Study
from chfem.system.parallel import on_root

logger = logging.getLogger("chfem")

_MOST_NAMED_FAILURES = 5


class _Limits(Interruptions):
    """A signal or the wall time stops the whole sweep, not only the run that meets it."""

    stop_all = False

    def reason(self, last_pass_seconds: float, checkpoint_seconds: float) -> str | None:
        reason = super().reason(last_pass_seconds, checkpoint_seconds)
        self.stop_all = self.stop_all or reason is not None
        return reason


@dataclass(frozen=True)
class SweepJob:
    study: Study
    folder: Path
    comm: MPI.Comm
    started: float  # on the monotonic clock; the wall-time limit counts from here
    overwrite: bool = False
    quiet: bool = False

    def execute(self) -> str:
        """Returns finished, stopped, or paused if step limits alone leave runs unfinished.

        Raises `RunError` at the end if a run has failed.
        """
        cases = self.study.cases
        wall_times = filter(None, (case.config.checkpoint.wall_time for case in cases))
        limits = _Limits(min(wall_times, default=None), self.started)
        with limits, closing(SweepFolder(self.folder, self.study)) as folder:
            on_root(self.comm, _check_all, cases)
            waiting = on_root(self.comm, folder.open, self.overwrite)
            if done := len(cases) - len(waiting):
                self._say(f"Runs that are already done: {done} of {len(cases)}.")
            statuses = {}
            for number, case in enumerate(waiting, start=done + 1):
                self._say(f"Run {number} of {len(cases)}: {case.name}")
                statuses[case.name] = status = self._run(case, folder, limits)
                limits.reason(0, 0)  # a run that is in its last step lets a signal pass
                work_is_left = status == "stopped" or number < len(cases)
                if self.comm.allreduce(limits.stop_all, op=MPI.LOR) and work_is_left:
                    self._say("The sweep has stopped. The same command continues it.")
                    return "stopped"
        if failed := [name for name, status in statuses.items() if status == "failed"]:
            names = ", ".join(failed[:_MOST_NAMED_FAILURES])
            more = " and more" if len(failed) > _MOST_NAMED_FAILURES else ""
            raise RunError(
                f"{len(failed)} of {len(cases)} runs failed: {names}{more}. "
                f"{folder.summary} gives the causes."
            )
        outcome = "finished" if on_root(self.comm, folder.all_finished) else "paused"
        self._say(f"The sweep has {outcome}. Its figures are in {folder.summary}")
        return outcome

    def _run(self, case: Case, folder: SweepFolder, limits: _Limits) -> str:
        job = Job(
            case.config,
            folder.of(case),
            self.comm,
            time.monotonic(),
            resume=True,
            quiet=self.quiet,
            interruptions=limits,
            last_step=case.most_steps,
        )
        try:
            on_root(self.comm, folder.prepare, case)
            status, failure = job.execute(), None
        except ChfemError as error:
            status, failure = "failed", str(error)
            logger.warning("The run %s failed: %s", case.name, failure)
        on_root(self.comm, folder.record, case, failure)
        return status

    def _say(self, text: str) -> None:
        if self.comm.rank == 0 and not self.quiet:
            print(text, file=sys.stderr, flush=True)


def _check_all(cases: list[Case]) -> None:
    """Find what `chfem check` would, before hours are spent. Each run gives its own warnings."""
    logger.disabled = True
    try:
        for case in cases:
            check.report(case.config)
    finally:
        logger.disabled = False
