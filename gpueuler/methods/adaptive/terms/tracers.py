"""Mass fractions, moved by each sweep's own flux of mass. A failed step leaves the flow's alone."""

import itertools

from gpueuler.boundaries.faces import SideFaces
from gpueuler.boundaries.table import SideTable
from gpueuler.case.model import Case
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS
from gpueuler.methods.adaptive.bodies.wall_sweep import WallSweep
from gpueuler.methods.adaptive.diffusion.tracers import TracerDiffusion


def flux_planes(case: Case) -> int:
    """The planes in which a compressible sweep leaves its fluxes: see single_sweep.cu."""
    return 3 if case.patches else int(bool(case.tracers))


class Tracers:
    """The advection and diffusion of mass fractions."""

    def __init__(self, flow: Flow, diffusion: TracerDiffusion | None) -> None:
        self._diffusion = diffusion
        self._flow, self._kernels, case = flow, flow.backend.kernels, flow.case
        self._count = len(case.tracers)
        self._fractions = self._count - case.has_swirl  # which come before any swirl
        shape = (self._count, *flow.mesh.shape)
        self._spares = [flow.backend.zeros(shape) for _ in range(3 + case.scheme.symmetric)]
        self.fluxes = flow.backend.zeros((flux_planes(case), *flow.mesh.shape))
        self.mass = self.fluxes[0]  # its flux, along the axis being swept
        self._outside = SideTable(flow.mesh, flow.backend, flow.sides, SideFaces.tracers)
        # The values now, before this step's sweeps, and after those in the other order.
        self.now: DeviceArray = flow.tracers
        self._unswept: DeviceArray = None
        self._other: DeviceArray = None

    def begin(self, time: float, dt: float, density: DeviceArray, sides: SideTable) -> None:
        """Start a step of the regime whose table is `sides`, with half of its diffusion."""
        flow, self._sides = self._flow, sides
        sides.at(time + 0.5 * dt)
        self._outside.at(time + 0.5 * dt)
        self.now, self._unswept, self._other = flow.tracers, None, None
        # Among sound waves, a stiff solve is too dear to be done twice.
        self._waits = bool(
            self._diffusion and flow.conserved and self._diffusion.is_stiff(0.5 * dt)
        )
        if not self._waits:
            self._diffuse(0.5 * dt, density)
        self._unswept = self.now

    def rewind(self, keep: bool = False) -> None:
        """Go back to before the sweeps. With `keep`, their result waits for `average`."""
        self._other, self.now = self.now if keep else None, self._unswept

    def advect(
        self,
        along_y: bool,
        dt: float,
        density: DeviceArray,
        volume: DeviceArray | None = None,
        walls: WallSweep | None = None,
        energy: DeviceArray | None = None,
    ) -> None:
        """Advect them by `mass`. The density before the sweep is `density`, times any `volume`.
        Any `walls` take the cells near them again. The swept state's `energy` gains what the swirl
        loses."""
        result = self._spare()
        self._fill_ghosts(along_y, self.mass, self.now, GHOSTS)
        for number, (tracer, advected) in enumerate(zip(self.now, result, strict=True)):
            if number == self._fractions:
                self._kernels.advect_swirl(
                    grid=self._flow.grid,
                    gas=self._flow.gas,
                    along_y=along_y,
                    dt=dt,
                    mass=self.mass,
                    density=density,
                    per_volume=volume is not None,
                    volume=density if volume is None else volume,
                    swirl=tracer,
                    heats=energy is not None,
                    energy=advected if energy is None else energy,
                    result=advected,
                )
                continue
            self._kernels.advect_tracer(
                grid=self._flow.grid,
                is_cut=bool(self._flow.bodies) and not walls,
                cuts=self._flow.cuts["cuts"],
                along_y=along_y,
                dt=dt,
                mass=self.mass,
                density=density,
                per_volume=volume is not None,
                volume=density if volume is None else volume,
                tracer=tracer,
                result=advected,
            )
            if walls:
                walls.advect(dt, number, tracer, advected)
        self.now = result

    def average(self, other_density: DeviceArray, density: DeviceArray) -> None:
        for other, tracer in zip(self._other, self.now, strict=True):
            self._kernels.average_tracer(
                grid=self._flow.grid,
                other_density=other_density,
                density=density,
                other=other,
                tracer=tracer,
            )
        self._other = None

    def move_remainder(
        self,
        tau: float,
        fluxes: DeviceArray,
        remainder: DeviceArray,
        chi: DeviceArray,
        volume: DeviceArray,
    ) -> None:
        """Move them as the end of a low-Mach step moves the mass."""
        result = self._spare()
        for along_y in (False, True):
            self._fill_ghosts(along_y, fluxes[int(along_y)], self.now, 1)
        for number, (tracer, moved) in enumerate(zip(self.now, result, strict=True)):
            self._kernels.move_tracer_remainder(
                grid=self._flow.grid,
                tau=tau,
                remainder=remainder,
                chi=chi,
                volume=volume,
                is_swirl=number == self._fractions,
                tracer=tracer,
                result=moved,
            )
        self.now = result

    def accept(self, dt: float) -> None:
        """Diffuse for the rest of the step, and make these the flow's, which has its new state."""
        flow, self._unswept = self._flow, None
        self._diffuse(dt if self._waits else 0.5 * dt, flow.state[0])
        self._spares = [flow.tracers if spare is self.now else spare for spare in self._spares]
        flow.tracers = self.now

    def with_ghosts(self, first: int = 0) -> DeviceArray:
        """Those from the `first` on, with one layer that has no gradient."""
        flow, tracers = self._flow, self.now[first:]
        for tracer, along_y in itertools.product(tracers, (False, True)):
            flow.ghosts.fill_without_gradient(along_y, False, tracer)
        flow.halos.begin(flow.mesh, 1, tracers)
        return tracers

    def to_change(self) -> DeviceArray:
        """The values now, in planes that are not the flow's own."""
        if self.now is self._flow.tracers:
            copy, is_unswept = self._spare(), self._unswept is self.now
            copy[...] = self.now
            self.now, self._unswept = copy, copy if is_unswept else self._unswept
        return self.now

    def _spare(self, *busy: DeviceArray) -> DeviceArray:
        taken = (*busy, self.now, self._unswept, self._other)
        return next(spare for spare in self._spares if not any(spare is other for other in taken))

    def _diffuse(self, dt: float, density: DeviceArray) -> None:
        if self._diffusion:
            spares, count = [first := self._spare(), self._spare(first)], self._fractions
            parts = [spare[:count] for spare in spares]
            result = spares[
                self._diffusion.diffuse(dt, density, self.now[:count], parts) is parts[1]
            ]
            if count < self._count:
                result[count] = self.now[count]
            self.now = result

    def _fill_ghosts(
        self, along_y: bool, mass: DeviceArray, tracers: DeviceArray, layers: int
    ) -> None:
        flow = self._flow
        for _ in range(flow.mesh.halo_passes if along_y and layers > 2 else 1):
            self._kernels.fill_tracer_ghosts(
                grid=flow.grid,
                along_y=along_y,
                count=self._count,
                sides=self._sides.values,
                outside=self._outside.values,
                mass=mass,
                tracers=tracers,
            )
            if along_y:
                flow.halos.begin(flow.mesh, layers, tracers)
