"""Whether a slow flow's sound is resolved or stepped over, and what that loses."""

from typing import NamedTuple

from gpueuler.flow.state import Flow
from gpueuler.methods.adaptive.regime.choice import ROUNDING, TOP_MACH, sound_crossing
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive
from gpueuler.methods.adaptive.regime.sound_in_state import Motion

MOST, SOME = 0.6, 0.01  # of the motion's energy
DRIVEN = 0.1  # of the sound's energy, from which a slow flow that the sides drive counts
DYNAMIC_PRESSURES = 3  # up to which a pressure may be the slow flow's own
SPEED_ROUNDING = 1e-7  # of the top speed: what a projection's own error may be
FEW_CROSSINGS, TOO_MANY_CROSSINGS = 10, 1e4  # of the domain by sound, in the rest of the run


class SoundChoice(NamedTuple):
    """Whether sound is resolved, and why."""

    resolves: bool
    reason: str
    share: float | None = None  # of the motion's energy, if it was measured
    warning: str = ""

    def __str__(self) -> str:
        return f"sound is {'resolved' if self.resolves else 'stepped over'}, since {self.reason}"


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def crossings_left(flow: Flow, time: float) -> float:
    return (flow.case.time.end - time) / sound_crossing(flow.case, flow.extremes.c_min)


def choose(flow: Flow, time: float, motion: Motion, drive: Drive) -> SoundChoice:
    case, extremes, crossings = flow.case, flow.extremes, crossings_left(flow, time)
    aside = ""
    if drive.incompressible**0.5 + drive.sound**0.5 > TOP_MACH * extremes.c_min:
        drive = drive._replace(sound=0.0)
        aside = ", until the sides make the flow compressible"
    sound, slow = motion.sound + drive.sound, max(motion.incompressible, drive.incompressible)
    rounding = (ROUNDING + flow.background.doubt) * extremes.c_min + SPEED_ROUNDING * max(
        extremes.speeds
    )
    share = sound / (sound + slow) if sound > rounding**2 else 0.0
    measured = f"it is {percent(share)} of the motion{aside}"
    if case.scheme.sound == "skip":
        return SoundChoice(False, 'scheme.sound is "skip"', share)
    if case.time.acoustic_cfl is not None and case.time.acoustic_cfl <= 1:
        return SoundChoice(True, "time.acoustic_cfl is at most 1", share)
    # Little energy can still make most of the pressure, which a slow flow keeps near rho u^2.
    dynamic = (
        DYNAMIC_PRESSURES
        * max(2 * extremes.half_velocity_range, drive.incompressible**0.5) ** 2
        / extremes.c_min
    )
    matters = share > SOME or (share > 0 and motion.in_pressure + drive.sound > dynamic**2)
    is_driven = drive.is_lasting or drive.incompressible > DRIVEN * sound
    if case.time.acoustic_cfl is not None:
        reason = "time.acoustic_cfl is set"
    elif matters and crossings <= FEW_CROSSINGS:
        return SoundChoice(True, f"{measured}, and has only {crossings:.2g} crossings to go", share)
    elif share <= MOST:
        reason = measured
    elif is_driven:
        reason = "the sides drive a slow flow"
    elif crossings > TOO_MANY_CROSSINGS:
        reason = f"it would cross the domain {crossings:.2g} times"
    else:
        return SoundChoice(True, f"{measured}, and nothing drives a slow flow", share)
    # An inflow that starts at once makes a wave too, but nobody who wrote it meant that.
    lost = share * (motion.own_sound + drive.sound) / sound if share else 0.0
    warning = (
        f"from t = {time:.4g} sound is stepped over, which discards {percent(lost)} of the "
        f"""motion's energy; set scheme.sound = "resolve" to keep it, or "skip" to accept that"""
    )
    return SoundChoice(False, reason, share, warning * (lost > SOME))
