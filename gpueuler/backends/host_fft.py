"""Transforms of rows by NumPy, in blocks that stay in cache and are shared among threads."""

import collections
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gpueuler.grid.layout import row_blocks

Transform = Callable[[np.ndarray, float, np.ndarray], object]  # source, factor, result


def public_transforms(length: int) -> tuple[Transform, Transform]:
    return (
        lambda lines, _, spectrum: np.fft.rfft(lines, out=spectrum),
        lambda spectrum, _, lines: np.fft.irfft(spectrum, length, norm="forward", out=lines),
    )


def fastest_transforms(length: int) -> tuple[Transform, Transform]:
    """Return the forward and inverse transforms with the least overhead.

    On a small grid, numpy.fft's wrappers take 6% of a step. The ufuncs behind them are not public,
    so they are used only if they exist and give the same bits.
    """
    public = public_transforms(length)
    try:
        ufuncs = np.fft._pocketfft_umath  # type: ignore[attr-defined]  # noqa: SLF001
        direct = ufuncs.rfft_n_odd if length % 2 else ufuncs.rfft_n_even, ufuncs.irfft
        return direct if _trial(*direct, length) == _trial(*public, length) else public
    except (AttributeError, TypeError, ValueError):
        return public


def _trial(forward: Transform, inverse: Transform, length: int) -> bytes:
    lines, spectrum = np.sqrt(np.arange(length)), np.zeros(length // 2 + 1, complex)
    forward(lines, 1.0, spectrum)
    inverse(spectrum, 1.0, lines)
    return spectrum.tobytes() + lines.tobytes()


class HostFFT:
    """Real transforms of a fixed number of rows, on the host."""

    def __init__(self, rows: int, length: int, threads: int, dtype: np.dtype) -> None:
        self._forward, self._inverse = fastest_transforms(length)
        self._one = dtype.type(1)
        self._blocks = blocks = list(row_blocks(rows, length))
        threads = min(threads, len(blocks))
        self._own_lines, *self._others_lines = np.zeros((threads, blocks[0].stop, length), dtype)
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def each_block(self, work: Callable[[slice, np.ndarray], None]) -> None:
        if len(self._blocks) == 1:
            return work(self._blocks[0], self._own_lines)
        waiting = collections.deque(self._blocks)  # a faster core takes more of them

        def take_blocks(lines: np.ndarray) -> None:
            while True:
                try:
                    block = waiting.popleft()
                except IndexError:
                    return
                work(block, lines[: block.stop - block.start])

        pool = self._pool
        others = [pool.submit(take_blocks, lines) for lines in self._others_lines] if pool else []
        take_blocks(self._own_lines)
        for other in others:
            other.result()

    def forward(self, lines: np.ndarray, spectrum: np.ndarray) -> None:
        self._forward(lines, self._one, spectrum)

    def inverse(self, spectrum: np.ndarray, lines: np.ndarray) -> None:
        self._inverse(spectrum, self._one, lines)
