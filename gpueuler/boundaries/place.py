"""Where a boundary condition acts: along a side, or a part of one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpueuler.case.model import SIDE_NAMES, Case
from gpueuler.case.sampling import Sampler, is_solid
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError
from gpueuler.grid.remap import with_nearest

JUST_INSIDE = 1e-9  # as a fraction of a cell


class Place(NamedTuple):
    """The points at which a condition's values are sampled."""

    case: Case
    section: str  # the prefix of its keys in messages
    x: np.ndarray | float
    y: np.ndarray | float
    cover: np.ndarray  # the fraction of each face that the condition covers
    side: int  # 0 to 3 for west, east, south and north
    patch: str = ""  # the patch's name, or "" for a whole side

    @classmethod
    def along_side(cls, case: Case, side: int) -> "Place":
        """Return the midpoints of all of a side's faces."""
        axis, end = divmod(side, 2)
        along = _clear_of_bodies(case, side) if case.obstacles else case.grid.centres(1 - axis)
        x, y = (case.grid.x[end], along) if axis == 0 else (along, case.grid.y[end])
        return cls(case, f"boundary.{'xy'[axis]}.", x, y, case.own_cover(side), side)

    @classmethod
    def on_patch(cls, case: Case, name: str) -> "Place":
        """Return the midpoint of a patch's part of each face. Other faces take the nearest."""
        patch = case.patches[name]
        (axis, end), cover = divmod(patch.side, 2), patch.cover(case.grid)
        if not cover.any():
            raise CaseError(
                f"{case.origin}: patches.{name}: its span is too short to tell from a point"
            )
        halves = np.outer([-0.5, 0.5], case.grid.widths(1 - axis))
        ends = (case.grid.centres(1 - axis) + halves).clip(*patch.span)
        along = with_nearest(ends.mean(axis=0), cover == 0, 0.0)
        x, y = (case.grid.x[end], along) if axis == 0 else (along, case.grid.y[end])
        return cls(case, f"patches.{name}.", x, y, cover, patch.side, name)

    @property
    def axis(self) -> int:
        """The axis that is normal to the side."""
        return self.side // 2

    @property
    def outward(self) -> int:
        return 2 * (self.side % 2) - 1

    @property
    def key(self) -> str:
        """Its name in a checkpoint."""
        return self.patch or str(self.side)

    def __str__(self) -> str:
        return f"patches.{self.patch}" if self.patch else f"the {SIDE_NAMES[self.side]} side"

    def sampler(self, values: Mapping[str, Value], time: float | np.ndarray) -> Sampler:
        return Sampler(self.case, self.section, values, self.x, self.y, time)


def _clear_of_bodies(case: Case, side: int) -> np.ndarray:
    """Return the coordinates at which a side is sampled.

    A formula may be meaningless deep inside an obstacle, so there it is sampled at the obstacle's
    edge.
    """
    axis, end = divmod(side, 2)
    along = case.grid.centres(1 - axis)
    within = case.grid.bounds(axis)[end] + (1 - 2 * end) * JUST_INSIDE * case.grid.spacing[axis]
    solid = np.pad(is_solid(case, *(within, along)[:: -1 if axis else 1]), 1, "edge")
    return with_nearest(along, solid[:-2] & solid[1:-1] & solid[2:], along[len(along) // 2])
