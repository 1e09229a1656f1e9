"""Arrays indexed by vertex id, of which each rank holds one block."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

Ids = NDArray[np.int64]


def own_block(comm: MPI.Comm, size: int) -> Ids:
    """This rank's even share of 0 … size − 1."""
    return np.arange(*_block_starts(comm, size)[comm.rank : comm.rank + 2])


def in_blocks(comm: MPI.Comm, rows: NDArray[Any]) -> list[NDArray[Any]]:
    """A whole array, cut into every rank's block."""
    return np.split(rows, _block_starts(comm, len(rows))[1:-1])


class Route:
    """Carries one item for each id to the rank whose block holds that id, and answers back."""

    def __init__(self, comm: MPI.Comm, size: int, ids: Ids) -> None:
        self._comm = comm
        if comm.size > 1:
            ranks = np.searchsorted(_block_starts(comm, size), ids, side="right") - 1
            self._order = np.argsort(ranks, kind="stable")
            self._cuts = np.cumsum(np.bincount(ranks, minlength=comm.size))[:-1]

    def send(self, items: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate(self._deliver(items))

    def ask(
        self, questions: NDArray[Any], answer: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> NDArray[Any]:
        """Each rank answers, in one call, all the questions that are routed to it."""
        if self._comm.size == 1:
            return answer(questions)
        received = self._deliver(questions)
        cuts = np.cumsum([len(part) for part in received])[:-1]
        replies = self._comm.alltoall(np.split(answer(np.concatenate(received)), cuts))
        in_rank_order = np.concatenate(replies)
        answers = np.empty_like(in_rank_order)
        answers[self._order] = in_rank_order
        return answers

    def _deliver(self, items: NDArray[Any]) -> list[NDArray[Any]]:
        if self._comm.size == 1:
            return [items]
        return self._comm.alltoall(np.split(items[self._order], self._cuts))


class BlockArray:
    """`size` rows, of which `local` are those of `own_block`. Its methods are collective."""

    def __init__(self, comm: MPI.Comm, size: int, local: NDArray[Any]) -> None:
        self.comm = comm
        self.size = size
        self.local = local
        self._start = _block_starts(comm, size)[comm.rank]

    @classmethod
    def sum_of(
        cls, comm: MPI.Comm, size: int, ids: Ids, rows: NDArray[Any], add: np.ufunc = np.add
    ) -> "BlockArray":
        """Add up the rows that any rank gives for each id, starting from 0."""
        result, places, rows = cls._receive(comm, size, ids, rows)
        add.at(result.local, places, rows)
        return result

    @classmethod
    def placed(cls, comm: MPI.Comm, size: int, ids: Ids, rows: NDArray[Any]) -> "BlockArray":
        """As `sum_of`, but faster, where no id is given twice."""
        result, places, rows = cls._receive(comm, size, ids, rows)
        result.local[places] = rows
        return result

    @classmethod
    def _receive(
        cls, comm: MPI.Comm, size: int, ids: Ids, rows: NDArray[Any]
    ) -> tuple["BlockArray", Ids, NDArray[Any]]:
        start, stop = _block_starts(comm, size)[comm.rank : comm.rank + 2]
        zeros = np.zeros((stop - start, *rows.shape[1:]), dtype=rows.dtype)
        route = Route(comm, size, ids)
        return cls(comm, size, zeros), route.send(ids) - start, route.send(rows)

    def fetch(self, ids: Ids) -> NDArray[Any]:
        """The rows with these ids, from whichever ranks hold them."""
        wanted = ids.ravel()
        route = Route(self.comm, self.size, wanted)
        rows = route.ask(wanted, lambda asked: self.local.take(asked - self._start, axis=0))
        return rows.reshape(ids.shape + self.local.shape[1:])


def evenly(comm: MPI.Comm, rows: NDArray[Any]) -> NDArray[Any]:
    """The rows of all ranks in the same order, but as many on each."""
    count = len(rows)
    return Route(comm, comm.allreduce(count), number_in_rank_order(comm, count)).send(rows)


def number_in_rank_order(comm: MPI.Comm, count: int) -> Ids:
    """Consecutive numbers for each rank's `count` items, as PETSc numbers its rows."""
    return np.arange(count) + (comm.exscan(count) or 0)


def _block_starts(comm: MPI.Comm, size: int) -> Ids:
    return np.arange(comm.size + 1) * size // comm.size
