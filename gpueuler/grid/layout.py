"""How fields lie in memory, as kernels/layout.cuh has it."""

import ctypes
import enum
from collections.abc import Iterator
from typing import Any

# A NumPy or a CuPy array, as the back end chooses.
DeviceArray = Any

GHOSTS = 3
MARGIN = 8


class Side(enum.IntEnum):
    """The kind of a boundary condition."""

    PERIODIC = 0
    FREE = 1
    WALL = 2
    INFLOW = 3
    OUTLET = 4
    NEIGHBOUR = 5  # another rank's rows
    OPEN = 6


def members(kind: Any, names: str) -> list[tuple[str, Any]]:
    """The _fields_ of a struct, all of one type."""
    return [(name, kind) for name in names.split()]


class Grid(ctypes.Structure):
    """One rank's rows, as a kernel sees them."""

    _fields_ = (
        *members(ctypes.c_int64, "nx ny pitch plane west east south north"),
        *members(ctypes.c_double, "per_dx per_dy"),
        *members(ctypes.c_int64, "radial x_metric y_metric"),  # the last two are addresses
    )
    measures: Any = None  # the same tables on the host, by axis, for the NumPy kernels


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
