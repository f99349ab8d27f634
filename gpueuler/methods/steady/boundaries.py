"""The steady solver's table of boundary data."""

import numpy as np

from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.table import SideTable
from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Gas


def has_far_field(case: Case) -> bool:
    """Return whether bodies stand in a uniform stream, with only open sides around them.

    Those sides then let waves leave. Fixing their pressure would trap waves, and act on the bodies
    like the edge of a jet.
    """
    sides = [side for side in case.sides if not side.is_axis]
    is_open = all(side.kind == BoundaryType.OPEN for side in sides)
    has_patches = any(patch.boundary for patch in case.patches.values())
    return is_open and not has_patches and bool(case.obstacles and case.free_stream)


def side_table(domain: Domain, state: State) -> DeviceArray:
    """Return the kernels' table `sides`. A free side is open if the case starts slow."""
    sides, is_far = domain.sides, has_far_field(domain.case)
    starts = {free.side: free.start for free in sides.free if free.start}
    if starts:
        gas = Gas.from_buffer_copy(state.gas)
        gas.p0 = next(iter(starts.values())).p0
        beside = [starts[side].state if side in starts else np.zeros(0) for side in range(4)]
        if sides.is_slow_start:
            sides.fix_free_sides(sides.free, beside, gas)
        elif sides.imposed:
            sides.set_far_field(beside, gas.p0)

    def rows_of(faces: SideFaces, time: float) -> np.ndarray:
        rows = faces.rows(time, sides.is_slow_start).copy()
        if is_far:
            rows[BoundaryRow.IS_RIEMANN_STATE] = 1.0
        return rows

    return SideTable(domain.mesh, domain.backend, sides, rows_of).values
