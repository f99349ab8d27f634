"""Finds the walls of formula bodies, by sampling the centre line of each row and column."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.geometry.shapes import Shapes
from gpueuler.grid.layout import row_blocks
from gpueuler.grid.ranks import Ranks

SAMPLES = 4  # in each cell
ZOOMS = 8  # fourfold refinements of the sampling, where a formula dips towards zero

Formula = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Scan(NamedTuple):
    """What the samples show of the bodies. Points are in index coordinates."""

    solid: np.ndarray  # by row and column, at the centres
    crossings: np.ndarray  # points beside a wall
    slivers: np.ndarray  # points in a body or a gap that lies between two samples
    is_seen: np.ndarray  # for each body


def scan(shapes: Shapes, ranks: Ranks) -> Scan:
    """Sample the whole grid. The ranks take blocks of lines in turn, and share the results."""
    nx, ny = shapes.case.grid.cells
    blocks = [(0, rows) for rows in row_blocks(ny, nx)] + [(1, c) for c in row_blocks(nx, ny)]
    with ranks.together():
        numbers = range(ranks.rank, len(blocks), ranks.size)
        own = {n: _scan_lines(shapes, *blocks[n]) for n in numbers}
    found = {n: part for parts in ranks.everyones(own) for n, part in parts.items()}
    solid, crossings, slivers, is_seen = zip(*(found[n] for n in sorted(found)), strict=True)
    return Scan(np.vstack(solid), np.vstack(crossings), np.vstack(slivers), np.any(is_seen, axis=0))


def _scan_lines(shapes: Shapes, axis: int, lines: slice) -> Scan:
    """Sample some of the lines that run along an axis."""
    along = np.arange(SAMPLES * shapes.case.grid.cells[axis] + 1) / SAMPLES
    across = np.arange(lines.start, lines.stop) + 0.5

    def on_lines(formula: Formula) -> Formula:
        return (lambda along, across: formula(across, along)) if axis else formula

    formulas = [on_lines(functools.partial(shapes.of, name)) for name in shapes.names]
    union, slivers, is_seen = np.full((len(across), len(along)), np.inf), [], []
    for formula in formulas:
        values = formula(along[None], across[:, None])
        slivers.append(_slivers(formula, values, along, across))
        is_seen.append(values.min() < 0 or len(slivers[-1]) > 0)
        union = np.minimum(union, values)
    if len(formulas) > 1:  # for the gaps between them
        slivers.append(_slivers(on_lines(shapes.union), union, along, across))
    solid, points = union < 0, np.vstack(slivers)
    # One body's sliver may lie within another.
    line, sample = (points[:, 1] - across[0]).astype(int), np.rint(SAMPLES * points[:, 0])
    points = points[(on_lines(shapes.union)(*points.T) < 0) != solid[line, sample.astype(int)]]
    line, sample = np.nonzero(solid[:, 1:] != solid[:, :-1])
    crossings = np.column_stack([along[sample] + 0.5 / SAMPLES, across[line]])
    no_rows = np.empty((0, shapes.case.grid.cells[0]), bool)
    centres = no_rows if axis else solid[:, SAMPLES // 2 :: SAMPLES]
    order = slice(None, None, -1 if axis else 1)
    return Scan(centres.copy(), crossings[:, order], points[:, order], np.array(is_seen))


def _slivers(
    formula: Formula, values: np.ndarray, along: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Return the points where a formula changes sign twice between two samples.

    Only steep dips towards zero are examined, by ever finer sampling.
    """
    size = np.abs(values)
    line, sample = np.nonzero(1.25 * size[:, 1:-1] < np.maximum(size[:, :-2], size[:, 2:]))
    low, own, high = (values[line, sample + shift] for shift in range(3))
    sign = np.where(own < 0, -1.0, 1.0)
    is_dip = (sign * own <= sign * low) & (sign * own <= sign * high)
    best, across, sign = along[sample[is_dip] + 1], across[line[is_dip]], sign[is_dip, None]
    if not len(best):
        return np.empty((0, 2))
    for zoom in range(ZOOMS):
        places = best[:, None] + np.linspace(-1, 1, 9) / (SAMPLES * 4**zoom)
        lowest = (sign * formula(places, across[:, None])).argmin(axis=1)
        best = places[np.arange(len(best)), lowest]
    # Two bodies that touch leave a gap of no width, which is none.
    crosses = (sign * formula(best[:, None] + [-1e-6, 1e-6], across[:, None]) < 0).all(axis=1)
    return np.column_stack([best, across])[crosses]
