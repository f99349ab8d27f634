"""Estimates what a run will need, from the time loop's own rules at the start."""

import math
from typing import NamedTuple

import numpy as np

from gpueuler.errors import RunError
from gpueuler.methods.adaptive.method import Adaptive
from gpueuler.methods.adaptive.regime.selector import regime_for
from gpueuler.methods.adaptive.regime.sound import FEW_CROSSINGS, crossings_left, percent
from gpueuler.methods.adaptive.regime.sound_from_sides import drive_of_sides
from gpueuler.methods.adaptive.regime.sound_from_terms import is_isothermal, with_terms
from gpueuler.methods.base import Regime
from gpueuler.output.output_file import field_names
from gpueuler.output.schedule import snapshot_times
from gpueuler.physics.gas import rho_c2
from gpueuler.time_loop import TimeLoop

DRIVEN_MACH = 0.2  # a boundary that is this fast keeps a flow compressible
MAX_SPREAD = 4.0  # of the speeds of waves at the start; beyond it, they will not stay as they are


class Forecast(NamedTuple):
    """The memory, disk and steps that a run will need."""

    memory_bytes: int
    pinned_bytes: int
    snapshots: int
    output_bytes: int
    checkpoint_bytes: int
    steps: float
    doubt: str  # why the steps cannot be known to a factor of three; empty if they can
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


def _doubt(loop: TimeLoop) -> str:
    """Return why the start says too little about the steps of the whole run, if it does."""
    case, method, state, sides = loop.case, loop.method, loop.state, loop.domain.sides
    if case.steady_solver:
        return ""
    if case.time.steady:
        return "time.steady may end it early"
    if case.motion and (case.motion.signals or case.motion.free):
        return "the step follows the speed of the grid"
    if case.sources_of_state or case.source.heating is not None:
        return "its sources may change the speeds and the regime"
    if isinstance(method, Adaptive) and not state.is_conserved:
        return _doubt_at_low_mach(loop, method)
    extremes = state.extremes_with_sides(0.0)
    fastest = max(extremes.speeds) + math.sqrt(
        rho_c2(state.gas, state.gas.p0 + extremes.q_max) / extremes.rho_min
    )
    if (
        sides.is_unsteady
        or case.sources
        or fastest > MAX_SPREAD * (extremes.c_min + max(extremes.speeds))
    ):
        return "the fastest wave may change its speed several times over"
    is_driven = any(
        max(own.ranges(0.0).speeds) > DRIVEN_MACH * extremes.c_min for own in sides.given
    )
    may_switch = isinstance(method, Adaptive) and not method.selector.resolves_sound
    if may_switch and not is_driven and crossings_left(case, extremes, 0.0) > FEW_CROSSINGS:
        return "the flow may slow down, and turn low-Mach"
    return ""


def _doubt_at_low_mach(loop: TimeLoop, method: Adaptive) -> str:
    case, domain, state = loop.case, loop.domain, loop.state
    extremes = state.extremes_with_sides(0.0)
    if method.is_forced_in_time:
        return "steps follow the values that vary in time"
    if case.conducts and not is_isothermal(domain, state):
        return "heat may limit the step, drive a flow or change the regime"
    drive = drive_of_sides(domain, state, method.forcing, 0.0, None)
    driven_speed = with_terms(drive, domain, state, method.forcing, 0.0).incompressible ** 0.5
    if case.source.gravity or case.has_swirl or driven_speed > 1.5 * max(extremes.speeds):
        return "the speeds that set the step have yet to develop"
    if case.obstacles or any(patch.boundary for patch in case.patches.values()):
        return "the flow speeds up around bodies and through openings"
    if case.is_viscous:
        return "viscosity may limit the step, or slow the flow"
    return ""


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
        _doubt(loop),
        math.inf if case.steady_solver else min(first, case.time.end) / crossing,
        _sound(loop, loop.method) if isinstance(loop.method, Adaptive) else "",
        [
            f"{c.place} {c.meaning(not loop.state.is_conserved)}"
            for c in loop.domain.sides.inflows
            if isinstance(loop.method, Adaptive)
        ],
    )
