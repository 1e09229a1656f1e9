"""Work on rank 0, and failing on all ranks together."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from mpi4py import MPI

from chfem.errors import ChfemError

T = TypeVar("T")

_FAILURE_TAG = 7500
_SECONDS_TO_HEAR_FROM_OTHERS = 2.0


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """If the block fails on any rank, raise on all. The block itself must not communicate."""
    failure = None
    try:
        yield
    except (ChfemError, OSError) as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(failure, root=first)
        raise failure if failure is not None and comm.rank == first else shared


def on_root(comm: MPI.Comm, action: Callable[..., T], *arguments: Any) -> T:
    """Call `action` on rank 0, and give its result or its failure to every rank."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = action(*arguments)
    return comm.bcast(result, root=0)


def log_on_root_only(comm: MPI.Comm) -> None:
    """All ranks meet the same warnings, and the user should read each once."""
    logging.getLogger("chfem").disabled = comm.rank != 0


def report_once(comm: MPI.Comm, message: str, status: int) -> None:
    """Print one message for a failure that any set of ranks may have met.

    Returns if every rank failed. Otherwise the rest may wait in a collective call for ever,
    so the lowest rank that failed aborts the job.
    """
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    requests = [comm.isend(comm.rank, dest=rank, tag=_FAILURE_TAG) for rank in others]
    failed = {comm.rank}
    deadline = time.monotonic() + _SECONDS_TO_HEAR_FROM_OTHERS
    while len(failed) < comm.size and time.monotonic() < deadline:
        if comm.iprobe(tag=_FAILURE_TAG):
            failed.add(comm.recv(tag=_FAILURE_TAG))
        else:
            time.sleep(0.001)
    if comm.rank == min(failed):
        print(message, file=sys.stderr, flush=True)
    if len(failed) == comm.size:
        MPI.Request.waitall(requests)
        return
    # The pause lets the launcher forward the message before it is torn down.
    time.sleep(0.2 if comm.rank == min(failed) else _SECONDS_TO_HEAR_FROM_OTHERS)
    comm.Abort(status)
