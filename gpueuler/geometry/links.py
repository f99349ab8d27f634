"""The lines from cells' centres to their neighbours', and where chosen bodies cut them."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.obstacles import Geometry

LEAST_REACH = 1e-3


class Links(NamedTuple):
    """One line from each of some cells."""

    opening: np.ndarray  # the share of a whole face's conductance that it has to the neighbour
    ends_on_wall: np.ndarray  # of a chosen body; the rest holds only for those that do
    reach: np.ndarray  # the share of the line that leads there
    points: np.ndarray  # on that wall, placed
    bodies: np.ndarray


def links_from(geometry: Geometry, cells: np.ndarray, face: int, is_chosen: np.ndarray) -> Links:
    """Through the west, east, south or north face. A centre in a chosen body is tied to the nearest
    wall, as firmly as a cell is to a side."""
    lattice, cuts, walls = geometry.lattice, geometry.cuts, geometry.walls
    others, apertures = lattice.beyond(cells, face), cuts.aperture(cells, face)
    is_side, centres = lattice.is_on_side(cells, face), lattice.position(cells) + 0.5
    way = (2 * (face % 2) - 1) * np.eye(2)[face // 2]
    ends = centres + np.outer(np.where(is_side, 0.5, 1), way)
    crossed, back = walls.crossings(centres, ends), walls.crossings(ends, centres)
    foot, their_foot = geometry.foot_of(cells), geometry.foot_of(others)
    nearest = walls.bodies[foot.piece]
    is_within, leads_within = (
        cuts.is_cut(own)
        & (at.distance < 0.5 * LEAST_REACH * walls.depth(at))
        & is_chosen[walls.bodies[at.piece]]
        for own, at in ((cells, foot), (others, their_foot))
    )
    is_crossed = np.isfinite(crossed.share) & is_chosen[crossed.body] & ~is_within
    is_beside = is_chosen[nearest] & cuts.is_cut(cells)
    is_beside |= is_chosen[walls.bodies[their_foot.piece]] & cuts.is_cut(others)
    is_clear = is_beside & np.isinf(crossed.share) & np.isinf(back.share) & ~is_side
    is_shut = is_clear & (apertures == 0) & is_chosen[nearest]  # by a piece that was filled
    grazes = leads_within & (apertures > 0) & ~is_side & ~is_crossed & ~is_within
    ends_on_wall = is_crossed | is_within | is_shut | grazes
    met = lattice.placed(
        centres + np.where(is_crossed, crossed.share, 1)[:, None] * (ends - centres)
    )
    lengths = (lattice.placed(centres + way) - lattice.centres(cells)) @ way
    on_wall = lattice.centres(cells) - foot.distance[:, None] * foot.normal
    is_met = is_crossed | grazes
    return Links(
        np.where(ends_on_wall, 0.0, np.where(is_clear, apertures > 0, apertures)),
        ends_on_wall,
        np.where(
            is_met, np.maximum((met - lattice.centres(cells)) @ way / lengths, LEAST_REACH), 0.5
        ),
        np.where(is_met[:, None], met, on_wall),
        np.where(
            is_crossed, crossed.body, np.where(grazes, walls.bodies[their_foot.piece], nearest)
        ),
    )
