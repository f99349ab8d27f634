"""How long a low-Mach step may be, and what it remembers of those before it."""

import dataclasses
import math

import numpy as np

from gpueuler.flow.state import Flow
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.physics.extremes import Extremes

THETA = 1 - 0.5**0.5  # of the L-stable two-stage SDIRK method
# The largest CFL number, by the Mach number. A flow's speed changes within a step, and no face may
# pass 1. In a faster flow, short sound waves would grow.
MACH_NUMBERS, MOST_CFL = (0.25, 0.3, 0.4), (0.95, 0.6, 0.3)
OUTRUN = 1.25  # the CFL number at a step's end that fails it
MOST_GROWTH = 3  # of the step, beyond which the last one's rates are no guide
OPENING = 1 / 8  # of a step, for a fresh start: it is first order, and sets off sound
FADING = 0.2  # of a short step, by which it shortens the usual one
JOLT = 0.25  # of the flow's speed, that the pressure may add in a stage
# Of a usual step, over the root of the rounding: in less, that would swamp the pressure.
SLIVER = 0.67


@dataclasses.dataclass
class StepHistory:
    """The numbers that one step leaves for the next."""

    usual_step: float = 0.0  # the recent longest, over which the fluxes' own detail fades
    face_rate: float = 0.0  # cells crossed in unit time, by the fastest face
    speeding_up: float = 0.0  # the growth of that in unit time
    p0_rate: float = 0.0  # of a closed-in gas's P, from its inflows
    mach: float = 0.0
    guesses: bool = True  # whether the solves start from a guess, for which it left the rate


def coefficients(dt: float, usual: float, fresh: bool) -> StepCoefficients:
    """The coefficients of a step, as kernels/layout.cuh describes them."""
    tau, share = (0.5 if fresh else THETA) * dt, dt / usual
    return StepCoefficients(
        dt=dt,
        tau=tau,
        push_after=0.5 * dt - tau,
        projected=fresh * tau,
        kept=(1 - share) * (not fresh),
        relaxation=share / usual,
        trend=(not fresh) / usual,
    )


def next_history(
    history: StepHistory | None,
    dt: float,
    usual: float,
    face_rate: float,
    p0_rate: float,
    mach: float,
    guesses: bool,
) -> StepHistory:
    if history is None:
        return StepHistory(
            usual_step=usual, face_rate=face_rate, p0_rate=p0_rate, mach=mach, guesses=guesses
        )
    return StepHistory(
        usual_step=max(dt, usual - FADING * dt),
        face_rate=face_rate,
        speeding_up=max(0.0, (face_rate - history.face_rate) / usual),
        p0_rate=p0_rate,
        mach=mach,
        guesses=guesses,
    )


def stable_step(flow: Flow, history: StepHistory | None, with_sides: Extremes) -> float:
    crossing = flow.advective_time(with_sides, history.face_rate if history else None)
    history = history or StepHistory()
    cfl = min(flow.case.time.cfl, _most_cfl(history.mach))
    rate = max(1 / crossing, history.face_rate)
    # The step whose mean speed crosses so much of a cell.
    mean_rate = 0.5 * (rate + math.hypot(rate, math.sqrt(2 * cfl * history.speeding_up)))
    return cfl / mean_rate if mean_rate > 0 else math.inf


def _most_cfl(mach: float) -> float:
    return (
        MOST_CFL[0] if mach <= MACH_NUMBERS[0] else float(np.interp(mach, MACH_NUMBERS, MOST_CFL))
    )


def is_jolted(flow: Flow, dt: float, with_sides: Extremes) -> bool:
    """Whether the pressure would upset the flow within a stage, as that of sound does. The
    second-order step would overshoot, and the transport would keep the error."""
    fall = (flow.extremes.q_max - flow.extremes.q_min) / sound_crossing(flow.case, 1.0)
    return THETA * dt * fall > JOLT * flow.gas.mach2 * with_sides.rho_max * max(with_sides.speeds)
