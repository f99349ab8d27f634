"""The length of a low-Mach step, its coefficients, and what it remembers of the steps before."""

import dataclasses
import math

import numpy as np

from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.low_mach.stage import THETA

# The largest CFL number at some Mach numbers. It is below 1 because the speed changes within a
# step, and it falls because short sound waves would otherwise grow.
MACH_NUMBERS, MAX_CFL = (0.25, 0.3, 0.4), (0.95, 0.6, 0.3)
REJECTION_CFL = 1.25  # a step that ends with a larger CFL number is taken again
SHORT_STEP_WEIGHT = 0.2  # the fraction of its own length by which a step shortens the typical one


@dataclasses.dataclass
class StepHistory:
    """The numbers that one step leaves for the next."""

    typical_step: float = 0.0  # the longest recent one
    face_rate: float = 0.0  # the largest speed over width on any face
    face_rate_growth: float = 0.0  # the time derivative of that, if it is positive
    p0_rate: float = 0.0  # the relative rate of change of P that is uniform in space
    mach: float = 0.0  # the largest Mach number
    has_guess: bool = True  # whether the step stored the pressure's rate, for the next one's guess


def coefficients(dt: float, typical: float, is_startup: bool) -> StepCoefficients:
    """Return the coefficients of a step, which kernels/layout.cuh describes."""
    tau, fraction = (0.5 if is_startup else THETA) * dt, dt / typical
    return StepCoefficients(
        dt=dt,
        tau=tau,
        after_advection=0.5 * dt - tau,
        projected=is_startup * tau,
        rhie_chow=(1 - fraction) * (not is_startup),
        relaxation=fraction / typical,
        trend=(not is_startup) / typical,
    )


def next_history(
    history: StepHistory | None,
    dt: float,
    typical: float,
    face_rate: float,
    p0_rate: float,
    mach: float,
    has_guess: bool,
) -> StepHistory:
    if history is None:
        return StepHistory(typical, face_rate, 0.0, p0_rate, mach, has_guess)
    growth = max(0.0, (face_rate - history.face_rate) / typical)
    typical = max(dt, typical - SHORT_STEP_WEIGHT * dt)
    return StepHistory(typical, face_rate, growth, p0_rate, mach, has_guess)


def advective_step(cfl: float, crossing_time: float, history: StepHistory | None) -> float:
    """Return the step in which the accelerating flow crosses the fraction `cfl` of a cell."""
    history = history or StepHistory()
    is_slow = history.mach <= MACH_NUMBERS[0]
    cfl = min(cfl, MAX_CFL[0] if is_slow else float(np.interp(history.mach, MACH_NUMBERS, MAX_CFL)))
    rate = max(1 / crossing_time, history.face_rate)
    # This solves  dt (rate + growth dt / 2) = cfl.
    mean_rate = 0.5 * (rate + math.hypot(rate, math.sqrt(2 * cfl * history.face_rate_growth)))
    return cfl / mean_rate if mean_rate > 0 else math.inf
