"""The gas beside bodies that are formulas, by marching squares on a finer grid within each cell.
Only the sign of a formula counts. All lengths are in cells."""

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.rims import CORNERS, Rims
from gpueuler.geometry.shapes import Shapes

FINE = 12  # squares across a cell: a wall that is thicker than one of them cannot be missed
BISECTIONS = 42
NUDGE = 1e-9


def trace(shapes: Shapes, points: np.ndarray) -> tuple[np.ndarray, Rims]:
    """The cells around these points, and on through any face that a wall crosses; and their gas."""
    lattice, parts, done = shapes.lattice, [Rims.of_whole_cells(np.empty(0, int))], np.empty(0, int)
    wanted = lattice.around(lattice.number(*points.astype(int).T), 1)
    while len(new := np.setdiff1d(wanted, done)):
        done = np.concatenate([done, new])
        parts.append(rims := squares(shapes, new))
        faces, cells = rims.faces, rims.cells[rims.pieces]
        lengths = np.abs(rims.ends - rims.starts).sum(axis=1)
        shares = (
            np.bincount(np.searchsorted(new, cells), lengths * (faces == face), len(new))
            for face in range(4)
        )
        wanted = np.concatenate(
            [
                lattice.beyond(new[(share > 0) & (share < 1 - 1e-12)], face)
                for face, share in enumerate(shares)
            ]
        )
    return done, Rims.joined(parts)


def squares(shapes: Shapes, cells: np.ndarray) -> Rims:
    blocks = np.array_split(cells, 1 + len(cells) // 2048)
    return Rims.joined([_squares(shapes, block) for block in blocks])


def _squares(shapes: Shapes, cells: np.ndarray) -> Rims:
    ticks, corners = np.arange(FINE + 1) / FINE, shapes.lattice.position(cells)
    i, j = corners[:, 0, None, None] + ticks[:, None], corners[:, 1, None, None] + ticks
    # A node on a wall is solid, which keeps corners sharp and seals bodies that touch.
    gas = np.all([shapes.union(i + a, j + b) >= 0 for a, b in NUDGE * (2 * CORNERS - 1)], axis=0)
    within_cell = np.pad(
        scipy.ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)]
    )
    labels, count = scipy.ndimage.label(gas, within_cell)
    owners = np.zeros(count, int)
    owners[labels[gas] - 1] = cells[np.nonzero(gas)[0]]
    nodes = np.stack(np.broadcast_arrays(i, j), axis=-1)
    along_x = _open_shares(shapes, gas[:, :-1], gas[:, 1:], nodes[:, :-1], (1, 0))
    along_y = _open_shares(shapes, gas[..., :-1], gas[..., 1:], nodes[:, :, :-1], (0, 1))
    parts = [_walls(labels, along_x, along_y)]
    for end in (0, -1):
        parts.append(_along_face(labels[:, end], along_y[:, end], 0, -end))
        parts.append(_along_face(labels[..., end], along_x[..., end], 1, -end))
    pieces, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    return Rims(owners, pieces - 1, starts / FINE, ends / FINE)


def _walls(labels: np.ndarray, along_x: np.ndarray, along_y: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each runs from where the way round a square leaves the gas, back to where it entered."""
    corners = np.stack([labels[:, a : a + FINE, b : b + FINE] for a, b in CORNERS], axis=-1)
    edges = np.stack(
        [along_x[..., :-1], along_y[:, 1:], along_x[..., 1:], along_y[:, :-1]], axis=-1
    )
    cell, a, b, leaving = np.nonzero((corners > 0) & (np.roll(corners, -1, axis=-1) == 0))
    behind = corners[cell[:, None], a[:, None], b[:, None], (leaving[:, None] - (1, 2, 3)) % 4]
    entering = (leaving - 1 - (behind == 0).argmax(axis=1)) % 4
    turns, square = np.roll(CORNERS, -1, axis=0) - CORNERS, np.column_stack([a, b])
    starts = CORNERS[leaving] + edges[cell, a, b, leaving, None] * turns[leaving]
    ends = CORNERS[entering] + (1 - edges[cell, a, b, entering, None]) * turns[entering]
    return corners[cell, a, b, leaving], square + starts, square + ends


def _along_face(
    labels: np.ndarray, shares: np.ndarray, axis: int, end: int
) -> tuple[np.ndarray, ...]:
    """One segment for each run of nodes in the gas."""
    padded, shares = np.pad(labels > 0, [(0, 0), (1, 1)]), np.pad(shares, [(0, 0), (1, 1)])
    cell, first = np.nonzero(padded[:, 1:-1] & ~padded[:, :-2])
    last = np.nonzero(padded[:, 1:-1] & ~padded[:, 2:])[1]
    places = first - shares[cell, first], last + shares[cell, last + 1]
    low, high = (
        np.column_stack([np.full(len(at), end * FINE), at][:: -1 if axis else 1]) for at in places
    )
    return (labels[cell, first], low, high) if end != axis else (labels[cell, first], high, low)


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
