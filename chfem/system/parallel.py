"""Work on rank 0, and failing on all ranks together."""

import functools
import logging
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from chfem.errors import ChfemError, RunError
from chfem.system.launcher import is_independent, refuse_foreign_launcher

T = TypeVar("T")

_FAILED_TAG, _REPORTED_TAG = 7500, 7501
_SECONDS_TO_HEAR_FROM_OTHERS = 2.0
_SECONDS_FOR_OTHERS_TO_RETURN = 5.0


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """If the block fails on any rank, raise on all. The block itself must not communicate."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    _raise_on_all(comm, first, failure)


def on_root(comm: MPI.Comm, action: Callable[..., T], *arguments: Any) -> T:
    """Call `action` on rank 0, and give its result or its failure to every rank."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = action(*arguments)
    return comm.bcast(result, root=0)


@contextmanager
def together_or_abort(private: MPI.Comm) -> Iterator[None]:
    """As `together`, for a user's code, which may communicate on any communicator but `private`.

    The other ranks may then be waiting inside the block for the one that failed, and the only
    way to end them is to abort.
    """
    failure = None
    try:
        yield
    except BaseException as error:
        failure = error
    first = np.array([private.size if failure is None else private.rank])
    request = private.Iallreduce(MPI.IN_PLACE, first, op=MPI.MIN)
    if failure is not None and not _happens(request.Test, _SECONDS_FOR_OTHERS_TO_RETURN):
        report_once(private, functools.partial(traceback.print_exception, failure), 1)
    request.Wait()
    _raise_on_all(private, int(first[0]), failure)


def world() -> MPI.Comm:
    """The ranks that share one command."""
    return MPI.COMM_SELF if is_independent() else MPI.COMM_WORLD


def enter(comm: MPI.Comm | None = None) -> MPI.Comm:
    """The first call of every run, whoever starts it. Returns the ranks to use."""
    refuse_foreign_launcher()
    comm = comm or world()
    # All ranks meet the same warnings, and the user should read each once.
    logging.getLogger("chfem").disabled = comm.rank != 0
    if comm.size > 1:
        _install_exception_hook()
    return comm


def report_once(comm: MPI.Comm, report: Callable[[], object], status: int) -> None:
    """Report a failure that any set of ranks may have met, on the lowest of them.

    Returns if every rank failed. Otherwise the rest may wait in a collective call for ever,
    so the job is aborted.
    """
    others = [rank for rank in range(comm.size) if rank != comm.rank]
    requests = [comm.isend(comm.rank, dest=rank, tag=_FAILED_TAG) for rank in others]
    failed = {comm.rank}

    def all_have_failed() -> bool:
        while comm.iprobe(tag=_FAILED_TAG):
            failed.add(comm.recv(tag=_FAILED_TAG))
        return len(failed) == comm.size

    unanimous = _happens(all_have_failed, _SECONDS_TO_HEAR_FROM_OTHERS)
    speaks = comm.rank == min(failed)
    if speaks:
        with suppress(OSError):
            report()
            sys.stderr.flush()
    if not unanimous:
        # The pause lets the launcher forward the message before it is torn down.
        time.sleep(0.5 if speaks else 2 * _SECONDS_TO_HEAR_FROM_OTHERS)
        comm.Abort(status)
    # A launcher may end the whole job as soon as one rank exits with a failure.
    if speaks:
        requests += [comm.isend(None, dest=rank, tag=_REPORTED_TAG) for rank in others]
    else:
        comm.recv(tag=_REPORTED_TAG)
    MPI.Request.waitall(requests)


@functools.cache
def _install_exception_hook() -> None:
    """Python would print a traceback on each rank that failed, and let the others wait."""
    earlier_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        report = functools.partial(earlier_hook, kind, error, trace)
        if MPI.Is_finalized():
            report()
        else:
            report_once(MPI.COMM_WORLD, report, 1)

    sys.excepthook = hook


def _raise_on_all(comm: MPI.Comm, first: int, failure: BaseException | None) -> None:
    """`first` is the lowest rank with a failure, or the number of ranks if there is none."""
    if first == comm.size:
        return
    if failure is None or comm.rank != first:
        raise comm.bcast(None, root=first)
    if comm.size > 1:
        comm.bcast(_copy_for_others(failure, first), root=first)
    raise failure


def _copy_for_others(failure: BaseException, rank: int) -> BaseException:
    try:
        copy = pickle.loads(pickle.dumps(failure))
    except Exception:  # a local class, or one whose constructor does not take its `args`
        copy = RunError(f"{type(failure).__name__}: {failure}")
    if not isinstance(failure, ChfemError):
        copy.add_note(f"On rank {rank}:\n{''.join(traceback.format_tb(failure.__traceback__))}")
    return copy


def _happens(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True
