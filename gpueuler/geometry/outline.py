"""The walls as short straight pieces, by marching squares on a finer grid within each cell. Only
the sign of a formula counts. All lengths are in cells."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.shapes import Shapes

FINE = 8  # squares across a cell
BISECTIONS = 42
NUDGE = 1e-8
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])  # of a square, anticlockwise


class Outline(NamedTuple):
    """The walls as short straight pieces, with the volumes and apertures that they leave."""

    cells: np.ndarray  # (i, j)
    volumes: np.ndarray  # the share of each that is gas
    apertures: np.ndarray  # likewise of its west, east, south and north faces
    starts: np.ndarray  # of the pieces, which have the gas on their left
    ends: np.ndarray


def trace(shapes: Shapes, points: np.ndarray) -> Outline:
    """Through the cells around these points, and on through any face that a wall crosses."""
    counts, parts = np.array(shapes.case.grid.cells), list[Outline]()
    steps = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
    around = np.mgrid[-1:2, -1:2].reshape(2, -1).T
    wanted, done = (points.astype(int)[:, None] + around).reshape(-1, 2), np.empty(0, int)
    while len(wanted) or not parts:
        wanted = np.where(shapes.wraps, wanted % counts, wanted.clip(0, counts - 1))
        new = np.setdiff1d(wanted @ (1, counts[0]), done)
        done = np.concatenate([done, new])
        cells = np.column_stack([new % counts[0], new // counts[0]])
        found = [_squares(shapes, block) for block in np.array_split(cells, 1 + len(new) // 4096)]
        parts += found
        apertures = np.vstack([part.apertures for part in found])
        cell, face = np.nonzero((apertures > 0) & (apertures < 1))
        wanted = cells[cell] + steps[face]
    return Outline(*map(np.concatenate, zip(*parts, strict=True)))


def _squares(shapes: Shapes, cells: np.ndarray) -> Outline:
    ticks = np.arange(FINE + 1) / FINE
    i, j = cells[:, 0, None, None] + ticks[:, None], cells[:, 1, None, None] + ticks
    # A node on a wall is solid, which keeps corners sharp and seals bodies that touch.
    gas = np.all([shapes.union(i + a, j + b) >= 0 for a, b in NUDGE * (2 * _CORNERS - 1)], axis=0)
    nodes = np.stack(np.broadcast_arrays(i, j), axis=-1)
    along_x = _open_shares(shapes, gas[:, :-1], gas[:, 1:], nodes[:, :-1], (1, 0))
    along_y = _open_shares(shapes, gas[..., :-1], gas[..., 1:], nodes[:, :, :-1], (0, 1))
    is_gas = np.stack([gas[:, a : a + FINE, b : b + FINE] for a, b in _CORNERS], axis=-1)
    edges = np.stack(
        [along_x[..., :-1], along_y[:, 1:], along_x[..., 1:], along_y[:, :-1]], axis=-1
    )
    # A piece runs from where the way round a square leaves the gas to where it next enters.
    cell, a, b, leaving = np.nonzero(is_gas & ~np.roll(is_gas, -1, axis=-1))
    ahead = is_gas[cell[:, None], a[:, None], b[:, None], (leaving[:, None] + (2, 3, 4)) % 4]
    entering = (leaving + 1 + ahead.argmax(axis=1)) % 4
    turns = np.roll(_CORNERS, -1, axis=0) - _CORNERS
    starts = _CORNERS[leaving] + edges[cell, a, b, leaving, None] * turns[leaving]
    ends = _CORNERS[entering] + (1 - edges[cell, a, b, entering, None]) * turns[entering]
    swept = 0.5 * (starts + ends)[:, 0] * (ends - starts)[:, 1]  # Green's theorem: x dy
    areas = along_y[:, 1:].sum(axis=(1, 2)) + np.bincount(cell, swept, len(cells))
    faces = along_y[:, 0], along_y[:, -1], along_x[..., 0], along_x[..., -1]
    corner = nodes[cell, a, b]
    return Outline(
        cells,
        areas / FINE**2,
        np.mean(faces, axis=2).T,
        corner + starts / FINE,
        corner + ends / FINE,
    )


def _open_shares(
    shapes: Shapes, first: np.ndarray, second: np.ndarray, nodes: np.ndarray, way: tuple[int, int]
) -> np.ndarray:
    """Of the edges from `nodes`, given which of their two ends are in the gas."""
    shares, crossed = 1.0 * first, first != second
    step = np.where(first[crossed, None], 1, -1) * np.divide(way, FINE)
    origin, reached = nodes[crossed] + np.maximum(-step, 0), np.zeros(len(step))
    for halving in range(1, BISECTIONS + 1):
        trial = reached + 0.5**halving
        reached = np.where(shapes.union(*(origin + trial[:, None] * step).T) >= 0, trial, reached)
    shares[crossed] = reached
    return shares
