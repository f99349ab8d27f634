"""Sides and keys that are valid, but probably do not give what their author expects."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpueuler.boundaries.condition import is_level
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.grid.layout import Side


def cautions(case: Case, briskness: float) -> Iterator[str]:
    """Up to a `briskness` of 1, every inflow imposes its density and velocity."""
    yield from _idle_keys(case)
    for index, side in enumerate(case.sides):
        if side.kind != Side.INFLOW or "p" not in side.values:
            continue
        if 0.85 < briskness < 1.15:
            yield (
                f"an inflow with a `p` {'imposes' if briskness <= 1 else 'does not impose'} its "
                f"density and velocity here, but the start is so near the limit of a slow one that "
                f"another grid may decide otherwise; leave out that `p` to impose them always"
            )
        is_pushed = depends_on_time(side.values["uv"[index // 2]])
        if briskness <= 1 and depends_on_time(side.values["p"]) and not is_pushed:
            yield (
                f"boundary.{'xy'[index // 2]}.p varies in time, but a slow inflow imposes "
                f"only its density and velocity; to drive by pressure, make that side an outlet"
            )
    if {Side.INFLOW, Side.OUTLET, Side.FREE} <= {
        side.kind for side in case.sides
    } and briskness <= 1:
        yield (
            "a free side holds its pressure at low Mach number but resists the gas where sound is "
            "resolved, so its share of the outflow beside an outlet depends on the regime; make it "
            "an outlet too"
        )
    for x_end, y_end in itertools.product((0, 1), repeat=2):
        if _outlets_disagree(case, x_end, y_end):
            yield (
                f"two outlets hold different pressures where they meet, at "
                f"x = {case.grid.x[x_end]:g}, y = {case.grid.y[y_end]:g}; the flow round that "
                f"corner will not converge"
            )


def _idle_keys(case: Case) -> Iterator[str]:
    for index, side in enumerate(case.sides):
        if side.no_slip and not (case.gas.viscosity or case.gas.mixing):
            yield "without gas.viscosity or gas.mixing, a no-slip wall lets the gas slip"
        if (
            side.kind == Side.WALL
            and "temperature" in side.values
            and not (case.gas.conductivity or case.gas.mixing)
        ):
            yield "without gas.conductivity or gas.mixing, a wall's temperature has no effect"
        is_upright_outlet = side.kind == Side.OUTLET and index < 2 and case.grid.cells[1] > 1
        if (
            is_upright_outlet
            and case.source.gravity
            and not case.start.hydrostatic
            and is_level(side.values["p"])
        ):
            yield (
                "an outlet holds one pressure at all heights, which gravity cannot balance; give "
                "it a formula of y, or set initial.hydrostatic"
            )
    if case.gas.diffusivity and not case.tracers:
        yield "gas.diffusivity acts only on tracers, and there are none"


def _outlets_disagree(case: Case, x_end: int, y_end: int) -> bool:
    sides = case.sides[x_end], case.sides[2 + y_end]
    if any(side.kind != Side.OUTLET for side in sides) or case.start.hydrostatic:
        return False
    corner = np.array([case.grid.x[x_end]]), np.array([case.grid.y[y_end]])
    first, second = (
        [
            Sampler(case, "boundary.", side.values, *corner, t).unchecked("p")
            for t in np.linspace(0, case.time.end, 12)
        ]
        for side in sides
    )
    return not np.allclose(first, second, rtol=1e-13, atol=0)
