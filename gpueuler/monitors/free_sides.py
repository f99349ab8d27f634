"""Warns when the pressure beside free sides drifts, as it may in the compressible regime."""

import warnings
from typing import Any

import numpy as np

from gpueuler.flow import Domain, State
from gpueuler.flow.measurements import edge_states
from gpueuler.kernel_types import Gas
from gpueuler.monitors.base import Monitor
from gpueuler.physics.gas import sound_speed

# In acoustic crossing times of the domain. By the first check, the initial waves have left.
FIRST_CHECK, CHECK_INTERVAL = 2.0, 0.5
MAX_DRIFT = 0.01  # of the initial pressure
MAX_DRIFTED_FRACTION = 0.5  # of the faces of a side


class FreeSideDrift(Monitor):
    """Checks from time to time that free sides still have their initial pressure. It warns once."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._crossing_time = np.inf  # while nothing is watched
        starts, grid = [free.start for free in domain.sides.free if free.start], domain.case.grid
        if not starts or min(grid.cells) == 1:
            return
        # The two ends of a shock tube have no ambient pressure in common, and are not watched.
        pressures = np.concatenate([free.pressures(0.0) for free in domain.sides.free])
        if np.ptp(pressures) < MAX_DRIFT * pressures.min():
            gas = Gas.from_buffer_copy(state.gas)
            gas.p0 = starts[0].p0
            c = float(np.median(sound_speed(gas, np.hstack([start.state for start in starts]))))
            self._crossing_time = max(grid.length(0), grid.length(1)) / c or np.inf

    def save(self) -> dict[str, Any]:
        return {"is_watching": bool(np.isfinite(self._crossing_time))}

    def load(self, saved: dict[str, Any]) -> None:
        if not saved["is_watching"]:
            self._crossing_time = np.inf

    def after_step(self, time: float, dt: float) -> None:
        interval = CHECK_INTERVAL * self._crossing_time
        before, after = time / interval, (time + dt) / interval
        is_due = after >= FIRST_CHECK / CHECK_INTERVAL and int(after) > int(before)
        if is_due and self._state.is_conserved:
            self._check(time + dt)

    def _check(self, time: float) -> None:
        gas, edges = self._state.gas, edge_states(self._domain, self._state)
        for free in self._domain.sides.free:
            own, edge = free.place.cover > 0, edges[free.side]
            pressures = (gas.p0 + edge[3]) * free.background.beside(free.side).per_pressure
            ratios = pressures / free.pressures(0.0)
            is_subsonic = np.hypot(*edge[1:3]) < sound_speed(gas, edge)
            drifted = own & is_subsonic & (np.abs(ratios - 1) > MAX_DRIFT)
            if drifted.sum() > MAX_DRIFTED_FRACTION * own.sum():
                self._crossing_time = np.inf
                if self._mesh.rank == 0:
                    warnings.warn(
                        f"by t = {time:.4g} the pressure beside {free.place} is "
                        f"{np.median(ratios[drifted]):.3g} times its initial value: in the "
                        "compressible regime, a free side holds no pressure. If there is air "
                        'outside, make it "open"',
                        stacklevel=2,
                    )
                return
