"""Warns when the compressible regime gives a slow stream more than its stagnation pressure.

Its upwinding adds errors of order Mach to a pressure that should vary as Mach^2.
"""

import warnings

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.monitors.base import Monitor

MAX_MACH = 0.35
MAX_CP = 1.25  # the true greatest pressure coefficient is below 1.04 at those Mach numbers
DURATION = 3.0  # in body lengths of travel; the sound of an impulsive start has left by then


class StagnationPressure(Monitor):
    """Watches the greatest pressure, which each step finds anyway."""

    @staticmethod
    def is_needed(case: Case) -> bool:
        stream = case.free_stream if case.obstacles and not case.steady_solver else None
        has_sources = case.source.gravity or case.sources or case.reacts or case.motion
        return bool(stream and stream.mach(case) < MAX_MACH and not has_sources)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        stream, scales = domain.case.free_stream, domain.case.scales
        assert stream and scales
        self._stream, self._duration = stream, DURATION * scales.length / stream.speed
        # Between walls, drag and friction raise the pressure upstream.
        self._is_watching = domain.mesh.rank == 0 and len(domain.sides.open) > 2
        self._is_watching &= not state.sealed
        self._exceeded_for = 0.0

    def after_step(self, time: float, dt: float) -> None:
        state, stream = self._state, self._stream
        if not (self._is_watching and state.is_conserved):
            self._exceeded_for = 0.0
            return
        rise = state.gas.p0 - stream.p + state.extremes.q_max
        cp = rise / (0.5 * state.gas.mach2 * stream.rho * stream.speed**2)
        self._exceeded_for = (self._exceeded_for + dt) * (cp > MAX_CP)
        if self._exceeded_for > self._duration:
            self._is_watching = False
            warnings.warn(
                f"the pressure exceeds the stream's stagnation pressure, at Cp = {cp:.2f}, because "
                f"the compressible regime is inaccurate at Mach {stream.mach(self._case):.2g} on "
                f"this grid; use [steady], or refine the nose with grid.around",
                stacklevel=2,
            )
