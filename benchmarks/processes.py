"""Starting what is measured: one process at a time, with one core for each rank."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import click

from benchmarks.programs.protocol import Record, peak_bytes

CHECKOUT = Path(__file__).resolve().parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "chfem"
REPEATS, REPEAT_SECONDS = 5, 6.0
ENVIRONMENT = {
    **os.environ,
    # Every code keeps what it compiles, so a short first run fills its caches.
    "PYTHONDONTWRITEBYTECODE": "",
    "JAX_COMPILATION_CACHE_DIR": str(CACHE / "jax"),
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "JAX_PLATFORMS": "cpu",
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    # Open MPI otherwise refuses more ranks than cores.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


@contextmanager
def one_core() -> Iterator[None]:
    """Holds the processes started meanwhile to one core: JAX takes all that it sees."""
    if sys.platform != "linux":
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def launch(command: Sequence[str | Path], ranks: int = 1, root: Path = CHECKOUT) -> Record:
    """Run a command that imports from `root`.

    Returns its wall time and the peak memory of its largest process.
    """
    path = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    environment = ENVIRONMENT | {"PYTHONPATH": path}
    if ranks > 1:
        command = ["mpirun", "-n", str(ranks), *command]
    cores = nullcontext() if ranks > 1 else one_core()
    with cores, tempfile.TemporaryFile("w+", errors="replace") as log:
        began = time.perf_counter()
        try:
            process = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        except OSError as error:
            raise click.ClickException(f"{command[0]} cannot start: {error.strerror}.") from error
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise click.ClickException(
                f"`{' '.join(map(str, command))}` ended with status {process.returncode}:\n"
                + "".join(log.readlines()[-15:])
                + "What was measured before it is kept."
            )
    return {"wall": wall, "largest_process_bytes": peak_bytes(usage)}


def best_of(measure: Callable[[], Record]) -> Record:
    """The fastest of a few repeats. A long run evens out the noise itself, and is not repeated."""
    records = [measure()]
    while len(records) < REPEATS and sum(r["wall"] for r in records) < REPEAT_SECONDS:
        records.append(measure())
    return min(records, key=lambda record: record["wall"])


def run_module(module: str, settings: Record, python: str | Path = sys.executable) -> Record:
    """Run a module of this package that ends in `serve`. Start-up is what it cannot time itself."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        record = launch([python, "-m", f"benchmarks.{module}", json.dumps(settings), report])
        record |= json.loads(report.read_text())
    return record | {"startup": record["wall"] - record["total"]}
