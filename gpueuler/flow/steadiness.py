"""Estimates how much a flow has yet to change.

Time is cut into windows, each a quarter as long as all before it. In each, a field's change is its
furthest departure from where the window began, so a swing that returns still counts. If those
changes shrink, the rest of them is summed as a geometric series; that is exact for a power law, and
too large for an exponential decay. If they do not, the flow may drift as it has until the run's
end.
"""

import dataclasses
import math
from typing import Any

from gpueuler.flow.forcing import Forcing
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray

GROWTH = 0.25  # of the time so far, in a window
LOOKS, MOST_STEPS_BETWEEN = 8, 50  # the least in a window, and the most steps between two
FADED = 0.01  # of its greatest range, below which a field's own does not count
# Ranges that count for nothing: of the density, where heat is conducted or given and where it is
# not; and of the speed of sound.
HEATED_DENSITY, PASSIVE_DENSITY, LEAST_SPEED = 1e-4, 1e-2, 1e-12


@dataclasses.dataclass
class Windows:
    """The present window, and what is known of those before it."""

    start: float | None = None
    p0: float = 0.0  # of its reference
    steps: int = 0  # in it
    looks: int = 0
    between: int = 2  # the steps from look to look: even, since the order of the sweeps alternates
    change: float = 0.0
    last_change: float | None = None
    estimates: list[float] = dataclasses.field(default_factory=list)  # of the last two
    peaks: list[float] = dataclasses.field(default_factory=list)  # each field's greatest range


class Steadiness:
    """The state at the start of a window, and the `residual`: the larger of the last two estimates,
    as a share of the field's range."""

    def __init__(self, flow: Flow, forcing: Forcing, remembered: dict[str, Any] | None) -> None:
        self._flow, self._forcing, self._windows = flow, forcing, Windows(**remembered or {})
        self._reference = flow.backend.zeros((len(flow.planes()), *flow.mesh.shape))

    @property
    def residual(self) -> float:
        return max(self._windows.estimates) if len(self._windows.estimates) > 1 else math.inf

    def memory(self) -> dict[str, Any]:
        return dataclasses.asdict(self._windows)

    def planes(self) -> dict[str, DeviceArray]:
        return {f"reference_{number}": plane for number, plane in enumerate(self._reference)}

    def forget(self) -> None:
        self._windows = Windows()

    def follow(self, time: float) -> None:
        """After a step."""
        own = self._windows
        own.steps += 1
        if own.steps % own.between:
            return
        planes = self._primitive_planes()
        if own.start is not None:
            own.change, own.looks = max(own.change, self._change(planes)), own.looks + 1
            if own.looks < LOOKS or time < (1 + GROWTH) * own.start:
                return
            own.estimates = [*own.estimates[-1:], self._estimate(time - own.start, time)]
            own.last_change, own.between = (
                own.change,
                min(2 * max(own.steps // (4 * LOOKS), 1), MOST_STEPS_BETWEEN),
            )
        own.start, own.p0, own.steps, own.looks, own.change = time, self._flow.gas.p0, 0, 0, 0.0
        for number, plane in enumerate(planes):
            self._reference[number] = plane

    def _estimate(self, length: float, time: float) -> float:
        own, case = self._windows, self._flow.case
        windows_left = max(case.time.end - time, time) / length
        if own.last_change is not None and own.change < own.last_change:
            windows_left = min(windows_left, own.change / (own.last_change - own.change))
        return max(own.change * max(windows_left, 1.0), self._forcing.change_after(time))

    def _primitive_planes(self) -> list[DeviceArray]:
        flow = self._flow
        if not flow.conserved:
            return flow.planes()
        flow.wait_for_reader()
        spare = flow.work_states[0]
        flow.backend.kernels.change_form(
            grid=flow.grid, gas=flow.gas, state=flow.state, conserved=True, result=spare
        )
        return [*spare, *flow.planes()[4:]]

    def _change(self, planes: list[DeviceArray]) -> float:
        """At low Mach number the level of the pressure is judged by itself, as the density is."""
        flow, own, case, found = self._flow, self._windows, self._flow.case, []
        for plane, reference in zip(planes, self._reference, strict=True):
            flow.backend.kernels.measure_change(
                grid=flow.grid,
                **flow.cuts,
                plane=plane,
                reference=reference,
                reduced=flow.backend.reduced,
            )
            found.append(flow.backend.read_maxima(3).tolist())
        changes, ranges = [row[0] for row in found], [row[1] + row[2] for row in found]
        rho, is_heated = found[0][1], case.conducts or case.source.heating is not None
        ranges[0] = max(ranges[0], rho * (HEATED_DENSITY if is_heated else PASSIVE_DENSITY))
        speed = max(
            *found[1][1:],
            *found[2][1:],
            *ranges[1:3],
            LEAST_SPEED * flow.extremes.c_min * min(1, case.gas.mach),
        )
        ranges[1:4] = speed, speed, max(ranges[3], flow.gas.mach2 * rho * speed**2)
        own.peaks = [max(pair) for pair in zip(ranges, own.peaks or ranges, strict=True)]
        ranges = [
            max(now, FADED * peak, 1e-300) for now, peak in zip(ranges, own.peaks, strict=True)
        ]
        of_level = abs(flow.gas.p0 - own.p0) / flow.gas.p0 * rho / ranges[0]
        return max(
            of_level, *(change / scale for change, scale in zip(changes, ranges, strict=True))
        )
