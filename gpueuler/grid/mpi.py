"""The ranks of a run under mpiexec. A serial run never imports this module."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from gpueuler.grid.ranks import Ranks, T

_NORTHWARD, _SOUTHWARD, _FUNNEL = range(3)


class MpiRanks(Ranks):
    """The processes of a run under MPI."""

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        node = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        self.rank_on_node, self.size_on_node = node.rank, node.size
        node.Free()
        # A library may report CUDA support that is built in but switched off, so the user must say.
        self.reads_device_memory = os.environ.get("GPUEULER_CUDA_AWARE_MPI") == "1"

    def everyones(self, item: T) -> list[T]:
        return self._world.allgather(item)

    def traded(self, parts: np.ndarray) -> np.ndarray:
        result = np.empty(parts.shape)
        self._world.Alltoall(np.ascontiguousarray(parts, float), result)
        return result

    def largest(self, values: np.ndarray) -> np.ndarray:
        result = np.array(values, float)
        self._world.Allreduce(MPI.IN_PLACE, result, MPI.MAX)
        return result

    def total(self, values: np.ndarray) -> np.ndarray:
        # Sum over the ranks. One rank broadcasts the sum, so that all get the same bits.
        result = np.empty(values.shape)
        self._world.Reduce(np.ascontiguousarray(values, float), result)
        self._world.Bcast(result)
        return result

    def begin_swap(
        self, outgoing: Any, incoming: Any, neighbours: tuple[int | None, ...]
    ) -> Callable[[], object]:
        south, north = (MPI.PROC_NULL if rank is None else rank for rank in neighbours)
        requests = [
            self._world.Irecv(incoming[0], south, _NORTHWARD),
            self._world.Irecv(incoming[1], north, _SOUTHWARD),
            self._world.Isend(outgoing[0], south, _SOUTHWARD),
            self._world.Isend(outgoing[1], north, _NORTHWARD),
        ]
        return lambda: MPI.Request.Waitall(requests)

    def funnel(self, items: Iterable[T]) -> Iterator[T]:
        if self.rank > 0:
            # A synchronous send waits for its turn, so blocks cannot pile up on the first rank.
            for item in items:
                self._world.ssend(item, 0, _FUNNEL)
            self._world.ssend(None, 0, _FUNNEL)
            return
        yield from items
        for rank in range(1, self.size):
            while (received := self._world.recv(None, rank, _FUNNEL)) is not None:
                yield received

    def abort(self) -> None:
        self._world.Abort(1)


@functools.cache
def world() -> MpiRanks:
    return MpiRanks()
