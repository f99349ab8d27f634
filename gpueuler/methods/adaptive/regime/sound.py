"""Decides whether a slow flow's acoustic waves are resolved or filtered out."""

from typing import NamedTuple

from gpueuler.boundaries.sides import Sides
from gpueuler.case.model import Case
from gpueuler.methods.adaptive.low_mach.projection import Motion
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive
from gpueuler.methods.adaptive.regime.variation import MAX_MACH, MIN_MACH, domain_crossing_time
from gpueuler.physics.extremes import Extremes

MOST, SOME = 0.6, 0.01  # acoustic fractions of the motion's energy
DRIVEN = 0.1  # the driven slow flow that counts, relative to the acoustic energy
DYNAMIC_PRESSURES = 3  # a slow flow's own pressure may reach this many rho u^2
SPEED_ROUNDING = 1e-7  # the error of a projection, relative to the largest speed
# Acoustic crossings of the domain in the rest of the run.
FEW_CROSSINGS, TOO_MANY_CROSSINGS = 10, 1e4
MAX_COST_OF_TONE = 12  # times the steps; a compressible step costs about a quarter of the other
TONE_WARNING = (
    "the boundaries or sources impose a tone, but sound is filtered out, so its pressure will be "
    'wrong; set scheme.sound = "resolve" to keep it, or "skip" to accept that'
)
FREE_SIDE_WARNING = (
    "at low Mach number a free side holds its starting pressure, so a boundary at another "
    'pressure drives gas through it; if that is intended, make it "open"'
)


class SoundChoice(NamedTuple):
    """Whether sound is resolved, and why."""

    resolves: bool
    reason: str
    share: float | None = None  # the acoustic fraction of the energy, if it was measured
    warning: str = ""

    def __str__(self) -> str:
        return f"sound is {'resolved' if self.resolves else 'filtered out'}, since {self.reason}"


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def crossings_left(case: Case, extremes: Extremes, time: float) -> float:
    """Return how often sound will cross the domain in the rest of the run."""
    return (case.time.end - time) / domain_crossing_time(case, extremes.c_min)


def is_present(motion: Motion, min_speed: float) -> bool:
    """Return whether a state has enough sound for the first step to have to remove it."""
    return bool(motion.sound > max(SOME * motion.incompressible, min_speed**2))


def choose_without_measuring(
    case: Case,
    sides: Sides,
    extremes: Extremes,
    acoustic_ratio: float,
    is_slow: bool,
    has_forcing: bool,
) -> SoundChoice | None:
    """Return the choice to resolve sound, if the case or the initial extremes already decide it."""
    if case.scheme.sound == "resolve":
        return SoundChoice(True, 'scheme.sound is "resolve"')
    is_at_rest = not (sides.given or has_forcing) and extremes.half_velocity_range == 0
    is_affordable = crossings_left(case, extremes, 0.0) <= TOO_MANY_CROSSINGS
    outlasts_sound = bool(sides.open) and has_forcing  # as the fireball of a blast does
    is_clear = (not is_slow and not outlasts_sound) or (is_at_rest and is_affordable)
    # Only the compressible regime can treat an inflow as a characteristic boundary.
    is_clear |= len(sides.inflows) > len(sides.imposed)
    if case.scheme.sound == "auto" and acoustic_ratio > 1 and is_clear:
        return SoundChoice(True, "the start is mostly sound")
    return None


def choose(
    case: Case, extremes: Extremes, balance_error: float, time: float, motion: Motion, drive: Drive
) -> SoundChoice:
    """Decide from the measured motion, and from what the boundaries and terms will add to it."""
    crossings = crossings_left(case, extremes, time)
    aside = ""
    if drive.incompressible**0.5 + drive.sound**0.5 > MAX_MACH * extremes.c_min:
        drive = drive._replace(sound=0.0)
        aside = ", until the sides make the flow compressible"
    sound, slow = motion.sound + drive.sound, max(motion.incompressible, drive.incompressible)
    rounding = (MIN_MACH + balance_error) * extremes.c_min + SPEED_ROUNDING * max(extremes.speeds)
    share = sound / (sound + slow) if sound > rounding**2 else 0.0
    measured = f"it is {percent(share)} of the motion{aside}"
    if case.scheme.sound == "skip":
        return SoundChoice(False, 'scheme.sound is "skip"', share)
    if case.time.acoustic_cfl is not None and case.time.acoustic_cfl <= 1:
        return SoundChoice(True, "time.acoustic_cfl is at most 1", share)
    # Little energy can still make most of the pressure, which a slow flow keeps near rho u^2.
    speed = max(2 * extremes.half_velocity_range, drive.incompressible**0.5)
    dynamic = DYNAMIC_PRESSURES * speed**2 / extremes.c_min
    matters = share > SOME or (share > 0 and motion.in_pressure + drive.sound > dynamic**2)
    is_driven = drive.is_lasting or drive.incompressible > DRIVEN * sound
    has_tone = drive.cost_of_tone is not None and drive.sound > 0
    if case.time.acoustic_cfl is not None:
        reason = "time.acoustic_cfl is set"
    elif matters and crossings <= FEW_CROSSINGS:
        return SoundChoice(True, f"{measured}, and has only {crossings:.2g} crossings to go", share)
    elif has_tone and (drive.cost_of_tone or 0.0) <= MAX_COST_OF_TONE:
        return SoundChoice(True, "the boundaries or sources impose a tone", share)
    elif has_tone:
        return SoundChoice(False, "resolving the imposed tone would be slow", share, TONE_WARNING)
    elif share <= MOST:
        reason = measured
    elif is_driven:
        reason = "the sides drive a slow flow"
    elif crossings > TOO_MANY_CROSSINGS:
        reason = f"it would cross the domain {crossings:.2g} times"
    else:
        return SoundChoice(True, f"{measured}, and nothing drives a slow flow", share)
    # An inflow that starts impulsively makes a wave too, but its author did not ask for that one.
    lost = share * (motion.own_sound + drive.sound) / sound if share else 0.0
    warning = (
        f"from t = {time:.4g} sound is filtered out, which discards {percent(lost)} of the "
        f"""motion's energy; set scheme.sound = "resolve" to keep it, or "skip" to accept that"""
    )
    return SoundChoice(False, reason, share, warning * (lost > SOME))
