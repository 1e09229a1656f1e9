"""What a run tells its user: a header, its progress and where the results are."""

import sys
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from chfem.config import Config
from chfem.stepping.moments import Moment, Setup, State
from chfem.stepping.position import Position

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_SECONDS_BETWEEN_REDRAWS = 0.2
# In a log, lines start at this interval and spread out to the second.
_SECONDS_BETWEEN_LINES = (5.0, 300.0)


def describe_steps(config: Config, first_step: float) -> str:
    time = config.time
    if time.tolerance is None:
        return f"{time.scheme}, steps of {first_step:.6g}"
    text = f"{time.scheme}, steps to a tolerance of {time.tolerance:g}"
    if time.step is None:
        text += f" from {first_step:g} on, each solved to {config.solver.tolerance:g}"
    return text


class Progress:
    """A bar on a terminal, and plain lines in a batch log."""

    def __init__(self, config: Config, comm: MPI.Comm, quiet: bool) -> None:
        self._config, self._ranks = config, comm.size
        self._silent = quiet or comm.rank != 0
        self._began = self._shown_at = time.monotonic()
        self._recent: deque[tuple[float, float]] = deque(maxlen=50)
        self._bar: Bar | None = None

    def start(self, setup: Setup, resumed: Position | None) -> None:
        config, ranks = self._config, self._ranks
        self._recent.append((self._began, resumed.time if resumed else 0.0))
        steps = describe_steps(config, setup.first_step)
        self._say(
            f"{config.name}: {setup.unknowns:,} unknowns{' at first' * bool(setup.adaptation)} on "
            f"{ranks} rank{'s' * (ranks > 1)}, solver {setup.method}\n"
            f"{steps}, to t = {config.time.end:.6g}"
        )
        if resumed:
            self._say(f"Resuming from step {resumed.step}, t = {resumed.time:.6g}")
        if not self._silent and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, TaskProgressColumn, TextColumn
            from rich.progress import Progress as Bar

            columns = (BarColumn(), TaskProgressColumn(), TextColumn("{task.description}"))
            self._bar = Bar(
                *columns,
                console=Console(stderr=True),
                auto_refresh=False,
                redirect_stdout=sys.stdout.isatty(),  # output to a file must stay there
            )
            self._task = self._bar.add_task("", total=config.time.end)
            self._bar.start()

    def show(self, moment: Moment) -> None:
        now, state = time.monotonic(), moment.state
        self._recent.append((now, state.time))
        least, most = _SECONDS_BETWEEN_LINES
        pause = min(max(least, (now - self._began) / 5), most)
        if now - self._shown_at >= (_SECONDS_BETWEEN_REDRAWS if self._bar else pause):
            self._shown_at = now
            self._draw(state)

    def finish(self, moment: Moment, message: str | None, folder: Path) -> None:
        self._draw(moment.state, timed=False)
        self.close()
        seconds = time.monotonic() - self._began
        self._say(f"{message or f'Finished in {seconds:.1f} s.'} The results are in {folder}")

    def close(self) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()
            self._bar = None

    def _draw(self, state: State, timed: bool = True) -> None:
        end = self._config.time.end
        text = f"step {state.step}  t = {state.time:.6g}  energy {state.energy:.7g}"
        (clock_then, time_then), (clock_now, _) = self._recent[0], self._recent[-1]
        if timed and state.time > time_then:
            left = (end - state.time) * (clock_now - clock_then) / (state.time - time_then)
            text += f"  {timedelta(seconds=round(min(left, 1e9)))} left"
        if self._bar:
            with suppress(OSError):  # the terminal has been closed
                self._bar.update(self._task, completed=state.time, description=text, refresh=True)
        else:
            self._say(f"{state.time / end:4.0%}  {text}")

    def _say(self, text: str) -> None:
        if not self._silent:
            with suppress(OSError):  # a full log or a closed pipe is no reason to lose the run
                print(text, file=sys.stderr, flush=True)
