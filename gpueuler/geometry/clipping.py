"""Stage 1 of the geometry: finds the solid cells, and outlines the gas in cells that walls cross.

Polygons are clipped exactly. Bodies that are formulas are found by scan.py and traced by
tracing.py.
"""

from typing import NamedTuple

import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.geometry.lattice import Cells, IndexPoints, Lattice
from gpueuler.geometry.outlines import INTERIOR, Outlines
from gpueuler.geometry.scan import scan
from gpueuler.geometry.shapes import Shapes
from gpueuler.geometry.tracing import marching_squares, trace
from gpueuler.grid.ranks import Ranks


class ClippedGrid(NamedTuple):
    """The grid after the bodies have been cut out of it."""

    solid: np.ndarray  # of shape (ny, nx); meaningless in the cells that have outlines
    outlines: Outlines
    slivers: IndexPoints  # in a formula's bodies and gaps, where thinner than a quarter of a cell


def clip(shapes: Shapes, ranks: Ranks) -> ClippedGrid:
    """Cut all of a case's bodies out of its grid."""
    case, lattice = shapes.case, shapes.lattice
    polygons = _placed_polygons(shapes)
    solid, clipped, outlines = _clip_polygon(case, lattice, shapely.union_all([*polygons.values()]))
    solid[lattice.rows_and_columns(np.setdiff1d(clipped, outlines.cells))] = True
    formulas = Shapes(case, lattice, [name for name in shapes.names if name not in polygons])
    if not formulas.names:
        return ClippedGrid(solid, outlines, np.empty((0, 2)))

    found = scan(formulas, ranks)
    for name in np.array(formulas.names)[~found.is_seen]:
        raise shapes.error(
            name,
            "its shape is negative nowhere on the grid: the body is outside it or far smaller "
            "than a cell, or the formula is a test, where it should be negative inside",
        )
    traced_cells, traced = trace(formulas, np.vstack([found.crossings, found.slivers]))
    found.solid[lattice.rows_and_columns(traced_cells)] = ~np.isin(traced_cells, traced.cells)
    solid |= found.solid

    # A cell with walls of both kinds is traced again, with the polygons as formulas too.
    with_wall = np.unique(traced.cells[traced.fragments[traced.faces == INTERIOR]])
    with_both = np.intersect1d(with_wall, clipped)
    retraced = marching_squares(shapes, with_both)
    solid[lattice.rows_and_columns(np.setdiff1d(with_both, retraced.cells))] = True
    exact = outlines.select(~np.isin(outlines.cells, with_both))
    of_formulas = traced.select(np.isin(traced.cells, np.setdiff1d(with_wall, with_both)))
    outlines = Outlines.concatenate([exact, of_formulas, retraced])
    has_gas = ~solid[lattice.rows_and_columns(outlines.cells)]
    return ClippedGrid(solid, outlines.select(has_gas), found.slivers)


def _placed_polygons(shapes: Shapes) -> dict[str, shapely.Geometry]:
    """Return the bodies that are polygons, in the case's coordinates."""
    grid, polygons = shapes.case.grid, {}
    domain = shapely.box(grid.x[0], grid.y[0], grid.x[1], grid.y[1])
    for name, body in shapes.case.obstacles.items():
        if body.outline is None:
            continue
        polygons[name] = polygon = shapely.transform(body.outline, body.placed)
        if not (polygon & domain).area:
            left, bottom, right, top = polygon.bounds
            raise shapes.error(
                name,
                f"lies outside the grid, from ({left:.4g}, {bottom:.4g}) to "
                f"({right:.4g}, {top:.4g}); set its chord and at",
            )
    return polygons


def _clip_polygon(
    case: Case, lattice: Lattice, body: shapely.Geometry
) -> tuple[np.ndarray, Cells, Outlines]:
    """Return the solid cells, the cells that the body covers in part, and the gas in those.

    The grid is bisected into blocks until each is solid, empty or a single cell. Each block keeps
    only its own part of the polygon, so the cost grows slowly with the number of vertices.
    """
    edges = [case.grid.edges(axis) for axis in (0, 1)]
    solid = np.zeros(lattice.counts[::-1], bool)
    low, high, parts = np.zeros((1, 2), int), np.array([lattice.counts]), np.array([body])
    cells, gas = [np.empty(0, int)], [np.empty(0, object)]
    while len(parts):
        boxes = shapely.box(*(edges[axis][at[:, axis]] for at in (low, high) for axis in (0, 1)))
        parts = _only_areas(shapely.intersection(parts, boxes))
        is_solid = shapely.area(parts) >= shapely.area(boxes) * (1 - 1e-15)
        for (left, bottom), (right, top) in zip(low[is_solid], high[is_solid], strict=True):
            solid[bottom:top, left:right] = True
        is_cut, is_one_cell = ~is_solid & ~shapely.is_empty(parts), (high - low == 1).all(axis=1)
        done, unfinished = is_cut & is_one_cell, is_cut & ~is_one_cell
        cells.append(lattice.number(*low[done].T))
        gas.append(shapely.difference(boxes[done], parts[done]))
        low, high = _bisect(low[unfinished], high[unfinished])
        parts = np.tile(parts[unfinished], 2)
    cut = np.concatenate(cells)
    return solid, cut, _outlines_of(lattice, edges, cut, np.concatenate(gas))


def _bisect(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Halve each block across its longer side, and return the corners of the halves."""
    is_longer, middle = (high - low).argmax(axis=1)[:, None] == (0, 1), (low + high) // 2
    second_low, first_high = np.where(is_longer, middle, low), np.where(is_longer, middle, high)
    return np.vstack([low, second_low]), np.vstack([first_high, high])


def _only_areas(geometries: np.ndarray) -> np.ndarray:
    """Return the geometries without the lines and points in which a body only touches a block."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    is_area = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    result = np.full(len(geometries), shapely.MultiPolygon())
    if is_area.any():
        shapely.multipolygons(parts[is_area], indices=owners[is_area], out=result)
    return result


def _outlines_of(
    lattice: Lattice, edges: list[np.ndarray], cells: Cells, gas: np.ndarray
) -> Outlines:
    """Convert Shapely's polygons of the gas in these cells."""
    fragments, cell_of_fragment = shapely.get_parts(shapely.orient_polygons(gas), return_index=True)
    rings, fragment_of_ring = shapely.get_rings(fragments, return_index=True)
    points, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    fragment_of_point = fragment_of_ring[ring_of_point]
    position = lattice.position(cells[cell_of_fragment[fragment_of_point]])
    low, high = (
        np.column_stack([edges[axis][position[:, axis] + end] for axis in (0, 1)]) for end in (0, 1)
    )
    within, is_segment = (points - low) / (high - low), ring_of_point[1:] == ring_of_point[:-1]
    starts, ends = within[:-1][is_segment], within[1:][is_segment]
    return Outlines(cells[cell_of_fragment], fragment_of_point[1:][is_segment], starts, ends)
