"""The low-Mach regime's transport: half a step along one axis, a whole one along the other, and
half a step along the first. Two sweeps in turns would leave the pressure only first order."""

from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.slow_sides import ALONG_X, ALONG_Y, SlowSides
from gpueuler.methods.adaptive.terms.tracers import Tracers

Carried = tuple[DeviceArray, DeviceArray]  # rho / P and the velocities; and P


class Carry:
    def __init__(self, flow: Flow, sides: SlowSides, tracers: Tracers | None) -> None:
        self._flow, self._sides, self._tracers = flow, sides, tracers
        self._copies = flow.backend.zeros((7, *flow.mesh.shape)) if flow.case.symmetric else None

    def move(
        self, time: float, dt: float, rise: float, fluxes: DeviceArray, start: Carried, end: Carried
    ) -> None:
        """From `start`, which is spoilt, to `end`, with the sides at `time`."""
        tracers = self._tracers
        grid, kernels, copies = self._flow.grid, self._flow.backend.kernels, self._copies

        def sweep_thrice(outer: int, inner: int, source: Carried, target: Carried) -> None:
            for axis, share in ((outer, 0.5), (inner, 1.0), (outer, 0.5)):
                self._sides.fill_carried(axis, time, rise, fluxes, *source)
                if tracers:
                    along_y, (carried, volume) = axis == ALONG_Y, source
                    kernels.find_carried_flux(
                        grid=grid,
                        along_y=along_y,
                        dt=share * dt,
                        flow=fluxes[int(along_y)],
                        carrier=volume,
                        held=carried[0],
                        result=tracers.mass,
                    )
                    tracers.carry(along_y, share * dt, carried[0], volume)
                sweep = kernels.carry_along_x if axis == ALONG_X else kernels.carry_along_y
                sweep(
                    grid=grid,
                    dt=share * dt,
                    fluxes=fluxes,
                    carried=source[0],
                    volume=source[1],
                    next_carried=target[0],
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
            kernels.average_carried(grid=grid, other=copies[4:], carried=end[0])
