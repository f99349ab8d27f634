"""Memory and transforms for the back ends that compute on the host."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from gpueuler.backends.base import Backend
from gpueuler.layout import MARGIN, row_blocks


class HostFFT:
    def __init__(self, rows: int, length: int, threads: int) -> None:
        blocks = list(row_blocks(rows, length))
        threads = min(threads, len(blocks))
        self._shares = [
            (
                blocks[len(blocks) * thread // threads : len(blocks) * (thread + 1) // threads],
                np.zeros((blocks[0].stop, length)),
            )
            for thread in range(threads)
        ]
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def each_block(self, work: Callable[[slice, np.ndarray], None]) -> None:
        def run_share(blocks: list[slice], lines: np.ndarray) -> None:
            for block in blocks:
                work(block, lines[: block.stop - block.start])

        others = [self._pool.submit(run_share, *s) for s in self._shares[1:]] if self._pool else []
        run_share(*self._shares[0])
        for other in others:
            other.result()

    def forward(self, lines: np.ndarray, spectrum: np.ndarray) -> None:
        np.fft.rfft(lines, out=spectrum)

    def inverse(self, spectrum: np.ndarray, lines: np.ndarray) -> None:
        np.fft.irfft(spectrum, lines.shape[1], norm="forward", out=lines)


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
