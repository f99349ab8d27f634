"""Sides that are valid, but probably do not give what their author expects."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.grid.layout import Side


def cautions(case: Case, fastness: float) -> Iterator[str]:
    """Up to a `fastness` of 1, every inflow imposes its density and velocity."""
    for index, side in enumerate(case.sides):
        if side.kind != Side.INFLOW or "p" not in side.values:
            continue
        if 0.85 < fastness < 1.15:
            yield (
                f"an inflow with a `p` {'imposes' if fastness <= 1 else 'does not impose'} its "
                f"density and velocity here, but the start is so near the limit of a slow one that "
                f"another grid may decide otherwise; leave out that `p` to impose them always"
            )
        is_pushed = depends_on_time(side.values["uv"[index // 2]])
        if fastness <= 1 and depends_on_time(side.values["p"]) and not is_pushed:
            yield (
                f"boundary.{'xy'[index // 2]}.p varies in time, but a slow inflow imposes "
                f"only its density and velocity; to drive by pressure, make that side an outlet"
            )
    if {Side.INFLOW, Side.OUTLET, Side.FREE} <= {
        side.kind for side in case.sides
    } and fastness <= 1:
        yield (
            "a free side holds its pressure at low Mach number but resists the gas where sound is "
            "resolved, so its share of the outflow beside an outlet depends on the regime; make it "
            "an outlet too"
        )
    for x_end, y_end in itertools.product((0, 1), repeat=2):
        if _outlets_disagree(case, x_end, y_end):
            yield (
                f"two outlets hold different pressures where they meet, at x = {case.x[x_end]:g}, "
                f"y = {case.y[y_end]:g}; the flow round that corner will not converge"
            )


def _outlets_disagree(case: Case, x_end: int, y_end: int) -> bool:
    sides = case.sides[x_end], case.sides[2 + y_end]
    if any(side.kind != Side.OUTLET for side in sides):
        return False
    corner = np.array([case.x[x_end]]), np.array([case.y[y_end]])
    first, second = (
        [
            Sampler(case, "boundary.", side.values, *corner, t).unchecked("p")
            for t in np.linspace(0, case.end, 12)
        ]
        for side in sides
    )
    return not np.allclose(first, second, rtol=1e-13, atol=0)
