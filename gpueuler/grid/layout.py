"""The layout of fields in memory, as in kernels/layout.cuh."""

from collections.abc import Iterator

import numpy as np

from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import Grid

GHOSTS, MARGIN = constant("GHOSTS"), constant("MARGIN")
DOUBLE, SINGLE = np.dtype(np.float64), np.dtype(np.float32)


def pitch_of(nx: int) -> int:
    """Return the stride between rows: whole cache lines, and never a multiple of a page."""
    pitch = MARGIN + -(-(nx + GHOSTS) // MARGIN) * MARGIN
    return pitch + MARGIN if pitch % 512 == 0 else pitch


def cells_of(grid: Grid, field: DeviceArray, ghosts: int = 0) -> DeviceArray:
    """Return a view of a field's cells, with `ghosts` layers around them."""
    rows = slice(GHOSTS - ghosts, GHOSTS + grid.ny + ghosts)
    return field[..., rows, MARGIN - ghosts : MARGIN + grid.nx + ghosts]


def matrix_parts(grid: Grid, matrix: DeviceArray) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
    """Return views of a five-point matrix: the identity's weight, and the x and y faces."""
    identity, west, south = cells_of(grid, matrix, 1)
    return identity[1:-1, 1:-1], west[1:-1, 1:], south[1:, 1:-1]


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Yield blocks of rows that are small enough for their temporaries to stay in cache."""
    step = max(1, 32768 // columns)
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))
