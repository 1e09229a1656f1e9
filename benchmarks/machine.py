"""The processor and the software. Runs in a process of its own, since it starts MPI."""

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
    from chfem.system.petsc import has_hypre
    from chfem.system.versions import versions

    return {
        "processor": f"{processor()}, {os.cpu_count()} cores",
        "versions": versions(),
        "hypre": has_hypre(),
    }


if __name__ == "__main__":
    serve(describe)
