"""Maps the connections that cell merging creates onto the faces of the grid.

A merged fragment may touch gas whose owner is not next to its own owner. The five-point operators
cannot join such cells. So each connection is led along the cheapest path of open faces, on its own
side of the wall, where a face costs 1 / aperture.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Cells, Face, Lattice

MAX_PATH_FACES = 4

Path = list[tuple[int, Face]]  # each cell on the way, and the face by which the path leaves it


class Connections(NamedTuple):
    """Openings that involve a merged fragment, by the cells that own the gas on their two sides."""

    axes: np.ndarray
    low: Cells
    high: Cells
    areas: np.ndarray


class Detour(NamedTuple):
    """A face that carries a connection's flux in addition to its own."""

    connection: int
    cell: int  # whose low face it is
    axis: int
    weight: float  # the connection's area over the face's; negative for a path against the axis


class Routes(NamedTuple):
    """How the connections cross the grid's faces."""

    connections: Connections  # without those that have no path, which are dropped
    # The first face of a path in the connection's own direction takes its area as extra aperture.
    widened: list[tuple[int, Face, float]]
    detours: list[Detour]  # all other faces of the paths


def route(
    lattice: Lattice, connections: Connections, apertures_of: Callable[[int], list[float]]
) -> Routes:
    """Find a path for each connection. `apertures_of` gives those of a cell's four faces."""
    ends = zip(connections.low.tolist(), connections.high.tolist(), strict=True)
    paths = [_cheapest_path(lattice, apertures_of, low, high) for low, high in ends]
    has_path = np.array([bool(path) for path in paths], bool)
    routes = Routes(Connections(*(column[has_path] for column in connections)), [], [])
    for number, path in enumerate(filter(None, paths)):
        area = routes.connections.areas[number]
        own_face = Face.high(routes.connections.axes[number])
        has_widened = False
        for cell, face in path:
            neighbour = int(lattice.beyond(np.array(cell), face))
            weight = float(area / lattice.face_areas(np.array(cell), face))
            if face == own_face and not has_widened:
                routes.widened.extend([(cell, face, weight), (neighbour, face.opposite, weight)])
                has_widened = True
            else:
                above = neighbour if face.end else cell
                routes.detours.append(Detour(number, above, face.axis, face.outward * weight))
    return routes


def _cheapest_path(
    lattice: Lattice, apertures_of: Callable[[int], list[float]], start: int, goal: int
) -> Path:
    """Search by Dijkstra's method. The result is empty if no path is short enough."""
    queue: list[tuple[float, int, Path]] = [(0.0, start, [])]
    while queue:
        cost, cell, path = heapq.heappop(queue)
        if cell == goal:
            return path
        if len(path) == MAX_PATH_FACES:
            continue
        for face, aperture in zip(Face, apertures_of(cell), strict=True):
            neighbour = int(lattice.beyond(np.array(cell), face))
            if aperture > 0 and neighbour != cell:
                heapq.heappush(queue, (cost + 1 / aperture, neighbour, [*path, (cell, face)]))
    return []
