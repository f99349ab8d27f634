"""The heat that isothermal bodies give to their cut cells."""

import dataclasses

import numpy as np

from gpueuler.case.sampling import Sampler
from gpueuler.flow.bodies import Bodies
from gpueuler.flow.sparse import Stencil
from gpueuler.flow.state import Flow
from gpueuler.geometry.probes import find_probes


def wall_conduction(flow: Flow, bodies: Bodies) -> tuple[Stencil, list[float]]:
    """The sums for conduct_from_walls, and the walls' least and greatest temperatures.

    The gradient is taken to a point at least half a cell from the wall, on the line from the cut
    cell's centre to a probe. So it is exact for a straight profile, and no stiffer than at a side.
    """
    case, geometry, walls = flow.case, bodies.geometry, bodies.geometry.walls
    patches = geometry.patches()
    on_walls = dataclasses.replace(case, obstacles={})  # or a bad value there would be excused
    temperatures = np.full(len(patches.cells), np.nan)
    for number, (name, body) in enumerate(case.obstacles.items()):
        own, key = patches.bodies == number, f"obstacles.{name}.temperature"
        if body.temperature is not None and own.any():
            x, y = (patches.middles[own] + (case.grid.x[0], case.grid.y[0])).T
            temperatures[own] = Sampler(on_walls, "", {key: body.temperature}, x, y, 0.0).checked(
                key, 0.0
            )
    is_fixed = ~np.isnan(temperatures)
    cells, patch = np.unique(patches.cells[is_fixed], return_inverse=True)
    lengths = np.bincount(patch, patches.lengths[is_fixed])
    temperatures = np.bincount(patch, (patches.lengths * temperatures)[is_fixed]) / lengths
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
