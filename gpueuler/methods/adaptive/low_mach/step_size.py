"""How long a low-Mach step may be, and what it remembers of those before it."""

import dataclasses
import math

import numpy as np

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.physics.extremes import Extremes

THETA = 1 - 0.5**0.5  # of the L-stable two-stage SDIRK method
# The largest CFL number, by the Mach number. A flow's speed changes within a step, and no face may
# pass 1. In a faster flow, short sound waves would grow.
MACH_NUMBERS, MOST_CFL = (0.25, 0.3, 0.4), (0.95, 0.6, 0.3)
OUTRUN = 1.25  # the CFL number at a step's end that fails it
MOST_GROWTH = 3  # of the step, beyond which the last one's rates are no guide
OPENING = 1 / 8  # of a step, for a fresh start: it is first order, and sets off sound
SLIVER = 1e-8  # of a usual step: in less, rounding would swamp the pressure


@dataclasses.dataclass
class StepHistory:
    """The numbers that one step leaves for the next."""

    usual_step: float = 0.0  # the recent longest, over which the fluxes' own detail fades
    face_rate: float = 0.0  # cells crossed in unit time, by the fastest face
    speeding_up: float = 0.0  # the growth of that in unit time
    p0_rate: float = 0.0  # of a closed-in gas's P, from its inflows
    mach: float = 0.0


def stable_step(flow: Flow, history: StepHistory, with_sides: Extremes) -> float:
    cfl = min(flow.case.time.cfl, float(np.interp(history.mach, MACH_NUMBERS, MOST_CFL)))
    rate = max(1 / flow.crossing_time(*with_sides.speeds), history.face_rate)
    # The step whose mean speed crosses so much of a cell.
    mean_rate = 0.5 * (rate + math.hypot(rate, math.sqrt(2 * cfl * history.speeding_up)))
    return cfl / mean_rate if mean_rate > 0 else math.inf


def is_jolted(flow: Flow, dt: float, with_sides: Extremes) -> bool:
    """Whether the pressure would upset the flow within a stage, as that of sound does. The
    second-order step would overshoot, and the transport would keep the error."""
    fall = (flow.extremes.q_max - flow.extremes.q_min) / sound_crossing(flow.case, 1.0)
    return THETA * dt * fall > 0.25 * flow.gas.mach2 * with_sides.rho_max * max(with_sides.speeds)
