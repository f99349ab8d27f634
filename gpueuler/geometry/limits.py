"""Names the bodies and gaps that the grid cannot hold."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpueuler.errors import CaseError
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.scan import Scan
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.walls import Points, Walls

THINNEST = 2.0  # in cells: less may have no whole cell within it
FACING = -0.8  # the cosine between two walls' normals


def refuse_lost_bodies(shapes: Shapes, found: Scan, cuts: CutCells, walls: Walls) -> None:
    def refuse(name: str, problem: str) -> None:
        raise CaseError(f"{shapes.case.origin}: obstacles.{name}: {problem}")

    for number, name in enumerate(shapes.names):
        if not found.is_seen[number]:
            refuse(
                name,
                "its shape is negative nowhere on the grid: the body is outside it or far smaller "
                "than a cell, or the formula is a test, where it should be negative inside",
            )
        own = walls.cells[walls.bodies == number]
        if len(own) and cuts.volume(cuts.around(own, 1)).min() > 0:
            refuse(name, "is too thin to fill any cell; thicken it, or use more cells")
    if not len(walls.cells) and not found.solid.all():
        refuse(shapes.names[0], "is too thin to fill any cell; thicken it, or use more cells")
    if not cuts.is_full(cuts.around(cuts.cells, 1)).any():
        refuse(shapes.names[0], "leaves no whole cell of gas; a shape is negative inside its body")


def warn_of_thin_parts(shapes: Shapes, found: Scan, cuts: CutCells, walls: Walls) -> None:
    named = set()
    for is_gap, points in _thin_parts(shapes, found, cuts, walls):
        bodies = shapes.owner(points)
        for body, first in zip(*np.unique(bodies, return_index=True), strict=True):
            if (body, is_gap) not in named:
                named.add((body, is_gap))
                problem = (
                    f"leaves a gap narrower than {THINNEST:g} cells near {{}}, which may be shut "
                    f"or pass the wrong flow"
                    if is_gap
                    else f"is thinner than {THINNEST:g} cells near {{}}, where gas or its pressure "
                    f"may pass through"
                ).format(shapes.where(points[first]))
                warnings.warn(
                    f"obstacles.{shapes.names[body]} {problem}; use more cells", stacklevel=4
                )


def _thin_parts(
    shapes: Shapes, found: Scan, cuts: CutCells, walls: Walls
) -> Iterator[tuple[bool, np.ndarray]]:
    """Points, counted in cells, each in or just within the wall of a thin body or gap."""
    middles, normals = walls.middles / walls.spacing, walls.normals * walls.spacing
    normals /= np.hypot(*normals.T)[:, None]
    search, within = Points(middles, walls.periods / walls.spacing), middles - 1e-3 * normals
    reach = 0.999 * THINNEST * np.abs(normals).sum(axis=1)
    for sign in (-1, 1):
        is_thin = np.zeros(len(middles), bool)
        for share in np.linspace(0.02, 1, 8):
            way = sign * share * reach[:, None] * normals
            others, ways = search.nearest(middles + way, 3)
            apart = sign * ((way[:, None] + ways) * normals[:, None]).sum(axis=2)
            faces = (normals[others] * normals[:, None]).sum(axis=2) < FACING
            is_hit = (apart > 0) & (apart < reach[:, None]) & (np.linalg.norm(ways, axis=2) < 0.5)
            is_thin |= (faces & is_hit).any(axis=1)
        yield sign > 0, within[is_thin]
    for axis in (axis for axis in (0, 1) if not cuts.wraps[axis]):  # gaps along the sides
        room = np.where(
            normals[:, axis] < 0, middles[:, axis], cuts.counts[axis] - middles[:, axis]
        )
        yield True, within[(np.abs(normals[:, axis]) > 0.95) & (room < THINNEST - 1)]
    yield True, cuts.position(cuts.filled) + 0.5
    # A line that grazes a wall also finds a sliver, but beside that wall.
    lost = found.slivers[np.linalg.norm(search.nearest(found.slivers)[1][:, 0], axis=1) > 1]
    is_gap = shapes.union(*lost.T) >= 0
    yield from ((False, lost[~is_gap]), (True, lost[is_gap]))
