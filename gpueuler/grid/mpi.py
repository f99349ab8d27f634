"""The ranks of a run under mpiexec. A serial run never imports this module."""

import ctypes
import functools
import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

from gpueuler.grid.ranks import Ranks, T

_NORTHWARD, _SOUTHWARD, _FUNNEL = range(3)


class MpiRanks(Ranks):
    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        node = self._world.Split_type(MPI.COMM_TYPE_SHARED)
        self.rank_on_node, self.size_on_node = node.rank, node.size
        node.Free()
        self.reads_device_memory = _is_cuda_aware()

    def everyones(self, item: T) -> list[T]:
        return self._world.allgather(item)

    def stacked(self, values: np.ndarray) -> np.ndarray:
        result = np.empty((self.size, *values.shape))
        self._world.Allgather(np.ascontiguousarray(values, float), result)
        return result

    def largest(self, values: np.ndarray) -> np.ndarray:
        result = np.array(values, float)
        self._world.Allreduce(MPI.IN_PLACE, result, MPI.MAX)
        return result

    def total(self, values: np.ndarray) -> np.ndarray:
        # Summed in rank order by each rank, so that all get the same bits and decide alike.
        return self.stacked(values).sum(axis=0)

    def swap(self, outgoing: Any, incoming: Any, neighbours: tuple[int | None, ...]) -> None:
        south, north = (MPI.PROC_NULL if rank is None else rank for rank in neighbours)
        MPI.Request.Waitall(
            [
                self._world.Irecv(incoming[0], south, _NORTHWARD),
                self._world.Irecv(incoming[1], north, _SOUTHWARD),
                self._world.Isend(outgoing[0], south, _SOUTHWARD),
                self._world.Isend(outgoing[1], north, _NORTHWARD),
            ]
        )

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


def _is_cuda_aware() -> bool:
    if "GPUEULER_CUDA_AWARE_MPI" in os.environ:
        return os.environ["GPUEULER_CUDA_AWARE_MPI"] == "1"
    try:
        return ctypes.CDLL(MPI.__file__).MPIX_Query_cuda_support() == 1
    except (OSError, AttributeError):
        return False


@functools.cache
def world() -> MpiRanks:
    return MpiRanks()
