"""Decides which regime runs. It takes numbers and gives decisions, and launches no kernel."""

from typing import Any

from gpueuler.methods.adaptive.regime.sound import SoundChoice
from gpueuler.methods.adaptive.regime.variation import Variation
from gpueuler.methods.base import Regime
from gpueuler.storage import FieldOwner

# Of the compressibility. The gap keeps a flow near the threshold from switching back and forth.
ENTER_COMPRESSIBLE, LEAVE_COMPRESSIBLE = 1.0, 0.5


def regime_for(variation: Variation, now: Regime) -> Regime:
    """Return the regime that suits this variation, for a flow that is in the regime `now`."""
    if now == Regime.COMPRESSIBLE:
        is_compressible = variation.compressibility >= LEAVE_COMPRESSIBLE
    else:
        is_compressible = variation.compressibility > ENTER_COMPRESSIBLE
    return Regime.COMPRESSIBLE if is_compressible else Regime.LOW_MACH


class RegimeSelector(FieldOwner):
    """The regime, the reason for it, and the hysteresis of a change."""

    def __init__(self) -> None:
        self.regime, self.reason = Regime.COMPRESSIBLE, ""
        self.resolves_sound = False  # then the run stays compressible to its end
        self.sound: SoundChoice | None = None  # the last choice that this process made
        self.switches = 0  # from the low-Mach to the compressible regime
        self._slow_since: float | None = None
        self._has_warned = False

    def save(self) -> dict[str, Any]:
        return {
            "regime": int(self.regime),
            "reason": self.reason,
            "resolves_sound": self.resolves_sound,
            "switches": self.switches,
            "slow_since": self._slow_since,
            "has_warned": self._has_warned,
        }

    def load(self, saved: dict[str, Any]) -> None:
        self.regime, self.reason = Regime(saved["regime"]), saved["reason"]
        self.resolves_sound, self.switches = saved["resolves_sound"], saved["switches"]
        self._slow_since, self._has_warned = saved["slow_since"], saved["has_warned"]

    def proposed_change(
        self, variation: Variation, time: float, crossing_time: float
    ) -> Regime | None:
        """Return the regime to change to, if any. `crossing_time` is that of sound over the domain.

        A change to the compressible regime is made at once. For a change back, the flow must stay
        slow for 2^(n + 1) crossing times, where n counts the earlier switches.
        """
        wanted = regime_for(variation, self.regime)
        if self.regime == Regime.LOW_MACH:
            if wanted == Regime.LOW_MACH:
                return None
            self.switches, self._slow_since = self.switches + 1, None
        elif wanted == Regime.COMPRESSIBLE:
            self._slow_since = None
            return None
        else:
            self._slow_since = time if self._slow_since is None else self._slow_since
            if time - self._slow_since < 2 ** (1 + self.switches) * crossing_time:
                return None
        self.reason = str(variation)
        return wanted

    def resolve_sound(self, choice: SoundChoice) -> None:
        """Stay in the compressible regime for the rest of the run."""
        self.sound, self.reason, self.resolves_sound = choice, str(choice), True

    def filter_sound(self, choice: SoundChoice) -> str:
        """Change to the low-Mach regime. Return a warning about the lost sound, but only once."""
        self.sound, self.regime = choice, Regime.LOW_MACH
        warning = "" if self._has_warned else choice.warning
        self._has_warned |= bool(warning)
        return warning
