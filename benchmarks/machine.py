"""The processor and the software stack. Runs in a process of its own, since it starts MPI."""

import os
import platform
from pathlib import Path

from benchmarks.programs.protocol import Record, serve


def processor() -> str:
    table = Path("/proc/cpuinfo")
    lines = table.read_text().splitlines() if table.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def describe() -> Record:
    from chfem.system import stack

    return {
        "processor": f"{processor()}, {os.cpu_count()} cores",
        "versions": stack.versions(),
        "hypre": stack.has_hypre(),
    }


if __name__ == "__main__":
    serve(describe)
