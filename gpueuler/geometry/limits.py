"""Names the bodies and gaps that the grid cannot hold."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpueuler.errors import CaseError
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.pieces import Pieces
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.tracing import FINE
from gpueuler.geometry.walls import Points, Walls

NARROWEST = 2.0  # in cells: a gap of less may have no whole cell within it
FACING = -0.8  # the cosine between two walls' normals
SPECK = 0.02  # of a cell: less gas than this is filled without a word


def refuse(shapes: Shapes, name: str, problem: str) -> None:
    raise CaseError(f"{shapes.case.origin}: obstacles.{name}: {problem}")


def refuse_lost_bodies(shapes: Shapes, cuts: CutCells, walls: Walls, has_solids: bool) -> None:
    small = "is too small or too thin for the grid to see; enlarge it, or use more cells"
    if (has_solids or len(cuts.cells)) and not cuts.is_full(cuts.gas_near(1)).any():
        refuse(
            shapes,
            shapes.names[0],
            "leaves no whole cell of gas; a shape is negative inside its body",
        )
    if not len(walls.cells):
        refuse(shapes, shapes.names[0], small)
    for number, name in enumerate(shapes.names):
        near = cuts.lattice.around(walls.cells[walls.bodies == number], 1)
        near = near[cuts.volume(near) > 0]
        if len(near) and min(cuts.aperture(near, face).min() for face in range(4)) > 0:
            refuse(shapes, name, small)


def warn_of_fine_parts(shapes: Shapes, slivers: np.ndarray, pieces: Pieces, walls: Walls) -> None:
    """`slivers` are counted points of the formulas' bodies and gaps that are thinner than a quarter
    of a cell."""
    problems = [
        (
            f"leaves a gap narrower than {NARROWEST:g} cells near {{}}, which may be shut or pass "
            f"the wrong flow; use more cells",
            points,
        )
        for points in _gaps(shapes, slivers, pieces, walls)
    ]
    problems.append(
        (
            "is thinner than a tenth of a cell near {}, where gas may pass through; use more "
            "cells, or give it as points",
            _foils(shapes, slivers),
        )
    )
    named = set()
    for problem, points in problems:
        for body, first in zip(*np.unique(shapes.owner(points), return_index=True), strict=True):
            if (body, problem) not in named:
                named.add((body, problem))
                place = shapes.lattice.where(points[first])
                warnings.warn(
                    f"obstacles.{shapes.names[body]} {problem.format(place)}", stacklevel=4
                )


def _foils(shapes: Shapes, slivers: np.ndarray) -> np.ndarray:
    """Where a formula's body is too thin to be traced for more than a sharp tip's length."""
    points = slivers[shapes.union(*slivers.T) < 0]
    is_thin = np.zeros(len(points), bool)
    for way in np.eye(2):
        offsets = np.outer(np.linspace(-1, 1, 33), way) / FINE
        is_thin |= (shapes.union(*(points[:, None] + offsets).T) < 0).sum(axis=0) < 16
    if (points := points[is_thin]).shape[0] < 3:
        return points[:0]
    return points[
        np.linalg.norm(Points(points, np.zeros(2)).nearest(points, 3)[1][:, 2], axis=1) < 1.6
    ]


def _gaps(
    shapes: Shapes, slivers: np.ndarray, pieces: Pieces, walls: Walls
) -> Iterator[np.ndarray]:
    """Counted points, each in a narrow gap or just within its wall."""
    lattice = shapes.lattice
    middles, normals = lattice.counted(walls.middles), walls.normals * lattice.widths(walls.cells)
    normals /= np.hypot(*normals.T)[:, None]
    reach = 0.999 * NARROWEST * np.abs(normals).sum(axis=1)
    met = walls.crossings(middles + 1e-3 * normals, middles + reach[:, None] * normals)
    facing = (met.normal * walls.normals).sum(axis=1) / np.hypot(*met.normal.T)
    within = middles - 1e-3 * normals
    yield within[np.isfinite(met.share) & (facing < FACING)]
    for axis in (axis for axis in (0, 1) if not lattice.wraps[axis] and lattice.counts[axis] > 1):
        room = np.where(
            normals[:, axis] < 0, middles[:, axis], lattice.counts[axis] - middles[:, axis]
        )
        yield within[(np.abs(normals[:, axis]) > 0.95) & (room < NARROWEST - 1)]
    filled = pieces.filled[pieces.volumes[pieces.filled] > SPECK]
    yield lattice.position(pieces.cells[filled]) + pieces.centroids[filled]
    # A line that grazes a wall also finds a sliver, but beside that wall.
    gaps = slivers[shapes.union(*slivers.T) >= 0]
    search = Points(middles, np.multiply(lattice.counts, lattice.wraps, dtype=float))
    yield gaps[np.linalg.norm(search.nearest(gaps)[1][:, 0], axis=1) > 1]
