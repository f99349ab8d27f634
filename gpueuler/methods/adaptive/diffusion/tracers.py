"""The diffusion of tracers, which keeps their bounds and their totals."""

import math

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.bodies.redistribution import FluxRedistribution
from gpueuler.methods.adaptive.diffusion.operator import refuse_if_absurd
from gpueuler.methods.adaptive.low_mach.step_size import THETA
from gpueuler.pressure.five_point import StiffSolver

MOST_STAGES = 60  # beyond which the multigrid is quicker
TOLERANCE = 0.02


class TracerDiffusion:
    """Diffuses a stack of mass fractions, which nothing takes through the sides."""

    def __init__(
        self, flow: Flow, stiff: StiffSolver, redistribution: FluxRedistribution | None
    ) -> None:
        self._flow, self._stiff, self._redistribution = flow, stiff, redistribution
        self._kernels = flow.backend.kernels
        self._diffusivity = flow.case.gas.diffusivity + flow.case.gas.mixing
        # One over the longest Euler step that makes no new extreme.
        self._euler_rate = 4 * self._diffusivity * flow.mesh.conductance or 1e-300

    def is_stiff(self, dt: float) -> bool:
        return dt * self._euler_rate > MOST_STAGES

    def diffuse(
        self, dt: float, density: DeviceArray, start: DeviceArray, spares: list[DeviceArray]
    ) -> DeviceArray:
        """Returns one of the two `spares`."""
        refuse_if_absurd(self._flow, self._euler_rate, "diffusivity", "mixing")
        self._fill_ghosts([density])
        if self.is_stiff(dt):
            return self._solve(dt, density, start, *spares)
        return self._take_stages(dt, density, start, spares)

    def _take_stages(
        self, dt: float, density: DeviceArray, start: DeviceArray, spares: list[DeviceArray]
    ) -> DeviceArray:
        """The second-order method of many Euler stages (Spiteri and Ruuth, 2002)."""
        flow, now, steps = self._flow, start, math.ceil(dt * self._euler_rate)
        for stage in range(steps + 1):
            self._fill_ghosts(list(now))
            for first, tracer, diffused in zip(start, now, spares[stage % 2], strict=True):
                self._kernels.diffuse_tracer(
                    grid=flow.grid,
                    spread=self._diffusivity * dt / steps,
                    share=(stage == steps) / (steps + 1),
                    **flow.cuts,
                    density=density,
                    start=first,
                    tracer=tracer,
                    result=diffused,
                )
            now = spares[stage % 2]
        if self._redistribution:
            self._redistribution.settle_diffused_tracers(density, start, now)
        return now

    def _solve(
        self,
        dt: float,
        density: DeviceArray,
        start: DeviceArray,
        result: DeviceArray,
        residual: DeviceArray,
    ) -> DeviceArray:
        """The two stages of the low-Mach step's own method."""
        flow, system = self._flow, self._stiff.systems[0]
        self._kernels.fill_tracer_matrix(
            grid=flow.grid,
            spread=THETA * dt * self._diffusivity,
            **flow.cuts,
            density=density,
            matrix=system.matrix,
        )
        self._kernels.close_diffusion_matrix(
            grid=flow.grid, dirichlet=flow.backend.reduced, row=-1, matrix=system.matrix
        )
        self._stiff.prepare(1)
        result[...] = start
        for number, first in enumerate(start):
            x = result[number : number + 1]
            for lead in (0.0, 1 / THETA - 1):
                system.fill_ghosts(x[0])
                self._kernels.tracer_residual(
                    grid=flow.grid,
                    matrix=system.matrix,
                    lead=lead,
                    start=first,
                    x=x[0],
                    residual=residual[0],
                )
                self._stiff.improve(x, residual, TOLERANCE)
            self._limit(system.matrix, first, x[0])
        return result

    def _limit(self, matrix: DeviceArray, start: DeviceArray, x: DeviceArray) -> None:
        """Those stages overshoot at a jump, and their solves are inexact. So clip the result, and
        then scale down its gains or its losses until they match."""
        flow, backend = self._flow, self._flow.backend
        self._kernels.find_tracer_bounds(
            grid=flow.grid, **flow.cuts, tracer=start, reduced=backend.reduced
        )
        most, less = backend.read_maxima(2).tolist()

        def scaled(of_gains: float, of_losses: float) -> list[float]:
            self._kernels.limit_tracer(
                grid=flow.grid,
                matrix=matrix,
                least=-less,
                most=most,
                of_gains=of_gains,
                of_losses=of_losses,
                start=start,
                x=x,
                reduced=backend.reduced,
            )
            return backend.read_sums(2)

        amounts = scaled(1.0, 1.0)
        scaled(*(min(amounts) / amount if amount else 0.0 for amount in amounts))

    def _fill_ghosts(self, planes: list[DeviceArray]) -> None:
        flow = self._flow
        for plane in planes:
            for along_y in (False, True):
                flow.ghosts.fill_without_gradient(along_y, False, plane)
        flow.halos.begin(flow.mesh, 1, *planes)
