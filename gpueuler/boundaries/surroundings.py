"""Notices when free sides, which hold nothing in the compressible regime, lose the open air."""

import numpy as np

from gpueuler.boundaries.sides import Sides
from gpueuler.kernel_types import Gas
from gpueuler.physics.gas import sound_speed

FIRST_LOOK, LOOK_AGAIN = 2.0, 0.5  # crossings of the domain by sound: when waves have left
DRIFT = 0.01  # of the start's pressure
MOST_FACES = 0.5  # of a side, that must have drifted


class Surroundings:
    """The times at which to look at the free sides, and what a look finds."""

    def __init__(self, sides: Sides, gas: Gas, is_watching: bool) -> None:
        self._free = [free for free in sides.free if free.start is not None]
        self._crossing = np.inf
        if not (is_watching and self._free) or min((grid := self._free[0].case.grid).cells) == 1:
            return
        # The ends of a shock tube have no surroundings in common, and want their zero gradient.
        pressures = np.concatenate([free.pressures(0.0) for free in self._free])
        if np.ptp(pressures) < DRIFT * pressures.min():
            states = np.hstack([free.start.state for free in self._free if free.start])
            c = float(np.median(sound_speed(gas, states)))
            self._crossing = max(grid.length(0), grid.length(1)) / c or np.inf

    def is_due(self, time: float, dt: float) -> bool:
        """Whether this step passes one of those times."""
        before, after = (moment / self._crossing / LOOK_AGAIN for moment in (time, time + dt))
        return after >= FIRST_LOOK / LOOK_AGAIN and int(after) > int(before)

    def warning(self, beside: list[np.ndarray], gas: Gas, time: float) -> str:
        """What to say of these primitive states along the sides, if anything. It says it once."""
        for free in self._free:
            own, state = free.place.cover > 0, beside[free.side]
            ratios = (
                (gas.p0 + state[3])
                * free.background.beside(free.side).per_level
                / free.pressures(0.0)
            )
            drifted = (
                own
                & (np.abs(ratios - 1) > DRIFT)
                & (np.hypot(*state[1:3]) < sound_speed(gas, state))
            )
            if drifted.sum() > MOST_FACES * own.sum():
                self._crossing = np.inf
                return (
                    f"by t = {time:.4g} the pressure beside {free.place} is "
                    f"{np.median(ratios[drifted]):.3g} times the start's: where sound is resolved, "
                    f'a free side holds no pressure. If there is air outside, make it "open"'
                )
        return ""

    @property
    def is_watching(self) -> bool:
        return bool(np.isfinite(self._crossing))
