"""A run's way from state to state, with those who watch it and its ways to end."""

import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mpi4py import MPI

from chfem.errors import RunError, SettingError
from chfem.job.interruptions import Interruptions
from chfem.job.progress import Progress
from chfem.job.recorder import Recorder
from chfem.problem import Problem
from chfem.simulation import State, current_state, steps
from chfem.system.parallel import together_or_abort


@dataclass(frozen=True)
class Ending:
    status: str  # as in run.json
    message: str | None = None
    error: BaseException | None = None  # to raise once the last state is saved


@dataclass
class Loop:
    problem: Problem
    recorder: Recorder
    progress: Progress
    interruptions: Interruptions
    observers: Sequence[Callable[[State], object]]
    stop_when: Callable[[State], bool] | None
    private: MPI.Comm  # the problem's ranks, on a communicator that no observer can use

    def run(self, from_start: bool) -> str:
        """Step until something ends the run, and save it. Returns finished or stopped."""
        self._state = current_state(self.problem)
        self._decided_at = time.monotonic()
        ending = self._step(from_start)
        self.recorder.finish(self._state, ending.status, ending.message)
        if ending.error is not None:
            raise ending.error
        self.progress.finish(self._state, ending.message, self.recorder.path)
        return ending.status

    def _step(self, from_start: bool) -> Ending:
        states = itertools.chain([self._state] if from_start else [], steps(self.problem))
        while True:
            try:
                state = next(states, None)
            except (RunError, SettingError) as error:
                saved = f"{error} The last good state is saved in {self.recorder.path}"
                return Ending("failed", str(error), RunError(saved))
            if state is None:
                steady = f"Reached a steady state at t = {self._state.time:.6g}."
                return Ending("finished", steady if self.problem.stepper.is_steady else None)
            self._state = state
            self.recorder.record(state)
            self.progress.show(state)
            if ending := self._call_observers() or self._stop_or_checkpoint():
                return ending

    def _call_observers(self) -> Ending | None:
        if not self.observers and self.stop_when is None:
            return None
        try:
            with together_or_abort(self.private):
                for observer in self.observers:
                    observer(self._state)
                asked = self.stop_when is not None and bool(self.stop_when(self._state))
        except BaseException as error:
            return Ending("failed", f"An observer raised {error!r}.", error)
        if self._on_any_rank(asked):
            return Ending("finished", f"Ended by stop_when at t = {self._state.time:.6g}.")
        return None

    def _stop_or_checkpoint(self) -> Ending | None:
        if self.problem.stepper.is_done:
            return None
        seconds, self._decided_at = time.monotonic() - self._decided_at, time.monotonic()
        reason = self.interruptions.reason(seconds, self.recorder.checkpoint_seconds)
        if not self._on_any_rank(reason is not None or self.recorder.checkpoint_is_due):
            return None
        if reason := next(filter(None, self.private.allgather(reason)), None):
            return Ending("stopped", f"{reason} Continue with --resume.")
        self.recorder.checkpoint()
        return None

    def _on_any_rank(self, wish: bool) -> bool:
        """Clocks and signals differ between the ranks, and they must act as one."""
        return self.private.allreduce(wish, op=MPI.LOR)
