"""How a program gets its settings and hands back its figures."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Record = dict[str, Any]


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def serve(program: Callable[..., Record]) -> None:
    """Call `program` with the settings on the command line, and write its report."""
    began = time.perf_counter()
    record = program(**json.loads(sys.argv[1]))
    record["total"] = time.perf_counter() - began
    record["peak_memory_bytes"] = peak_bytes(resource.getrusage(resource.RUSAGE_SELF))
    Path(sys.argv[2]).write_text(json.dumps(record))
