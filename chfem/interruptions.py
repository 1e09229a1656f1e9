"""Reasons to stop between two steps: a signal, or the end of the job's wall time."""

import signal
import threading
import time
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)


class Interruptions:
    """Within its `with` block, signals are noted and end nothing."""

    def __init__(self, wall_time: float | None, started: float) -> None:
        self._wall_time, self._started = wall_time, started
        self._signal: signal.Signals | None = None
        self._handlers: dict[signal.Signals, Any] = {}
        self._longest_pass = 0.0

    def __enter__(self) -> "Interruptions":
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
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
