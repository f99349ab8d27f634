"""Buoyancy and the other accelerations in the low-Mach regime. They act on faces, as pressure does,
so that it can balance them exactly."""

import math
from collections.abc import Callable

from gpueuler.backends.replay import replayed
from gpueuler.case.keys import ADAPTIVE_DEFAULTS
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.terms.swirl import Swirl

MOST_BUOYANT_PHASE = 0.7  # radians of the fastest buoyant oscillation in a step
USUAL_CFL = ADAPTIVE_DEFAULTS["time", "cfl"]


class Forces:
    """The pair of planes that holds a stage's buoyancy and given acceleration."""

    def __init__(
        self,
        flow: Flow,
        ghosts: LowMachGhosts,
        given: Callable[[float], DeviceArray] | None,
        prescribed: Callable[[float], DeviceArray] | None,
        swirl: Swirl | None,
    ) -> None:
        """`given` has the sources' accelerations at a time. Only the `prescribed` ones, which do
        not depend on the gas, count as gravity does."""
        self._backend = flow.backend
        self._flow, self._ghosts = flow, ghosts
        self._given, self._prescribed = given, prescribed
        self.planes = flow.backend.zeros((2, *flow.mesh.shape))
        self._swirl = swirl
        self._with_swirl = flow.backend.zeros((2, *flow.mesh.shape)) if swirl else None

    def follow_swirl(self, time: float, tau: float) -> None:
        """Find the accelerations at `time`, with the swirl as it will be after `tau`."""
        if self._swirl:
            given = self._given(time) if self._given else None
            self._swirl.find_accelerations(tau, given, self._with_swirl)

    def accelerations(self, time: float) -> DeviceArray | None:
        if self._swirl:
            return self._with_swirl
        return self._given(time) if self._given else None

    def find(self, time: float, p0_change: float, chi: DeviceArray) -> None:
        given = self.accelerations(time)
        self._find_forces(p0_change, chi, given is not None, chi if given is None else given)

    @replayed
    def _find_forces(
        self, p0_change: float, chi: DeviceArray, accelerated: bool, accelerations: DeviceArray
    ) -> None:
        flow = self._flow
        flow.backend.kernels.find_forces(
            grid=flow.grid,
            gas=flow.gas,
            layers=flow.background.table,
            gravity=flow.case.source.gravity,
            p0_change=p0_change,
            state=flow.state,
            chi=chi,
            accelerated=accelerated,
            accelerations=accelerations,
            force=self.planes,
        )
        self._ghosts.fill_force(self.planes)

    def longest_step(self, time: float) -> float:
        """The step that buoyancy and inertial waves allow. The state must have its ghosts."""
        flow, given, inertial = (
            self._flow,
            self._prescribed(time) if self._prescribed else None,
            0.0,
        )
        if self._swirl:
            self._swirl.find_accelerations(0.0, given, self._with_swirl)
            given, inertial = self._with_swirl, self._swirl.read_frequency()
        self._find_frequency(given is not None, flow.state if given is None else given)
        square = float(flow.backend.read_maxima(1)[0]) + inertial**2
        return (
            MOST_BUOYANT_PHASE * min(1, flow.case.time.cfl / USUAL_CFL) / math.sqrt(square)
            if square > 0
            else math.inf
        )

    @replayed
    def _find_frequency(self, accelerated: bool, accelerations: DeviceArray) -> None:
        flow = self._flow
        flow.backend.kernels.find_buoyancy_frequency(
            grid=flow.grid,
            layers=flow.background.table,
            gravity=flow.case.source.gravity,
            state=flow.state,
            accelerated=accelerated,
            accelerations=accelerations,
            **flow.cuts,
            reduced=flow.backend.reduced,
        )
