"""Memory for the back ends that compute on the host."""

import math
from pathlib import Path

import numpy as np
import psutil

from gpueuler.backends.base import Backend
from gpueuler.backends.host_fft import HostFFT
from gpueuler.grid.layout import MARGIN


class HostBackend(Backend):
    threads = 1

    def zeros(self, shape: tuple[int, ...]) -> np.ndarray:
        # Aligned to a cache line, with room for a vector to read past the end. Pages that are
        # never written, such as those of a regime that never runs, cost nothing.
        size = math.prod(shape)
        block = np.zeros(size + 2 * MARGIN)
        start = -block.ctypes.data // 8 % MARGIN
        return block[start : start + size].reshape(shape)

    def free_bytes(self) -> int:
        return min(psutil.virtual_memory().available, _job_limit()) // self.ranks.size_on_node

    def upload(self, target: np.ndarray, values: np.ndarray) -> None:
        target[...] = values

    def download(self, source: np.ndarray) -> np.ndarray:
        return source

    def row_fft(self, rows: int, length: int) -> HostFFT:
        return HostFFT(rows, length, self.threads)


def _job_limit() -> int:
    """A container's memory limit, which the machine's free memory does not show."""
    try:
        return int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return 2**63
