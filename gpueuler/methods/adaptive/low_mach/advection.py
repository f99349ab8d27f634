"""The low-Mach regime's advection, by Strang splitting: half a step along one axis, a whole one
along the other, and half along the first. Sweeps in turns would leave the pressure first order."""

from gpueuler.backends.structs import HAS_CUTS, Variant
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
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
        tracers = self._tracers
        grid, kernels, copies = self._flow.grid, self._flow.backend.kernels, self._copies

        def sweep_thrice(outer: int, inner: int, source: Advected, target: Advected) -> None:
            for axis, share in ((outer, 0.5), (inner, 1.0), (outer, 0.5)):
                self._ghosts.fill_advected(axis, time, p0_change, fluxes, *source)
                if patch_flows := self._flow.patch_flows:
                    kernels.add_advected_flows(
                        grid=grid,
                        axes=axis,
                        dt=share * dt,
                        weight=1.0 if copies is None else 0.5,
                        is_limited=True,
                        **self._flow.cuts,
                        fluxes=fluxes,
                        advected=source[0],
                        volume=source[1],
                        flows=patch_flows.of_transport,
                    )
                if bodies := self._flow.bodies:
                    kernels.add_advected_losses(
                        grid=grid,
                        **bodies.losses.band,
                        cuts=bodies.cuts,
                        axes=axis,
                        dt=share * dt,
                        weight=1.0 if copies is None else 0.5,
                        fluxes=fluxes,
                        advected=source[0],
                        volume=source[1],
                    )
                if tracers:
                    along_y, (advected, volume) = axis == ALONG_Y, source
                    kernels.find_advected_flux(
                        grid=grid,
                        **self._flow.cuts,
                        along_y=along_y,
                        dt=share * dt,
                        flow=fluxes[int(along_y)],
                        carrier=volume,
                        held=advected[0],
                        result=tracers.mass,
                    )
                    tracers.advect(along_y, share * dt, advected[0], volume)
                sweep = kernels.advect_along_x if axis == ALONG_X else kernels.advect_along_y
                sweep(
                    grid=grid,
                    variant=Variant(HAS_CUTS if bodies else 0),
                    cuts=self._flow.cuts["cuts"],
                    dt=share * dt,
                    fluxes=fluxes,
                    advected=source[0],
                    volume=source[1],
                    next_advected=target[0],
                    next_volume=target[1],
                )
                source, target = target, source

        if copies is not None:
            copies[:3], copies[3] = start
            sweep_thrice(ALONG_Y, ALONG_X, (copies[:3], copies[3]), (copies[4:], end[1]))
            if tracers:
                tracers.rewind(keep=True)
        sweep_thrice(ALONG_X, ALONG_Y, start, end)
        if copies is not None:
            if tracers:
                tracers.average(copies[4], end[0][0])
            kernels.average_advected(grid=grid, other=copies[4:], advected=end[0])
