"""Those who may end a run. Each is handed every `Moment`, and answers with an `Ending` or None."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mpi4py import MPI

from chfem.job.interruptions import Interruptions
from chfem.job.recorder import Recorder
from chfem.stepping.moments import Moment, State
from chfem.system.parallel import together_or_abort


@dataclass(frozen=True)
class Ending:
    status: str  # as in run.json
    message: str | None = None
    error: BaseException | None = None  # to raise once the last state is saved


Watcher = Callable[[Moment], Ending | None]


@dataclass(frozen=True)
class Observers:
    """A user's functions. `private` has the run's ranks, and none of them can use it."""

    observers: Sequence[Callable[[State], object]]
    stop_when: Callable[[State], bool] | None
    private: MPI.Comm

    def __call__(self, moment: Moment) -> Ending | None:
        state = moment.state
        try:
            with together_or_abort(self.private):
                for observer in self.observers:
                    observer(state)
                asked = self.stop_when is not None and bool(self.stop_when(state))
        except BaseException as error:
            return Ending("failed", f"An observer raised {error!r}.", error)
        if self.private.allreduce(asked, op=MPI.LOR):
            return Ending("finished", f"Ended by stop_when at t = {state.time:.6g}.")
        return None


class Clock:
    """Stops a run on a signal, before its wall time or at `last_step`, and times checkpoints."""

    def __init__(
        self,
        interruptions: Interruptions,
        last_step: int | None,
        recorder: Recorder,
        comm: MPI.Comm,
    ) -> None:
        self._interruptions, self._last_step = interruptions, last_step
        self._recorder, self._comm = recorder, comm
        self._decided_at = time.monotonic()

    def __call__(self, moment: Moment) -> Ending | None:
        if moment.is_last:
            return None
        seconds, self._decided_at = time.monotonic() - self._decided_at, time.monotonic()
        reason = self._interruptions.reason(seconds, self._recorder.checkpoint_seconds)
        if self._last_step is not None and moment.state.step >= self._last_step:
            reason = reason or f"Stopped at step {moment.state.step}, as asked."
        # Clocks and signals differ between the ranks, and they must act as one.
        wish = reason is not None or self._recorder.checkpoint_is_due
        if not self._comm.allreduce(wish, op=MPI.LOR):
            return None
        if reason := next(filter(None, self._comm.allgather(reason)), None):
            return Ending("stopped", f"{reason} Continue with --resume.")
        self._recorder.checkpoint(moment)
        return None
