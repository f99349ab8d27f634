"""The low-Mach regime's advection, by Strang splitting: half a step along one axis, a whole one
along the other, and half along the first. Sweeps in turns would leave the pressure first order."""

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import VariantBit
from gpueuler.methods.adaptive.low_mach.ghosts import ALONG_X, ALONG_Y, LowMachGhosts
from gpueuler.methods.adaptive.low_mach.planes import SYMMETRIC_PLANES
from gpueuler.methods.adaptive.terms.tracers import Tracers

Advected = tuple[DeviceArray, DeviceArray]  # rho / P and the velocities; and P


class Advection:
    """Advects rho / P, the velocities and the tracers with given fluxes of P."""

    def __init__(self, flow: Flow, ghosts: LowMachGhosts, tracers: Tracers | None) -> None:
        self._flow, self._ghosts, self._tracers = flow, ghosts, tracers
        self._copies = (
            flow.backend.zeros((SYMMETRIC_PLANES, *flow.mesh.shape))
            if flow.case.scheme.symmetric
            else None
        )
        # Tracers change their planes at each sweep, which a replay would not follow.
        self._sweeps = self._sweep_thrice if tracers else flow.backend.replayed(self._sweep_thrice)

    def move(
        self,
        time: float,
        dt: float,
        p0_change: float,
        fluxes: DeviceArray,
        start: Advected,
        end: Advected,
    ) -> None:
        """Advect from `start`, which is spoilt, to `end`, with the sides at `time`."""
        flow, tracers, copies = self._flow, self._tracers, self._copies
        self._ghosts.table.at(time)
        numbers = dt, p0_change
        if copies is not None:
            copies[:3], copies[3] = start
            self._sweeps(ALONG_Y, *numbers, fluxes, copies[:3], copies[3], copies[4:], end[1])
            if tracers:
                tracers.rewind(keep=True)
        self._sweeps(ALONG_X, *numbers, fluxes, *start, *end)
        if copies is not None:
            if tracers:
                tracers.average(copies[4], end[0][0])
            flow.backend.kernels.average_advected(grid=flow.grid, other=copies[4:], advected=end[0])

    def _sweep_thrice(
        self,
        outer: int,
        dt: float,
        p0_change: float,
        fluxes: DeviceArray,
        advected: DeviceArray,
        volume: DeviceArray,
        next_advected: DeviceArray,
        next_volume: DeviceArray,
    ) -> None:
        flow, kernels = self._flow, self._flow.backend.kernels
        source, target = (advected, volume), (next_advected, next_volume)
        inner = ALONG_X + ALONG_Y - outer
        for axis, duration in ((outer, 0.5 * dt), (inner, dt), (outer, 0.5 * dt)):
            self._ghosts.fill_advected(axis, p0_change, fluxes, *source)
            self._add_flows(axis, duration, fluxes, source)
            if self._tracers:
                self._advect_tracers(self._tracers, axis == ALONG_Y, duration, fluxes, source)
            sweep = kernels.advect_along_x if axis == ALONG_X else kernels.advect_along_y
            sweep(
                grid=flow.grid,
                variant=int(VariantBit.WITH_CUT_CELLS if flow.bodies else 0),
                cuts=flow.cuts["cuts"],
                dt=duration,
                fluxes=fluxes,
                advected=source[0],
                volume=source[1],
                next_advected=target[0],
                next_volume=target[1],
            )
            source, target = target, source

    def _add_flows(self, axis: int, dt: float, fluxes: DeviceArray, source: Advected) -> None:
        """Count what a sweep passes through the patches, and towards the bodies."""
        flow, kernels = self._flow, self._flow.backend.kernels
        weight = 1.0 if self._copies is None else 0.5
        if flow.patch_flows:
            kernels.add_advected_flows(
                grid=flow.grid,
                axes=axis,
                dt=dt,
                weight=weight,
                is_limited=True,
                **flow.cuts,
                fluxes=fluxes,
                advected=source[0],
                volume=source[1],
                flows=flow.patch_flows.of_transport,
            )
        if flow.bodies:
            kernels.add_advected_losses(
                grid=flow.grid,
                **flow.bodies.losses.band,
                cuts=flow.bodies.cuts,
                axes=axis,
                dt=dt,
                weight=weight,
                fluxes=fluxes,
                advected=source[0],
                volume=source[1],
            )

    def _advect_tracers(
        self, tracers: Tracers, along_y: bool, dt: float, fluxes: DeviceArray, source: Advected
    ) -> None:
        flow, (advected, volume) = self._flow, source
        flow.backend.kernels.find_advected_flux(
            grid=flow.grid,
            **flow.cuts,
            along_y=along_y,
            dt=dt,
            flow=fluxes[int(along_y)],
            carrier=volume,
            held=advected[0],
            result=tracers.mass,
        )
        tracers.advect(along_y, dt, advected[0], volume)
