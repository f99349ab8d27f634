"""Estimates how much a flow has yet to change, for `time.steady`.

Time is divided into windows, each a quarter as long as all time before it. A field's change in a
window is its largest departure from the window's start, so that an oscillation counts too. If the
changes shrink from window to window, the remaining ones are summed as a geometric series. That is
exact for a power law, and too large for an exponential decay. If they do not shrink, the flow is
taken to drift at the same rate until the end of the run.
"""

import dataclasses
import math
from typing import Any

from gpueuler.flow import Domain, State
from gpueuler.flow.forcing import Forcing
from gpueuler.grid.fields import CellField, DeviceArray
from gpueuler.monitors.base import Monitor
from gpueuler.restart import from_saved
from gpueuler.storage import declare

WINDOW_GROWTH = 0.25  # a window's length, over the time at which it starts
MIN_CHECKS, MAX_CHECK_INTERVAL = 8, 50  # in a window; and in steps
MIN_RANGE = 0.01  # of a field's largest range so far, by which its change is scaled at least
# The smallest scales of a change: of the density with and without heat, and of the velocity.
HEATED_DENSITY_SCALE, PASSIVE_DENSITY_SCALE, MIN_MACH = 1e-4, 1e-2, 1e-12


@dataclasses.dataclass
class Windows:
    """The present window, and what is known of those before it."""

    start: float | None = None
    p0: float = 0.0  # at its start
    steps: int = 0  # in it
    checks: int = 0
    check_interval: int = 2  # in steps; even, since the order of the sweeps alternates
    change: float = 0.0
    last_change: float | None = None
    estimates: list[float] = dataclasses.field(default_factory=list)  # from the last two windows
    peaks: list[float] = dataclasses.field(default_factory=list)  # each field's largest range


class SteadyState(Monitor):
    """Compares the state with that at the start of a window."""

    _reference: DeviceArray = declare(count=lambda case: 4 + len(case.tracers), restart=True)

    def __init__(self, domain: Domain, state: State, forcing: Forcing) -> None:
        super().__init__(domain, state)
        self._forcing, self._windows = forcing, Windows()

    @property
    def residual(self) -> float:
        """The larger of the last two estimates of the remaining change, over the field's range."""
        return max(self._windows.estimates) if len(self._windows.estimates) > 1 else math.inf

    def save(self) -> dict[str, Any]:
        return dataclasses.asdict(self._windows)

    def load(self, saved: dict[str, Any]) -> None:
        self._windows = from_saved(Windows, saved)

    def reset(self) -> None:
        self._windows = Windows()

    def after_step(self, time: float, dt: float) -> None:
        own, now = self._windows, time + dt
        own.steps += 1
        if own.steps % own.check_interval:
            return
        fields = self._primitive_fields()
        if own.start is not None:
            own.change, own.checks = max(own.change, self._change(fields)), own.checks + 1
            if own.checks < MIN_CHECKS or now < (1 + WINDOW_GROWTH) * own.start:
                return
            own.estimates = [*own.estimates[-1:], self._estimate(now - own.start, now)]
            own.last_change = own.change
            own.check_interval = min(2 * max(own.steps // (4 * MIN_CHECKS), 1), MAX_CHECK_INTERVAL)
        own.start, own.p0, own.steps, own.checks, own.change = now, self._state.gas.p0, 0, 0, 0.0
        for number, field in enumerate(fields):
            self._reference[number] = field

    def _estimate(self, length: float, time: float) -> float:
        """Return the change that is still to come, after a window of this length."""
        own, windows_left = self._windows, max(self._case.time.end - time, time) / length
        if own.last_change is not None and own.change < own.last_change:
            windows_left = min(windows_left, own.change / (own.last_change - own.change))
        return max(own.change * max(windows_left, 1.0), self._forcing.change_after(time))

    def _primitive_fields(self) -> list[CellField]:
        state = self._state
        if not state.is_conserved:
            return state.components()
        state.wait_for_reader()
        self._kernels.change_form(state=state.conserved, conserved=True, result=state.work)
        return [*state.work.array, *state.components()[4:]]

    def _change(self, fields: list[CellField]) -> float:
        """Return the largest relative change of any field since the window began."""
        state, own, case, found = self._state, self._windows, self._case, []
        for field, reference in zip(fields, self._reference, strict=True):
            self._kernels.measure_change(field=field, reference=reference)
            found.append(self._backend.read_maxima(3).tolist())  # the change, max, and -min
        changes, scales = [row[0] for row in found], [row[1] + row[2] for row in found]
        rho, is_heated = found[0][1], case.conducts or case.source.heating is not None
        least = HEATED_DENSITY_SCALE if is_heated else PASSIVE_DENSITY_SCALE
        scales[0] = max(scales[0], rho * least)
        min_speed = MIN_MACH * state.extremes.c_min * min(1, case.gas.mach)
        speed = max(*found[1][1:], *found[2][1:], *scales[1:3], min_speed)
        scales[1:4] = speed, speed, max(scales[3], state.gas.mach2 * rho * speed**2)
        own.peaks = [max(pair) for pair in zip(scales, own.peaks or scales, strict=True)]
        with_peaks = zip(scales, own.peaks, strict=True)
        scales = [max(now, MIN_RANGE * peak, 1e-300) for now, peak in with_peaks]
        # The thermodynamic pressure is judged as the density that it would change.
        of_p0 = abs(state.gas.p0 - own.p0) / state.gas.p0 * rho / scales[0]
        return max(of_p0, *(change / scale for change, scale in zip(changes, scales, strict=True)))
