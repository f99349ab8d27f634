"""The stencil of heat conduction at isothermal walls: where they cut the lines between centres.

The line from a cell's centre through one of its faces falls under the first case that applies:

| Case    | Condition                                               | It conducts to               |
|---------|---------------------------------------------------------|------------------------------|
| buried  | the centre is on or inside an isothermal wall           | that wall, half a line away  |
| crossed | it enters an isothermal body                            | the wall, where it meets it  |
| grazing | the face is open, but the neighbour's centre is buried  | the wall, a whole line away  |
| filled  | it meets no wall, but a filled fragment closes the face | the wall, half a line away   |
| clear   | it passes an isothermal wall without meeting any        | the neighbour, fully         |
| other   |                                                         | the neighbour, by aperture   |
"""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Cells, Face, PhysicalPoints
from gpueuler.geometry.pipeline import Geometry
from gpueuler.geometry.walls import Intercepts

MIN_FRACTION = 1e-3  # of a line, between a centre and a wall


class Links(NamedTuple):
    """One line from each of some cells. The last three hold only for lines that end on a wall."""

    to_neighbour: np.ndarray  # the conductance, relative to that of a whole face
    ends_on_wall: np.ndarray
    fraction: np.ndarray  # of the line that leads to the wall
    points: PhysicalPoints  # on the wall
    bodies: np.ndarray


def find_links(geometry: Geometry, cells: Cells, face: Face, is_isothermal: np.ndarray) -> Links:
    """Classify the line through one face of each cell. `is_isothermal` is by body."""
    lattice, cut_cells, walls = geometry.lattice, geometry.cut_cells, geometry.walls
    neighbours, apertures = lattice.beyond(cells, face), cut_cells.aperture(cells, face)
    on_boundary, direction = lattice.is_on_side(cells, face), face.outward * np.eye(2)[face.axis]
    starts = lattice.position(cells) + 0.5
    ends = starts + np.outer(np.where(on_boundary, 0.5, 1), direction)
    outward, back = walls.crossings(starts, ends), walls.crossings(ends, starts)
    own, theirs = geometry.intercepts_of(cells), geometry.intercepts_of(neighbours)
    own_body, their_body = walls.facets.bodies[own.facet], walls.facets.bodies[theirs.facet]
    has_wall = cut_cells.is_cut(cells) & is_isothermal[own_body]
    neighbour_has_wall = cut_cells.is_cut(neighbours) & is_isothermal[their_body]

    def is_in_wall(intercepts: Intercepts) -> np.ndarray:
        return intercepts.distance < 0.5 * MIN_FRACTION * walls.cell_width(intercepts)

    buried = has_wall & is_in_wall(own)
    crossed = ~buried & np.isfinite(outward.fraction) & is_isothermal[outward.body]
    grazing = neighbour_has_wall & is_in_wall(theirs) & (apertures > 0) & ~on_boundary
    grazing &= ~buried & ~crossed
    meets_no_wall = np.isinf(outward.fraction) & np.isinf(back.fraction) & ~on_boundary
    clear = (has_wall | neighbour_has_wall) & meets_no_wall
    filled = clear & (apertures == 0) & is_isothermal[own_body]
    ends_on_wall, meets_wall = buried | crossed | grazing | filled, crossed | grazing

    centres = lattice.centres(cells)
    reach = np.where(crossed, outward.fraction, 1)[:, None]
    met = lattice.to_physical(starts + reach * (ends - starts))
    lengths = (lattice.to_physical(starts + direction) - centres) @ direction
    fractions = np.maximum((met - centres) @ direction / lengths, MIN_FRACTION)
    return Links(
        to_neighbour=np.where(ends_on_wall, 0.0, np.where(clear, apertures > 0, apertures)),
        ends_on_wall=ends_on_wall,
        fraction=np.where(meets_wall, fractions, 0.5),
        points=np.where(meets_wall[:, None], met, own.on_wall(centres)),
        bodies=np.select([crossed, grazing], [outward.body, their_body], own_body),
    )
