"""Swirl, the velocity around an axis of symmetry. It is kept and advected beside the tracers."""

import math

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.diffusion.swirl import SwirlFriction
from gpueuler.methods.adaptive.terms.tracers import Tracers


def top_swirl(flow: Flow) -> float:
    """The greatest size of a flow's swirl."""
    if flow.tracers is None or not flow.case.has_swirl:
        return 0.0
    backend = flow.backend
    backend.kernels.find_tracer_bounds(
        grid=flow.grid, **flow.cuts, tracer=flow.tracers[-1], reduced=backend.reduced
    )
    return float(backend.read_maxima(2).max())


class Swirl:
    """Its centrifugal force, and its friction."""

    def __init__(self, flow: Flow, tracers: Tracers, friction: SwirlFriction | None) -> None:
        self._flow, self._tracers, self.friction = flow, tracers, friction
        self._kernels = flow.backend.kernels

    def push(self, state: DeviceArray, dt: float) -> None:
        """Let the force act on a conserved state."""
        self._kernels.add_centrifugal_force(
            grid=self._flow.grid, dt=dt, swirl=self._tracers.now[-1], state=state
        )

    def find_accelerations(
        self, tau: float, given: DeviceArray | None, result: DeviceArray
    ) -> None:
        """The `given` ones and its own, after it has been advected for `tau`."""
        flow = self._flow
        self._kernels.find_centrifugal_force(
            grid=flow.grid,
            tau=tau,
            state=flow.state,
            swirl=self._tracers.with_ghosts(-1)[0],
            accelerated=given is not None,
            given=flow.state if given is None else given,
            accelerations=result,
            reduced=flow.backend.reduced,
        )

    def read_frequency(self) -> float:
        """The greatest of inertial waves, just after `find_accelerations`."""
        return math.sqrt(self._flow.backend.read_maxima(1)[0])

    def rub(self, dt: float, share: float, state: DeviceArray) -> None:
        """Let friction act for a time, with the sides at that share of the diffusion's step."""
        if self.friction:
            self.friction.act(dt, share, state, self._tracers.to_change()[-1])
