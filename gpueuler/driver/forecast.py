"""Estimates what a run will need, from the time loop's own rules at the start."""

import math
from typing import NamedTuple

import numpy as np

from gpueuler.errors import RunError
from gpueuler.methods.adaptive.method import Adaptive
from gpueuler.methods.adaptive.regime.selector import regime_for
from gpueuler.methods.adaptive.regime.sound import percent
from gpueuler.methods.base import Regime
from gpueuler.output.output_file import field_names
from gpueuler.output.schedule import snapshot_times
from gpueuler.time_loop import TimeLoop


class Forecast(NamedTuple):
    """The memory, disk and steps that a run will need."""

    memory_bytes: int
    pinned_bytes: int
    snapshots: int
    output_bytes: int
    checkpoint_bytes: int
    steps: float
    first_acoustic_cfl: float
    sound: str  # whether it is resolved, why, and what the other choice would cost
    inflows: list[str]  # what each inflow imposes


def rounded(count: float) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"


def _sound(loop: TimeLoop, method: Adaptive) -> str:
    case, choice = loop.case, method.selector.sound
    variation = method.variation(0.0)
    if choice is None or regime_for(variation, Regime.LOW_MACH) == Regime.COMPRESSIBLE:
        return "resolved, since the flow is too fast, or its pressure too varied, to filter it out"
    said = str(choice).removeprefix("sound is ")
    if not choice.resolves:
        steps = case.time.end / (case.time.cfl * loop.state.acoustic_time(0.0))
        return f'{said}; scheme.sound = "resolve" would take some {rounded(steps)} steps'
    advective_time = loop.state.advective_time(loop.state.extremes_with_sides(0.0))
    steps = case.time.end / (case.time.cfl * advective_time)
    lost = "it" if choice.share is None else f"{percent(choice.share)} of the energy"
    cost = f"take some {rounded(max(steps, 1))} steps, and discard {lost}"
    return f'{said}; scheme.sound = "skip" would {cost}'


def forecast(loop: TimeLoop) -> Forecast:
    case, memory = loop.case, loop.domain.memory
    footprint = memory.explicit if loop.method.solver is None else memory.implicit
    snapshots, cells = len(snapshot_times(case)), math.prod(case.grid.cells)
    try:
        steps = max(snapshots - 1, case.time.end / loop.longest_step(case.time.end)[0])
        first, crossing = loop.longest_step(case.time.end, case.time.startup_steps > 0)
    except RunError:
        steps, first, crossing = math.inf, math.inf, 1.0
    if isinstance(loop.method, Adaptive) and not loop.state.is_conserved:
        steps = max(steps, loop.method.expected_steps())
    return Forecast(
        footprint.bytes + memory.set_up_bytes * (not loop.domain.backend.on_device),
        footprint.pinned_bytes if loop.domain.backend.on_device else 0,
        snapshots,
        cells * snapshots * len(field_names(case)) * np.dtype(case.output.precision).itemsize,
        2 * 8 * cells * footprint.checkpoint_arrays,  # one is written beside the last
        steps,
        min(first, case.time.end) / crossing,
        _sound(loop, loop.method) if isinstance(loop.method, Adaptive) else "",
        [
            f"{c.place} {c.meaning(not loop.state.is_conserved)}"
            for c in loop.domain.sides.inflows
            if isinstance(loop.method, Adaptive)
        ],
    )
