"""Warnings about boundaries and keys that are valid, but probably not what their author meant."""

import itertools
from collections.abc import Iterator

import numpy as np

from gpueuler.boundaries.condition import Condition, is_level
from gpueuler.boundaries.sides import Sides
from gpueuler.case.model import Case
from gpueuler.case.sampling import Sampler, depends_on_time
from gpueuler.case.spacing import max_growth
from gpueuler.kernel_types import BoundaryType

NEAR_LIMIT = 0.15  # within this of the slow-start limit, another grid may decide differently
FORMULA_ROUNDING = 1e-13  # the relative difference between two ways to write one pressure
MAX_GROWTH = 0.3  # the relative growth of the width from one cell to the next
CORNER_SAMPLES = 12  # the times at which two outlets are compared


def cautions(case: Case, sides: Sides, compressibility: float) -> Iterator[str]:
    """Yield the warnings. If `compressibility` <= 1, every inflow imposes density and velocity."""
    yield from _idle_keys(case, sides)
    yield from _sudden_widths(case)
    yield from _of_output(case)
    for inflow in (inflow for inflow in sides.inflows if "p" in inflow.values):
        if abs(compressibility - 1) < NEAR_LIMIT:
            imposes = "imposes" if compressibility <= 1 else "does not impose"
            yield (
                f"an inflow with a `p` {imposes} its density and velocity here, but the initial "
                "state is so near the limit of a slow start that on another grid it may become a "
                "characteristic boundary; leave out that `p` to impose them always, or make it "
                '"open" for a free stream'
            )
        is_pushed = depends_on_time(inflow.values["uv"[inflow.place.axis]])
        if compressibility <= 1 and depends_on_time(inflow.values["p"]) and not is_pushed:
            yield (
                f"{inflow.place.section}p varies in time, but a slow inflow imposes only its "
                f'density and velocity; to drive by pressure, make it an outlet or "open"'
            )
    if sides.inflows and sides.outlets and sides.free and compressibility <= 1:
        yield (
            "a free side fixes its pressure in the low-Mach regime but not in the compressible "
            "one, so its share of the outflow beside an outlet depends on the regime; make it "
            '"open"'
        )
    if sides.open and case.time.acoustic_cfl is not None and case.scheme.sound != "resolve":
        yield (
            "an open side reflects the sound that time.acoustic_cfl keeps in the low-Mach regime; "
            'to let it out, set scheme.sound = "resolve"'
        )
    for upright, level in itertools.product(sides.outlets, repeat=2):
        form_a_corner = (upright.place.axis, level.place.axis) == (0, 1)
        if form_a_corner and _disagree(case, sides, upright, level):
            yield (
                "two outlets hold different pressures where they meet, at x = "
                f"{case.grid.x[upright.side]:g}, y = {case.grid.y[level.side - 2]:g}; the flow "
                'around that corner will not converge. For open air, make them "open"'
            )


def _of_output(case: Case) -> Iterator[str]:
    derived = (name for name in (*case.own_fields, *case.series) if name not in case.tracers)
    for name in (name for name in derived if name.endswith("_")):
        yield (
            f"tracers.{name.rstrip('_')}: has the name of a derived output, which is therefore "
            f"written as {name}"
        )
    if (case.output.average_from or 0.0) >= case.time.end:
        yield "output.average_from is not before time.end, so no means are taken; they will be NaN"


def _sudden_widths(case: Case) -> Iterator[str]:
    if "around" in case.settings["grid"]:  # its widths change quickly only far from the bodies
        return
    for axis in (axis for axis in (0, 1) if case.grid.is_stretched(axis)):
        wraps, name = case.sides[2 * axis].kind == BoundaryType.PERIODIC, "xy"[axis]
        growth, face = max_growth(case.grid.widths(axis), wraps)
        if growth > MAX_GROWTH:
            yield (
                f"grid.spacing_{name}: neighbouring widths differ by {growth:.0%} at {name} = "
                f"{case.grid.edges(axis)[face]:.4g}, which loses accuracy and reflects waves; let "
                f"it vary more gently, or use more cells"
            )


def _idle_keys(case: Case, sides: Sides) -> Iterator[str]:
    walls = [(condition.boundary, "") for condition in sides.conditions]
    walls += [(body.wall, f"obstacles.{name}: ") for name, body in case.obstacles.items()]
    for wall, where in walls:
        if wall.no_slip and not case.is_viscous:
            yield f"{where}without gas.viscosity or gas.mixing, a no-slip wall lets the gas slip"
        if wall.kind == BoundaryType.WALL and "temperature" in wall.values and not case.conducts:
            yield (
                where + "without gas.conductivity or gas.mixing, a wall's temperature has no effect"
            )
    for outlet in sides.outlets:
        is_upright = outlet.place.axis == 0 and case.grid.cells[1] > 1
        is_unbalanced = case.source.gravity and not case.start.hydrostatic
        if is_upright and is_unbalanced and is_level(outlet.values["p"]):
            yield (
                "an outlet holds one pressure at all heights, which gravity cannot balance; give "
                'it a formula of y, set initial.hydrostatic, or make it "open"'
            )
    if case.gas.diffusivity and not case.tracers:
        yield "gas.diffusivity acts only on tracers, and there are none"


def _disagree(case: Case, sides: Sides, upright: Condition, level: Condition) -> bool:
    """Return whether these two outlets meet in a corner, with different pressures there."""
    x_end, y_end = upright.side, level.side - 2
    if not (upright.place.cover[-y_end] and level.place.cover[-x_end]):
        return False
    corner = np.array([case.grid.x[x_end]]), np.array([case.grid.y[y_end]])
    times = np.linspace(0, case.time.end, CORNER_SAMPLES)
    first, second = (
        np.array(
            [Sampler(case, c.place.section, c.values, *corner, t).unchecked("p") for t in times]
        )
        for c in (upright, level)
    )
    # Continue it from the bottom to the top.
    if y_end and isinstance(upright.continuation, np.ndarray):
        first = first * upright.continuation[-1] / level.continuation
    tolerance = FORMULA_ROUNDING * first.max() + sides.pressure_tolerance(first.max())
    return bool(np.abs(first - second).max() > tolerance)
