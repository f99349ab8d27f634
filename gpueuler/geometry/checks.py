"""Errors and warnings about bodies and gaps that the grid cannot resolve."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.fragments import NO_OWNER, Fragments
from gpueuler.geometry.lattice import Face, IndexPoints
from gpueuler.geometry.nearest import PointSearch
from gpueuler.geometry.probes import probe_stencil
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.tracing import SUBCELLS
from gpueuler.geometry.walls import Walls

MIN_GAP = 2.0  # in cells; a narrower gap may contain no whole cell
OPPOSED = -0.8  # the cosine between two normals, below which their walls face each other
NEGLIGIBLE_FRACTION = 0.02  # of a cell: a smaller fragment is filled without a warning


def refuse_lost_bodies(shapes: Shapes, cut_cells: CutCells, walls: Walls) -> None:
    """Raise CaseError if the bodies leave no gas, or if one of them closes no face."""
    too_small = "is too small or too thin for the grid to resolve; enlarge it, or use more cells"
    has_bodies = len(cut_cells.cells) or cut_cells.solid.any()
    if has_bodies and not cut_cells.is_full(cut_cells.gas_near(1)).any():
        problem = "leaves no whole cell of gas; a shape is negative inside its body"
        raise shapes.error(shapes.names[0], problem)
    if not len(walls.facets.cells):
        raise shapes.error(shapes.names[0], too_small)
    for number, name in enumerate(shapes.names):
        near = cut_cells.lattice.around(walls.facets.cells[walls.facets.bodies == number], 1)
        near = near[cut_cells.volume_fraction(near) > 0]
        if len(near) and min(cut_cells.aperture(near, face).min() for face in Face) > 0:
            raise shapes.error(name, too_small)


def refuse_buried_probes(case: Case, cut_cells: CutCells) -> None:
    for name, point in case.probes.items():
        _, _, weights = probe_stencil(case, point, cut_cells)
        if not weights.any():
            raise CaseError(f"{case.origin}: probes.{name}: is inside an obstacle")


def warn_of_unresolved_features(
    shapes: Shapes, slivers: IndexPoints, fragments: Fragments, walls: Walls
) -> None:
    """Warn once for each body that leaves a narrow gap, and for each that is too thin to trace."""
    narrow = (
        f"leaves a gap narrower than {MIN_GAP:g} cells near {{}}, which may be shut or pass the "
        f"wrong flow; use more cells"
    )
    thin = (
        "is thinner than a tenth of a cell near {}, where gas may pass through; use more cells, or "
        "give it as points"
    )
    gaps = np.vstack(list(_narrow_gaps(shapes, slivers, fragments, walls)))
    for problem, points in ((narrow, gaps), (thin, _thin_parts(shapes, slivers))):
        for body, first in zip(*np.unique(shapes.body_at(points), return_index=True), strict=True):
            place = shapes.lattice.describe(points[first])
            warnings.warn(f"obstacles.{shapes.names[body]} {problem.format(place)}", stacklevel=4)


def _thin_parts(shapes: Shapes, slivers: IndexPoints) -> IndexPoints:
    """Return where a formula's body is too thin to trace, for longer than a sharp tip would be."""
    points = slivers[shapes.union(*slivers.T) < 0]
    is_thin = np.zeros(len(points), bool)
    for direction in np.eye(2):
        offsets = np.outer(np.linspace(-1, 1, 33), direction) / SUBCELLS
        is_thin |= (shapes.union(*(points[:, None] + offsets).T) < 0).sum(axis=0) < 16
    points = points[is_thin]
    if len(points) < 3:
        return points[:0]
    _, vectors = PointSearch(points, np.zeros(2)).nearest(points, 3)
    return points[np.linalg.norm(vectors[:, 2], axis=1) < 1.6]


def _narrow_gaps(
    shapes: Shapes, slivers: IndexPoints, fragments: Fragments, walls: Walls
) -> Iterator[IndexPoints]:
    """Yield points that are in a narrow gap, or just inside the wall of one."""
    lattice, facets = shapes.lattice, walls.facets
    midpoints = lattice.to_index(facets.midpoints)
    normals = facets.normals * lattice.widths(facets.cells)
    normals /= np.hypot(*normals.T)[:, None]
    inside = midpoints - 1e-3 * normals

    # Between two walls.
    reach = 0.999 * MIN_GAP * np.abs(normals).sum(axis=1)
    met = walls.crossings(midpoints + 1e-3 * normals, midpoints + reach[:, None] * normals)
    cosines = (met.normal * facets.normals).sum(axis=1) / np.hypot(*met.normal.T)
    yield inside[np.isfinite(met.fraction) & (cosines < OPPOSED)]

    # Between a wall and a side of the domain.
    for axis, count in enumerate(lattice.counts):
        if count > 1 and not lattice.wraps[axis]:
            room = np.where(normals[:, axis] < 0, midpoints[:, axis], count - midpoints[:, axis])
            yield inside[(np.abs(normals[:, axis]) > 0.95) & (room < MIN_GAP - 1)]

    filled = (fragments.owners == NO_OWNER) & (fragments.volumes > NEGLIGIBLE_FRACTION)
    yield lattice.position(fragments.cells[filled]) + fragments.centroids[filled]

    # Too narrow to be traced. A scan line that grazes a wall also finds a sliver, but beside it.
    gaps = slivers[shapes.union(*slivers.T) >= 0]
    search = PointSearch(midpoints, np.multiply(lattice.counts, lattice.wraps, dtype=float))
    yield gaps[np.linalg.norm(search.nearest(gaps)[1][:, 0], axis=1) > 1]
