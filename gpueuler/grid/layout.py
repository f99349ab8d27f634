"""How fields lie in memory, as kernels/layout.cuh has it."""

from collections.abc import Iterator

import numpy as np

from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import Grid

GHOSTS, MARGIN = constant("GHOSTS"), constant("MARGIN")
DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)


def pitch_of(nx: int) -> int:
    """Doubles from one row to the next: whole cache lines, and never a multiple of a page."""
    pitch = MARGIN + -(-(nx + GHOSTS) // MARGIN) * MARGIN
    return pitch + MARGIN if pitch % 512 == 0 else pitch


def cells_of(grid: Grid, field: DeviceArray, ghosts: int = 0) -> DeviceArray:
    """A view of a field's cells, with `ghosts` layers around them."""
    rows = slice(GHOSTS - ghosts, GHOSTS + grid.ny + ghosts)
    return field[..., rows, MARGIN - ghosts : MARGIN + grid.nx + ghosts]


def matrix_parts(grid: Grid, matrix: DeviceArray) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
    """Views of a pressure matrix: the identity's weight in cells, k on x faces, k on y faces."""
    identity, west, south = cells_of(grid, matrix, 1)
    return identity[1:-1, 1:-1], west[1:-1, 1:], south[1:, 1:-1]


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Blocks of rows small enough for their temporaries to stay in cache."""
    step = max(1, 32768 // columns)
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))
