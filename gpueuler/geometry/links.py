"""The lines from cells' centres to their neighbours', and where chosen bodies cut them."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.obstacles import Geometry

SAMPLES, BISECTIONS = 8, 30  # along a line
LEAST_REACH = 1e-3


class Links(NamedTuple):
    """One line from each of some cells."""

    opening: np.ndarray  # the share of a whole face's conductance that it has to the neighbour
    ends_on_wall: np.ndarray  # of a chosen body; the rest holds only for those that do
    reach: np.ndarray  # the share of the line that leads there
    points: np.ndarray  # on that wall, measured as Walls has it
    bodies: np.ndarray


def links_from(geometry: Geometry, cells: np.ndarray, face: int, is_chosen: np.ndarray) -> Links:
    """Through the west, east, south or north face. A centre in a chosen body is tied to the nearest
    wall, as firmly as a cell is to a side."""
    cuts, shapes, axis, sign = geometry.cuts, geometry.shapes, face // 2, 2 * (face % 2) - 1
    others, apertures = cuts.shifted(cells, axis, sign), cuts.aperture(cells, face)
    centres, way = cuts.position(cells) + 0.5, sign * np.eye(2)[axis]
    shares = np.outer(np.where(others == cells, 0.5, 1), np.arange(SAMPLES + 1) / SAMPLES)
    samples = (centres[:, None] + shares[..., None] * way).reshape(-1, 2)
    is_solid = (shapes.union(*samples.T) < 0).reshape(shares.shape)
    owners = shapes.owner(samples).reshape(shares.shape)
    is_in_chosen = is_solid & is_chosen[owners]
    is_cut_off, each = is_in_chosen.any(axis=1), np.arange(len(cells))
    first = is_in_chosen.argmax(axis=1)
    reach, step = shares[each, np.maximum(first - 1, 0)], shares[:, 1]
    for halving in range(1, BISECTIONS + 1):
        trial = reach + step * 0.5**halving
        reach = np.where(shapes.union(*(centres + trial[:, None] * way).T) >= 0, trial, reach)
    nearest = geometry.nearest_bodies(cells)
    is_beside = is_chosen[nearest] & cuts.is_cut(cells)
    is_beside |= is_chosen[geometry.nearest_bodies(others)] & cuts.is_cut(others)
    is_clear = is_beside & ~is_solid.any(axis=1) & (others != cells)
    is_shut = is_clear & (apertures == 0) & is_chosen[nearest]  # by a part too fine to be sampled
    is_crossed = is_cut_off & (first > 0)
    foot = geometry.walls.foot(geometry.centres(cells))
    on_wall = geometry.centres(cells) - foot.distance[:, None] * foot.normal
    return Links(
        np.where(is_cut_off, 0.0, np.where(is_clear, apertures > 0, apertures)),
        is_cut_off | is_shut,
        np.where(is_crossed, np.maximum(reach, LEAST_REACH), 0.5),
        np.where(is_crossed[:, None], geometry.placed(centres + reach[:, None] * way), on_wall),
        np.where(is_cut_off, owners[each, first], nearest),
    )
