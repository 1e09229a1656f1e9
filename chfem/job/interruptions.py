"""Reasons to stop between two steps: a signal, or the end of the job's wall time."""

import signal
import threading
import time
from types import FrameType
from typing import Any

_SCHEDULER_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2)
_SIGNALS = (*_SCHEDULER_SIGNALS, signal.SIGINT)
# One Ctrl-C can arrive twice: from the terminal, and passed on by a wrapper such as `timeout`.
_SECONDS_BETWEEN_PRESSES = 1.0


def hold_signals() -> None:
    """Keep a scheduler's signal waiting until `Interruptions` can note it.

    A handler would not do: MPI and PETSc set their own as they load.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, _SCHEDULER_SIGNALS)


def ignore_signals() -> None:
    """For a process that is ending anyway, so that a late signal does not change its status."""
    for number in _SCHEDULER_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


class Interruptions:
    """Within its `with` block, signals are noted and end nothing, but for a second Ctrl-C."""

    def __init__(self, wall_time: float | None, started: float) -> None:
        self._wall_time, self._started = wall_time, started
        self._signal: signal.Signals | None = None
        self._first_press: float | None = None
        self._handlers: dict[signal.Signals, Any] = {}
        self._longest_pass = 0.0

    def __enter__(self) -> "Interruptions":
        if threading.current_thread() is threading.main_thread():
            wanted: dict[signal.Signals, Any] = dict.fromkeys(_SIGNALS, self._note)
            # PETSc's handler would end the run when the reader of its log has gone.
            wanted[signal.SIGPIPE] = signal.SIG_IGN
            if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
                wanted[signal.SIGHUP] = self._note
            self._handlers = {number: signal.signal(number, wanted[number]) for number in wanted}
            self._mask = signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._handlers:
            signal.pthread_sigmask(signal.SIG_SETMASK, self._mask)
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def reason(self, last_pass_seconds: float, checkpoint_seconds: float) -> str | None:
        """Why this rank would stop now, given how long a step and a checkpoint have taken."""
        if self._signal is not None:
            return f"Stopped by {self._signal.name}."
        if self._wall_time is None:
            return None
        self._longest_pass = max(last_pass_seconds, 0.9 * self._longest_pass)
        reserve = 2 * (self._longest_pass + checkpoint_seconds)
        reserve += min(0.1 * self._wall_time, 60.0)
        if time.monotonic() - self._started + reserve >= self._wall_time:
            return "Stopped before the wall-time limit."
        return None

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number)
        if number == signal.SIGINT:
            self._first_press = self._first_press or time.monotonic()
            if time.monotonic() - self._first_press > _SECONDS_BETWEEN_PRESSES:
                raise KeyboardInterrupt
