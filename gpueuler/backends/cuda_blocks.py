"""How many blocks a kernel is launched with on a GPU.

Kernels use grid-stride loops, so any number is correct, except for the launch shape "block".
"""

import math
from collections.abc import Callable
from typing import Any

from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_headers import constant
from gpueuler.kernel_types import Grid

BLOCK = constant("BLOCK")
FILLING_BLOCKS = 2  # a kernel with fewer on each multiprocessor gets only part of the device
_MARCH = BLOCK - 2 * constant("MARCH_HALO"), 64, 4
# The columns of a block's tile, and its most and fewest rows. A tall tile spreads its fixed work
# over more cells: a sweep's first rows, or a reduction.
TILES = {
    "cells": (BLOCK, 16, 1),
    "faces": (BLOCK, 16, 1),  # the same, with one more row and column
    "points": (BLOCK, 2, 1),  # of a multigrid level
    "march": _MARCH,
    "slab": _MARCH,  # a march that cannot be split into bands of rows
    "tiles": (BLOCK - 2 * constant("HALO"), constant("TILE_ROWS"), constant("TILE_ROWS")),
}
# A tile repeats its halo columns, and about this many rows of work to get started.
REPEATED_ROWS = {"march": 1.5 * GHOSTS, "slab": 1.5 * GHOSTS, "tiles": 0.6}
# The blocks for the shapes that do not cover a grid with tiles.
OTHER_SHAPES: dict[str, Callable[[Any], int]] = {
    "ghosts": lambda grid: 2 * math.ceil(max(grid.nx, grid.ny) / BLOCK),
    "lines": lambda grid: math.ceil((max(grid.nx, grid.ny) + 2 * GHOSTS) / BLOCK),
    "block": lambda _: 1,
    "entries": lambda sums: math.ceil(sums.count / BLOCK) or 1,
    "columns": lambda lines: math.ceil(lines.columns / BLOCK),
    "pieces": lambda lines: math.ceil(lines.columns / BLOCK) * lines.pieces,
    "rows": lambda lines: math.ceil(lines.rows / BLOCK),
}


def tile_of(shape: str, grid: Grid, multiprocessors: int) -> tuple[int, int]:
    """Return the columns and rows of the tallest tile that still fills the GPU."""
    columns, most_rows, fewest_rows = TILES[shape]
    tiles_up = math.ceil(FILLING_BLOCKS * multiprocessors / math.ceil(grid.nx / columns))
    return columns, min(max(grid.ny // tiles_up, fewest_rows), most_rows)


def blocks_of(shape: str, extent: Any, multiprocessors: int) -> int:
    if shape not in TILES:
        return OTHER_SHAPES[shape](extent)
    columns, rows = tile_of(shape, extent, multiprocessors)
    return math.ceil(extent.nx / columns) * math.ceil(extent.ny / rows)
