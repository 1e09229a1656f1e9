"""Starting what is measured: one process at a time, each with one thread."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import click

from benchmarks.programs.protocol import Record, peak_bytes

CHECKOUT = Path(__file__).resolve().parent.parent
ENVIRONMENT = {
    **os.environ,
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "PYTHONPATH": os.pathsep.join(filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")])),
    # Open MPI otherwise refuses more ranks than cores.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def launch(command: Sequence[str | Path]) -> Record:
    """Run a command. Returns its wall time and the peak memory of its largest process."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        began = time.perf_counter()
        try:
            process = subprocess.Popen(
                command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=log, stderr=log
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


def run_module(module: str, settings: Record, python: str | Path = sys.executable) -> Record:
    """Run a module of this package that ends in `serve`. Start-up is what it cannot time itself."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        record = launch([python, "-m", f"benchmarks.{module}", json.dumps(settings), report])
        record |= json.loads(report.read_text())
    return record | {"startup": record["wall"] - record["total"]}
