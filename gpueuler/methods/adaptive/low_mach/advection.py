"""Advection in the low-Mach regime, by Strang splitting.

It takes half a step along one axis, a whole one along the other, and half along the first.
Alternating the order from step to step instead would leave the pressure of first order.
"""

from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, FaceField
from gpueuler.kernel_types import VariantBit
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.tracers import Tracers
from gpueuler.monitors.base import FluxObserver
from gpueuler.storage import declare

Advected = tuple[AdvectedField, CellField]  # chi and the velocity; and P


class Advection(Component):
    """Advects chi, the velocity and the tracers with given fluxes of P."""

    # For `scheme.symmetric`: the start and the result of the sweeps in the other order.
    _other_start: AdvectedField = declare(when=lambda case: case.scheme.symmetric)
    _other_rho_theta: CellField = declare(when=lambda case: case.scheme.symmetric)
    _other_end: AdvectedField = declare(when=lambda case: case.scheme.symmetric)

    def __init__(
        self,
        domain: Domain,
        state: State,
        ghosts: LowMachGhosts,
        tracers: Tracers | None,
        observers: list[FluxObserver],
    ) -> None:
        super().__init__(domain, state)
        self._ghosts, self._tracers, self._observers = ghosts, tracers, observers
        self._kernels = self._kernels.bind(
            variant=VariantBit.WITH_CUT_CELLS * bool(domain.bodies),
            mismatch=tracers.gases.mismatch if tracers and tracers.gases else None,
        )
        # Tracers move to another buffer at each sweep, which a replay would not follow.
        sweeps = self._three_sweeps
        self._sweeps = sweeps if tracers else domain.backend.replayed(sweeps)

    def advect(
        self, dt: float, p0_change: float, fluxes: FaceField, start: Advected, end: Advected
    ) -> None:
        """Advect from `start`, which is overwritten, to `end`."""
        tracers, is_symmetric = self._tracers, self._case.scheme.symmetric
        if is_symmetric:
            self._other_start.array[...], self._other_rho_theta[...] = start[0].array, start[1]
            other_start = self._other_start, self._other_rho_theta
            self._sweeps(1, dt, p0_change, fluxes, *other_start, self._other_end, end[1])
            if tracers:
                tracers.buffers.rewind(keep=True)
        self._sweeps(0, dt, p0_change, fluxes, *start, *end)
        if is_symmetric:
            if tracers:
                tracers.average(self._other_end.chi, end[0].chi)
            self._kernels.average_advected(other=self._other_end, advected=end[0])

    def _three_sweeps(
        self,
        outer_axis: int,
        dt: float,
        p0_change: float,
        fluxes: FaceField,
        advected: AdvectedField,
        rho_theta: CellField,
        result: AdvectedField,
        result_rho_theta: CellField,
    ) -> None:
        source, target = (advected, rho_theta), (result, result_rho_theta)
        weight = 0.5 if self._case.scheme.symmetric else 1.0
        outer, inner = (outer_axis, 0.5 * dt), (1 - outer_axis, dt)
        for axis, duration in (outer, inner, outer):
            self._ghosts.fill_advected(axis, p0_change, fluxes, *source)
            for observer in self._observers:
                observer.add_advection(axis, duration, weight, fluxes, *source)
            if self._tracers:
                self._advect_tracers(self._tracers, axis, duration, fluxes, source)
            sweep = self._kernels.advect_along_y if axis else self._kernels.advect_along_x
            sweep(
                dt=duration,
                fluxes=fluxes,
                advected=source[0],
                rho_theta=source[1],
                next_advected=target[0],
                next_rho_theta=target[1],
            )
            source, target = target, source

    def _advect_tracers(
        self, tracers: Tracers, axis: int, dt: float, fluxes: FaceField, source: Advected
    ) -> None:
        advected, rho_theta = source
        tracers.find_mass_flux(axis, dt, fluxes.components[axis], advected.chi, rho_theta)
        tracers.advect(axis, dt, advected.chi, rho_theta)
        if self._case.has_swirl:
            tracers.advect_swirl(axis, dt, advected.chi, rho_theta, None)
