"""The gas beside bodies that are polygons, exactly: the grid is halved until single cells are
left."""

import numpy as np
import shapely

from gpueuler.case.model import Case
from gpueuler.geometry.lattice import Lattice
from gpueuler.geometry.rims import Rims


def clip(
    case: Case, lattice: Lattice, body: shapely.Geometry
) -> tuple[np.ndarray, np.ndarray, Rims]:
    """The cells that are wholly solid, by row and column; those that are partly so; and their
    gas."""
    edges, solid = [case.grid.edges(axis) for axis in (0, 1)], np.zeros(lattice.counts[::-1], bool)
    low, high, parts = np.zeros((1, 2), int), np.array([lattice.counts]), np.array([body])
    cells, gas = [np.empty(0, int)], [np.empty(0, object)]
    while len(parts):
        boxes = shapely.box(*(edges[axis][at[:, axis]] for at in (low, high) for axis in (0, 1)))
        parts = _areas(shapely.intersection(parts, boxes))
        is_full = shapely.area(parts) >= shapely.area(boxes) * (1 - 1e-15)
        for (left, bottom), (right, top) in zip(low[is_full], high[is_full], strict=True):
            solid[bottom:top, left:right] = True
        is_cut, is_cell = ~is_full & ~shapely.is_empty(parts), (high - low == 1).all(axis=1)
        cells.append(lattice.number(*low[is_cut & is_cell].T))
        gas.append(shapely.difference(boxes[is_cut & is_cell], parts[is_cut & is_cell]))
        low, high, parts = (values[is_cut & ~is_cell] for values in (low, high, parts))
        is_halved = (high - low).argmax(axis=1)[:, None] == (0, 1)
        low, high = (
            np.vstack(pair)
            for pair in (
                (low, np.where(is_halved, (low + high) // 2, low)),
                (np.where(is_halved, (low + high) // 2, high), high),
            )
        )
        parts = np.tile(parts, 2)
    touched = np.concatenate(cells)
    return solid, touched, _rims(lattice, edges, touched, np.concatenate(gas))


def _areas(geometries: np.ndarray) -> np.ndarray:
    """Without the lines and points in which a body only touches a box."""
    parts, owners = shapely.get_parts(geometries, return_index=True)
    is_area = (shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)
    result = np.full(len(geometries), shapely.MultiPolygon())
    return (
        shapely.multipolygons(parts[is_area], indices=owners[is_area], out=result)
        if is_area.any()
        else result
    )


def _rims(lattice: Lattice, edges: list[np.ndarray], cells: np.ndarray, gas: np.ndarray) -> Rims:
    pieces, owners = shapely.get_parts(shapely.orient_polygons(gas), return_index=True)
    rings, of_ring = shapely.get_rings(pieces, return_index=True)
    points, of_point = shapely.get_coordinates(rings, return_index=True)
    at = lattice.position(cells[owners[of_ring[of_point]]])
    low, high = (
        np.column_stack([edges[axis][at[:, axis] + end] for axis in (0, 1)]) for end in (0, 1)
    )
    within, goes_on = (points - low) / (high - low), of_point[1:] == of_point[:-1]
    return Rims(
        cells[owners], of_ring[of_point[1:][goes_on]], within[:-1][goes_on], within[1:][goes_on]
    )
