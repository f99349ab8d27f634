"""The compressible regime: one sweep along each axis, with a guard on positivity. Sources and
diffusion are Strang-split: half a step before the sweeps, and half a step after them."""

from gpueuler.flow.loads import begin_loads, end_loads
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.bodies.compressible import CompressibleWalls
from gpueuler.methods.adaptive.compressible.sweeps import FusedSweeps, SingleSweeps
from gpueuler.methods.adaptive.diffusion.compressible import CompressibleDiffusion
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.physics.extremes import Extremes

OUTRUN = 1.1  # times the case's CFL number, beyond which a step's end fails it


class Compressible:
    """A step of the compressible regime."""

    def __init__(self, flow: Flow, terms: Terms, x_first: bool) -> None:
        self._flow, self._terms = flow, terms
        self.x_first = x_first  # it alternates, which makes the splitting second order
        self._walls = (
            CompressibleWalls(flow, terms.redistribution) if terms.redistribution else None
        )
        self._diffusion = (
            CompressibleDiffusion(flow, terms.diffusion, terms.implicit)
            if terms.diffusion and terms.implicit
            else None
        )
        is_plain = not (
            flow.case.source.gravity or terms.tracers or self._walls or flow.patch_flows
        )
        self._sweeps = (
            FusedSweeps(flow) if is_plain else SingleSweeps(flow, terms.tracers, self._walls)
        )
        self._start = (
            flow.backend.zeros(flow.state.shape)
            if terms.sources or terms.diffusion or terms.swirl
            else None
        )

    def advance(self, time: float, dt: float) -> None:
        flow, tracers, start, result = (
            self._flow,
            self._terms.tracers,
            self._flow.state,
            self._flow.work_states[0],
        )
        begin_loads(flow, time, dt)
        if tracers:
            tracers.begin(time, dt, start[0], flow.ghosts.table)
        if self._start is not None:
            start = self._start
            start[...] = flow.state
            self._absorb(start, 0.5 * dt)
            self._add_sources(start, time, 0.5 * dt)
            early = self._diffuse(start, time, 0.5 * dt, may_wait=True)
        # Hoping for the best costs one pass and one wait for the device.
        extremes = self._sweep(start, time, dt, guarded=False)
        if extremes.unphysical:
            extremes = self._sweep_with_guard(start, time, dt)
        if self._start is not None:
            self._diffuse(result, time + early, dt - early, may_wait=False)
            self._add_sources(result, time + 0.5 * dt, 0.5 * dt)
            self._absorb(result, 0.5 * dt)
            extremes = flow.extremes_of(result)
        # The waves that a jump sets off can outrun the step that was chosen before they existed.
        crossing = flow.mesh.crossing_time(extremes.x_signal, extremes.y_signal)
        if extremes.unphysical or dt > max(1.0, OUTRUN * flow.case.time.cfl) * crossing:
            raise StageFailed(result)
        flow.accept(0, extremes)
        if self._walls:
            self._walls.add_losses(dt, 1 + flow.case.scheme.symmetric)
            sources = self._terms.sources if flow.case.source.acceleration else None
            end_loads(flow, dt, sources.at(time + 0.75 * dt) if sources else None, self.x_first)
        if flow.sides.open:
            flow.ghosts.lag.follow(flow.gas, flow.ghosts.table.values, flow.state, True, dt)
        if tracers:
            tracers.accept(dt)
        self.x_first = not self.x_first

    def _add_sources(self, state: DeviceArray, time: float, dt: float) -> None:
        if self._terms.swirl:
            self._terms.swirl.push(state, dt)
        flow, sources, tracers = self._flow, self._terms.sources, self._terms.tracers
        if sources and flow.case.sources_of_state:
            flow.backend.kernels.react(
                grid=flow.grid,
                given=sources.at(time + 0.5 * dt),
                **sources.compiled,
                gas=flow.gas,
                constant=flow.case.gas.constant,
                dt=dt,
                **flow.cuts,
                state=state,
                tracers=tracers.to_change() if tracers else state,
            )
        elif sources and flow.case.sources:
            flow.backend.kernels.add_sources(
                grid=flow.grid,
                gas=flow.gas,
                dt=dt,
                sources=sources.at(time + 0.5 * dt),
                state=state,
            )

    def _absorb(self, state: DeviceArray, dt: float) -> None:
        if sponge := self._terms.sponge:
            sponge.absorb(dt, state)
            if self._terms.tracers:
                sponge.absorb_tracers(dt, self._terms.tracers.to_change())

    def _diffuse(self, state: DeviceArray, time: float, dt: float, may_wait: bool) -> float:
        """Returns the time that it took. The stiff method is first order, so halves would gain
        nothing."""
        if not self._diffusion or (self._diffusion.prepare(state, time, dt) and may_wait):
            return 0.0
        if self._walls:
            self._walls.before_diffusion(state)
        has_defects = self._diffusion.diffuse(state, dt)
        if self._terms.swirl:
            self._terms.swirl.rub(dt, 0.5, state)
        if self._walls and has_defects:
            self._walls.settle_diffusion(state)
        return dt

    def _sweep(self, start: DeviceArray, time: float, dt: float, guarded: bool) -> Extremes:
        orders = (True, False) if self._flow.case.scheme.symmetric else (self.x_first,)
        return self._sweeps.sweep(start, time + 0.5 * dt, dt, orders, guarded)

    def _sweep_with_guard(self, start: DeviceArray, time: float, dt: float) -> Extremes:
        """Take the faces of failed cells at first order, until no cell fails or none is new."""
        flow, backend, result = self._flow, self._flow.backend, self._flow.work_states[0]
        flow.scratch.fill(0)
        while True:
            backend.kernels.mark_unphysical(
                grid=flow.grid,
                gas=flow.gas,
                state=result,
                marks=flow.scratch,
                reduced=backend.reduced,
            )
            if not backend.read_maxima(1)[0]:
                raise StageFailed(result)
            extremes = self._sweep(start, time, dt, guarded=True)
            if not extremes.unphysical:
                return extremes
