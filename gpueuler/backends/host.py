"""Memory for the back ends that compute on the host."""

import math
import os

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.host_fft import HostFFT
from gpueuler.backends.host_memory import free_host_bytes
from gpueuler.grid.layout import MARGIN
from gpueuler.grid.ranks import Ranks

CACHE_LINE = 64  # bytes


def default_threads(ranks: Ranks) -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    cores = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    # A launcher that binds ranks to cores has already divided the cores among them.
    return max(1, min(allowed, cores // ranks.size_on_node))


class HostBackend(Backend):
    """A back end whose arrays are NumPy's."""

    threads = 1

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype | None = None) -> np.ndarray:
        # Allocate zeros, aligned to a cache line, with padding for a vector to read past each end.
        #
        # Pages that are never written, such as those of a regime that never runs, cost no memory.
        size = math.prod(shape)
        block = np.zeros(size + 6 * MARGIN, dtype or self.dtype)
        start = (CACHE_LINE + -block.ctypes.data % CACHE_LINE) // block.itemsize
        return block[start : start + size].reshape(shape)

    def free_bytes(self) -> int:
        return free_host_bytes(self.ranks)

    def upload(self, target: np.ndarray, values: np.ndarray) -> None:
        target[...] = values

    def download(self, source: np.ndarray) -> np.ndarray:
        return source.astype(float, copy=False)

    def row_fft(self, rows: int, length: int) -> HostFFT:
        return HostFFT(rows, length, self.threads, self.dtype)
