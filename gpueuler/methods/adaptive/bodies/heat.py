"""The heat that isothermal bodies give to their cut cells."""

import numpy as np

from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.state import Flow
from gpueuler.geometry.probes import find_probes


def wall_conduction(flow: Flow, bodies: Bodies) -> tuple[Stencil, list[float]]:
    """The sums for conduct_from_walls, and the walls' least and greatest temperatures.

    The gradient is taken to a point at least half a cell from the wall, on the line from the cut
    cell's centre to a probe. So it is exact for a straight profile, and no stiffer than at a side.
    """
    geometry, walls = bodies.geometry, bodies.geometry.walls
    pieces = geometry.pieces()
    temperatures = np.full(len(pieces.cells), np.nan)
    for own, wall in bodies.conditions():
        temperatures[own] = wall.dirichlet(0.0).get("temperature", np.nan)
    is_fixed = ~np.isnan(temperatures)
    cells, piece = np.unique(pieces.cells[is_fixed], return_inverse=True)
    lengths = np.bincount(piece, pieces.lengths[is_fixed])
    temperatures = np.bincount(piece, (pieces.lengths * temperatures)[is_fixed]) / lengths
    centres = geometry.centres(cells)
    foot = walls.foot(centres)
    depth = walls.depth(foot.normal)
    least = np.maximum(foot.distance + 0.5 * depth, 1.5 * depth)
    probes = find_probes(geometry.cuts, walls, centres, foot, least, geometry.cuts.is_full)
    gap = np.maximum(foot.distance, 0.5 * depth)
    far = ((gap - foot.distance) / np.maximum(probes.distance - foot.distance, depth))[:, None]
    conductance = lengths / (gap * walls.spacing.prod())
    weights = -conductance[:, None] * np.hstack([1 - far, far * probes.weights])
    sources, more = (
        np.column_stack([cells, probes.cells]),
        (conductance * temperatures, temperatures / 2),
    )
    extremes = [float(end(temperatures)) for end in (np.min, np.max) if len(cells)]
    return Stencil(flow.mesh, flow.backend, cells, sources, weights, more=more), extremes
