"""Outlines the gas beside bodies that are formulas, by marching squares within each cell.

Only the sign of a formula is used, so it need not be a distance. All lengths are in cells.
"""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.lattice import Face, points_on_face
from gpueuler.geometry.outlines import CORNERS, Outlines, runs_anticlockwise
from gpueuler.geometry.shapes import Shapes

SUBCELLS = 12  # across a cell; a wall that is thicker than one of them cannot be missed
BISECTIONS = 42
NUDGE = 1e-9


def trace(shapes: Shapes, points: np.ndarray) -> tuple[np.ndarray, Outlines]:
    """Trace the cells around these points, and follow each wall on through the faces it crosses.

    Return all the cells that were traced, and the outlines of their gas.
    """
    lattice = shapes.lattice
    parts = [Outlines.of_whole_cells(np.empty(0, int))]
    done = np.empty(0, int)
    wanted = lattice.around(lattice.number(*points.astype(int).T), 1)
    while len(new := np.setdiff1d(wanted, done)):
        done = np.concatenate([done, new])
        parts.append(outlines := marching_squares(shapes, new))
        faces, cells = outlines.faces, outlines.cells[outlines.fragments]
        lengths = np.abs(outlines.ends - outlines.starts).sum(axis=1)
        numbers = np.searchsorted(new, cells)
        fractions = (np.bincount(numbers, lengths * (faces == face), len(new)) for face in Face)
        crossed = [new[(fraction > 0) & (fraction < 1 - 1e-12)] for fraction in fractions]
        wanted = np.concatenate([lattice.beyond(crossed[face], face) for face in Face])
    return done, Outlines.concatenate(parts)


def marching_squares(shapes: Shapes, cells: np.ndarray) -> Outlines:
    """Return the outlines of the gas in these cells."""
    blocks = np.array_split(cells, 1 + len(cells) // 2048)
    return Outlines.concatenate([_trace_block(shapes, block) for block in blocks])


def _trace_block(shapes: Shapes, cells: np.ndarray) -> Outlines:
    ticks, corners = np.arange(SUBCELLS + 1) / SUBCELLS, shapes.lattice.position(cells)
    i, j = corners[:, 0, None, None] + ticks[:, None], corners[:, 1, None, None] + ticks
    # A node on a wall is solid, which keeps corners sharp and seals bodies that touch.
    gas = np.all([shapes.union(i + a, j + b) >= 0 for a, b in NUDGE * (2 * CORNERS - 1)], axis=0)
    cross = scipy.ndimage.generate_binary_structure(2, 1)
    within_cell = np.pad(cross[None], [(1, 1), (0, 0), (0, 0)])
    labels, count = scipy.ndimage.label(gas, within_cell)
    owners = np.zeros(count, int)
    owners[labels[gas] - 1] = cells[np.nonzero(gas)[0]]
    nodes = np.stack(np.broadcast_arrays(i, j), axis=-1)
    along_x = _open_fractions(shapes, gas[:, :-1], gas[:, 1:], nodes[:, :-1], (1, 0))
    along_y = _open_fractions(shapes, gas[..., :-1], gas[..., 1:], nodes[:, :, :-1], (0, 1))
    parts = [_walls(labels, along_x, along_y)]
    for end, (x_face, y_face) in ((0, (Face.WEST, Face.SOUTH)), (-1, (Face.EAST, Face.NORTH))):
        parts.append(_along_face(labels[:, end], along_y[:, end], x_face))
        parts.append(_along_face(labels[..., end], along_x[..., end], y_face))
    fragments, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    return Outlines(owners, fragments - 1, starts / SUBCELLS, ends / SUBCELLS)


def _walls(labels: np.ndarray, along_x: np.ndarray, along_y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the fragment, start and end of each wall segment, in units of subcells.

    Going anticlockwise round a subcell, a segment runs from where the path leaves the gas back to
    where it last entered the gas. `labels` numbers the fragments at the nodes, with 0 in a solid.
    """
    corners = np.stack([labels[:, a : a + SUBCELLS, b : b + SUBCELLS] for a, b in CORNERS], axis=-1)
    around = along_x[..., :-1], along_y[:, 1:], along_x[..., 1:], along_y[:, :-1]
    edges = np.stack(around, axis=-1)
    cell, a, b, leaving = np.nonzero((corners > 0) & (np.roll(corners, -1, axis=-1) == 0))
    behind = corners[cell[:, None], a[:, None], b[:, None], (leaving[:, None] - (1, 2, 3)) % 4]
    entering = (leaving - 1 - (behind == 0).argmax(axis=1)) % 4
    turns, square = np.roll(CORNERS, -1, axis=0) - CORNERS, np.column_stack([a, b])
    starts = CORNERS[leaving] + edges[cell, a, b, leaving, None] * turns[leaving]
    ends = CORNERS[entering] + (1 - edges[cell, a, b, entering, None]) * turns[entering]
    return corners[cell, a, b, leaving], square + starts, square + ends


def _along_face(labels: np.ndarray, fractions: np.ndarray, face: Face) -> tuple[np.ndarray, ...]:
    """Return a segment for each run of gas nodes, which are the open parts of a face."""
    padded, fractions = np.pad(labels > 0, [(0, 0), (1, 1)]), np.pad(fractions, [(0, 0), (1, 1)])
    cell, first = np.nonzero(padded[:, 1:-1] & ~padded[:, :-2])
    last = np.nonzero(padded[:, 1:-1] & ~padded[:, 2:])[1]
    places = first - fractions[cell, first], last + fractions[cell, last + 1]
    low, high = (points_on_face(face, along, SUBCELLS) for along in places)
    return labels[cell, first], *((low, high) if runs_anticlockwise(face) else (high, low))


def _open_fractions(
    shapes: Shapes,
    first: np.ndarray,
    second: np.ndarray,
    nodes: np.ndarray,
    direction: tuple[int, int],
) -> np.ndarray:
    """Return the open fraction of each edge that starts at `nodes`, by bisection.

    `first` and `second` say whether its two ends are in the gas.
    """
    fractions, crossed = 1.0 * first, first != second
    step = np.where(first[crossed, None], 1, -1) * np.divide(direction, SUBCELLS)
    origin, reached = nodes[crossed] + np.maximum(-step, 0), np.zeros(len(step))
    for halving in range(1, BISECTIONS + 1):
        trial = reached + 0.5**halving
        reached = np.where(shapes.union(*(origin + trial[:, None] * step).T) >= 0, trial, reached)
    fractions[crossed] = reached
    return fractions
