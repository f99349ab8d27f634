"""Estimates the sound and the slow motion that the boundaries will put into a flow.

All energies are squared speeds.
"""

from typing import NamedTuple

import numpy as np

from gpueuler.case.motion import COORDINATES
from gpueuler.flow import Domain, State
from gpueuler.flow.forcing import MOTION, SAMPLES, SOURCE, Forcing, Signal
from gpueuler.methods.adaptive.regime.variation import domain_crossing_time

NET_SHARE = 0.3  # the net flow that makes an inflow lasting, relative to its absolute flow
PRESSURE_ROUNDING = 1e-15
# A tone changes sign at least this often, and exceeds this fraction of its signal's range.
MIN_HALF_PERIODS, MIN_TONE = 6, 1e-4
MAX_DRIVING_MACH = 0.1
MIN_RADIATED = 0.01  # the acoustic fraction of a body's motion, below which the body is compact
STEPS_PER_PERIOD = 25  # that the low-Mach regime takes to follow a sine


class Drive(NamedTuple):
    """The energies that boundaries and terms will put into a flow."""

    incompressible: float
    sound: float
    is_lasting: bool  # whether the boundaries cause a net flow, however small
    pulls_on_free: bool = False  # whether an outlet's pressure differs from the free sides'
    # If a tone is imposed: how many times as many steps it would take to resolve its sound.
    cost_of_tone: float | None = None


def _body_size(domain: Domain) -> float | None:
    """Return the extent of the bodies, if there are any and no wall of the domain confines them."""
    is_confined = any(
        not own.gives_state and not own.fixes_pressure for own in domain.sides.conditions
    )
    points = domain.bodies.geometry.walls.facets.midpoints if domain.bodies else ()
    return float(np.ptp(points, axis=0).max()) if len(points) and not is_confined else None


def _crossing_time(domain: Domain, state: State, owner: int) -> float:
    """Return the time in which sound crosses the region that a signal acts on.

    A body that is much smaller than a wavelength radiates little, and feels incompressible flow.
    """
    size, c = _body_size(domain) if owner == MOTION else None, state.extremes.c_min
    return size / c if size else domain_crossing_time(domain.case, c)


def _prescribed_rates(domain: Domain, forcing: Forcing) -> list[Signal]:
    motion = domain.case.motion
    free = [COORDINATES[number] for number in motion.free] if motion else []
    return [own for own in forcing.signals if own.owner == MOTION and own.name not in free]


def with_motion(drive: Drive, domain: Domain, state: State, forcing: Forcing, time: float) -> Drive:
    """Add what the prescribed accelerations of the walls will drive."""
    reach = _body_size(domain) or domain_crossing_time(domain.case, 1.0)
    for signal in _prescribed_rates(domain, forcing):
        values, slow = signal_from(domain, state, forcing, signal, time)
        scale = reach if signal.name == "angle" else 1.0
        # Only the ratio of the two matters to a motion that will make the flow compressible.
        scale = min(scale, MAX_DRIVING_MACH * state.extremes.c_min / (np.abs(values).max() or 1.0))
        speed, sound = (float(np.square(scale * own).max()) for own in (slow, values - slow))
        if _body_size(domain) and sound < MIN_RADIATED * speed:
            sound = 0.0
        drive = drive._replace(
            incompressible=max(drive.incompressible, speed), sound=max(drive.sound, sound)
        )
    return drive


def signal_from(
    domain: Domain, state: State, forcing: Forcing, signal: tuple[int, str], time: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a signal's moments for the rest of the run, and their low-pass filtered part.

    The filter's width is four acoustic crossings, the period of the domain's lowest mode.
    """
    table, crossing = forcing.table(), _crossing_time(domain, state, signal[0])
    is_to_come = table.times >= min(time, table.times[-2])
    values = table.values[forcing.signals.index(Signal(*signal)), is_to_come]
    # The samples are uneven, which a running mean would mistake for a tone.
    times = table.times[is_to_come]
    even = np.linspace(times[0], times[-1], len(times))
    values = np.column_stack([np.interp(even, times, moment) for moment in values.T])
    jumps = np.abs(np.diff(values, axis=0)).max() > 0.5 * np.ptp(values, axis=0).max()
    window = max(2 * round(2 * (crossing / domain.case.time.end * SAMPLES)) + 1, 3 * jumps)
    return values, _running_mean(values, min(window, 100 * len(values)))


def _running_mean(values: np.ndarray, window: int) -> np.ndarray:
    ends = [values[:1], values[-window:].mean(axis=0, keepdims=True)]
    padded = np.vstack([ends[0].repeat(window // 2 + 1, 0), values, ends[1].repeat(window // 2, 0)])
    sums = np.cumsum(padded - values[0], axis=0)
    return values[0] + (sums[window:] - sums[:-window])[: len(values)] / window


def cost_of_tone(domain: Domain, state: State, forcing: Forcing, time: float) -> float | None:
    """Return `Drive.cost_of_tone`. A tone has a period of less than eight acoustic crossings.

    However weak it is, its pressure is that of sound, which the low-Mach regime gets wrong.
    """
    case, conditions, half_periods = domain.case, domain.sides.conditions, []
    for signal in forcing.signals:
        makes_sound = signal.owner == SOURCE or signal in _prescribed_rates(domain, forcing)
        if signal.owner >= 0 and (own := conditions[signal.owner]).gives_state:
            makes_sound = signal.name in ["uv"[own.place.axis], *["p"] * own.fixes_pressure]
        if makes_sound:
            values, slow = signal_from(domain, state, forcing, signal, time)
            fast = (values - slow)[:, np.ptp(values - slow, axis=0).argmax()]
            loud = np.flatnonzero(np.abs(fast) > MIN_TONE * np.ptp(values, axis=0).max())
            reversals = loud[1:][np.diff(fast[loud] > 0)]
            if len(reversals) >= MIN_HALF_PERIODS:
                half_period = np.median(np.diff(reversals)) * case.time.end / SAMPLES
                if half_period <= 4 * _crossing_time(domain, state, signal.owner):
                    half_periods.append(half_period)
    if not half_periods:
        return None
    period = 2 * min(half_periods)
    step = min(period / STEPS_PER_PERIOD, state.advective_time(state.extremes_with_sides(time)))
    return float(step / state.acoustic_time(time))


def drive_of_sides(
    domain: Domain, state: State, forcing: Forcing, time: float, free_pressure: float | None
) -> Drive:
    """Estimate what the boundaries will drive from `time` on."""
    case, gas, extremes = domain.case, state.gas, state.extremes
    crossing, rho = domain_crossing_time(case, extremes.c_min), extremes.rho_max
    samples_to_cross = crossing / case.time.end * SAMPLES
    impedance = gas.mach2 * rho * extremes.c_min
    speeds, sounds, is_lasting = [0.0], [0.0], False
    held = [] if free_pressure is None else [np.array([free_pressure])]
    for number, condition in enumerate(domain.sides.conditions):
        cover, normal = condition.place.cover, "uv"[condition.place.axis]
        if condition.gives_state and condition.fixes_pressure:
            if (number, "p") in forcing.signals:
                values, slow = signal_from(domain, state, forcing, (number, "p"), time)
                sounds.append(float(((values - slow) ** 2).sum(axis=1).max()) / impedance**2)
                # The gas is compressed quasi-statically, and follows any gradient along the side.
                breath = np.abs(np.diff(slow[:, 0])).max() * samples_to_cross / impedance
                speeds.append(float(breath) ** 2)
                held += [slow[:, 0] + sign * np.abs(slow[:, 1:]).sum(axis=1) for sign in (-1, 1)]
            else:
                pressures = condition.pressures(time)[cover > 0]
                held += [pressures.min(keepdims=True), pressures.max(keepdims=True)]
        if not (condition.gives_state and normal in condition.values):
            continue
        if (number, normal) in forcing.signals:
            values, slow = signal_from(domain, state, forcing, (number, normal), time)
            sounds.append(float(cover.mean() * ((values - slow) ** 2).sum(axis=1).max()))
            speeds.append(float(cover.mean() * (slow**2).sum(axis=1).max()))
            net, gross = np.abs(values.sum(axis=0)).max(), np.abs(values).sum(axis=0).max()
            is_lasting |= bool(net > NET_SHARE * gross)
        else:
            speeds.append(float(np.mean(cover * condition.value(normal, time) ** 2)))
            is_lasting |= speeds[-1] > 0
    pulls_on_free = False
    if held:
        falls = np.ptp(np.broadcast_arrays(*held), axis=0)
        rounding = (PRESSURE_ROUNDING + 2 * domain.background.balance_error) * gas.p0
        falls = falls * (falls > rounding) / (gas.mach2 * rho)
        pulls_on_free = free_pressure is not None and bool(falls.max() > 0)
        pushed = falls.max() * (case.time.end - time) / (crossing * extremes.c_min)
        speeds.append(float(min(2 * falls.max(), pushed**2)))
        is_lasting |= bool(falls.min() > 0)
    return Drive(max(speeds), max(sounds), is_lasting, pulls_on_free)
