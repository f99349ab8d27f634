"""A low-Mach step: two implicit stages for the pressure, with the transport between them."""

import math

from gpueuler.backends.structs import Pace
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.carry import Carry
from gpueuler.methods.adaptive.obstacles.slow import SlowWalls
from gpueuler.methods.adaptive.pacing import OUTRUN, THETA, History
from gpueuler.methods.adaptive.slow_sides import ALONG_X, ALONG_Y, SlowSides
from gpueuler.methods.adaptive.sound_in_state import Motion, split_motion
from gpueuler.methods.adaptive.stage import Stage, StageSolver
from gpueuler.methods.adaptive.terms.slow import SlowTerms
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import Gas


class SlowStep:
    def __init__(
        self,
        flow: Flow,
        sides: SlowSides,
        terms: SlowTerms | None,
        tracers: Tracers | None,
        walls: SlowWalls | None,
    ) -> None:
        self._flow, self._sides, self._terms, self._tracers = flow, sides, terms, tracers
        self.medium, self._walls = sides.medium, walls
        self.stages, self._carry = (
            StageSolver(flow, sides, self.medium),
            Carry(flow, sides, tracers),
        )
        zeros, shape = flow.backend.zeros, flow.mesh.shape
        self._fluxes, self._mid_fluxes = zeros((2, *shape)), zeros((2, *shape))
        self._volume, self._leak, self._pressure = (zeros(shape) for _ in range(3))
        self._carried = zeros((3, *shape))

    def planes(self) -> dict[str, DeviceArray]:
        """Those that one step leaves for the next."""
        faces = {"x_faces": self._fluxes[0], "y_faces": self._fluxes[1]}
        return faces | {"volume": self._volume, "leak": self._leak, "pressure_rate": self._pressure}

    def split_motion(self, time: float) -> Motion:
        """Before a fresh start."""
        return split_motion(
            self._flow,
            self._sides,
            self.stages.solver,
            self.medium,
            time,
            self._mid_fluxes,
            self._fluxes,
        )

    def take(
        self, time: float, dt: float, usual: float, history: History | None, with_sides: Extremes
    ) -> History:
        """Without a history, it is two halves of the implicit Euler method."""
        flow, fresh = self._flow, history is None
        tau, share = (0.5 if fresh else THETA) * dt, dt / usual
        pace = Pace(
            dt,
            tau,
            0.5 * dt - tau,
            fresh * tau,
            (1 - share) * (not fresh),
            share / usual,
            (not fresh) / usual,
        )
        if fresh:
            for plane in (self._fluxes, self._leak, self._pressure):
                plane.fill(0)
            flow.backend.kernels.measure_volume(
                grid=flow.grid, **self.medium, gas=flow.gas, state=flow.state, volume=self._volume
            )
        first = Stage(
            time + tau,
            tau,
            share,
            fresh and self._sides.start_jars(),
            fresh,
            0.0,
            0.0,
            tau * history.rise_rate if history else 0.0,
            self._pressure,
            self._leak,
            self._mid_fluxes,
            flow.scratch,
        )
        if self._tracers:
            self._tracers.begin(time, dt, flow.state[0])
        if self._walls:
            self._walls.begin(self._volume)
        first_rise = self._first_stage(time, pace, first, with_sides)
        work, lead = flow.work_states[0], dt / tau - 1
        pace.kept = 1 - share
        second = first._replace(
            time=time + dt,
            starting=False,
            lead=lead,
            known_rise=lead * first_rise,
            likely_rise=dt / tau * first_rise,
            fluxes=self._fluxes,
            inertia=work[2],
        )
        self._transport(time + 0.5 * dt, pace, second, 0.5 * dt / tau * first_rise)
        rise = self._second_stage(pace, second, first_rise, with_sides)
        face_rate, mach = self._finish(pace, second, rise)
        if history is None:
            return History(usual, face_rate, 0.0, rise / dt, mach)
        speeding_up = max(0.0, (face_rate - history.face_rate) / usual)
        return History(max(dt, usual - 0.2 * dt), face_rate, speeding_up, rise / dt, mach)

    # Planes that are idle in one part of a step serve in another, as their arguments' names say.

    def _first_stage(self, time: float, pace: Pace, stage: Stage, with_sides: Extremes) -> float:
        flow, sides, kernels = self._flow, self._sides, self._flow.backend.kernels
        grid, gas, state, work = flow.grid, flow.gas, flow.state, flow.work_states[0]
        ahead, momentum = state if stage.fresh else work, self._carried[:2]
        sides.fill_state(state, time, stage.starting)
        if self._terms:
            self._terms.begin(time, pace.dt)
        if not stage.fresh:
            accelerations = self._terms.accelerations(stage.time) if self._terms else None
            kernels.look_ahead(
                grid=grid,
                **self.medium,
                gas=gas,
                tau=pace.tau,
                most=0.5 * max(with_sides.speeds),
                gravity=flow.case.gravity,
                accelerated=accelerations is not None,
                accelerations=state if accelerations is None else accelerations,
                state=state,
                ahead=ahead,
            )
            sides.fill_state(ahead, stage.time, starting=False)
        kernels.predict_first(
            grid=grid,
            **self.medium,
            gas=gas,
            pace=pace,
            state=state,
            ahead=ahead,
            fluxes=self._fluxes,
            volume=self._volume,
            leak=self._leak,
            pressure=self._pressure,
            momentum=momentum,
            inertia=stage.inertia,
        )
        if self._terms:
            self._terms.enter_first(pace, stage, momentum)
        self._predict_fluxes(pace, stage, momentum)
        rise = self.stages.solve(
            stage, with_sides, self._pressure, residual=work[2], spare=work[:2]
        )
        kernels.correct_first(
            grid=grid,
            **self.medium,
            gas=gas,
            pace=pace,
            rise=rise,
            state=state,
            volume=self._volume,
            pressure=self._pressure,
            inertia=stage.inertia,
            fluxes=self._fluxes,
            mid_fluxes=self._mid_fluxes,
            carried=work[:3],
        )
        if stage.fresh:
            self._fluxes[...] = self._mid_fluxes
        return rise

    def _transport(self, time: float, pace: Pace, second: Stage, rise: float) -> None:
        work, terms = self._flow.work_states[0], self._terms
        start, end = (work[:3], self._volume), (self._carried, work[3])
        if terms:
            terms.before_carry(pace, second, *start)
        self._sides.fill_bodies(work[1:3], of_state=None if second.fresh else 1.0)
        self._carry.move(time, pace.dt, rise, self._mid_fluxes, start, end)
        if terms:
            terms.act_for_half(pace, *end)
        self._sides.fill_carried(ALONG_X | ALONG_Y, time, rise, self._mid_fluxes, *end)

    def _second_stage(
        self, pace: Pace, stage: Stage, first_rise: float, with_sides: Extremes
    ) -> float:
        flow, kernels, work = self._flow, self._flow.backend.kernels, self._flow.work_states[0]
        pressure = self._volume
        kernels.predict_second(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            pace=pace,
            rise=first_rise,
            reach=0.0 if stage.fresh else 1 / THETA,
            state=flow.state,
            pressure=stage.earlier,
            inertia=flow.scratch,
            volume=work[3],
            carried=self._carried,
            momentum=work[:2],
            next_inertia=stage.inertia,
            guess=pressure,
        )
        if self._terms:
            self._terms.enter_second(pace, stage, self._carried[0], work[:2])
        self._predict_fluxes(pace, stage, work[:2])
        rise = self.stages.solve(stage, with_sides, pressure, residual=flow.scratch, spare=work[:2])
        kernels.correct_second(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            tau=pace.tau,
            rise=rise,
            pressure=pressure,
            inertia=stage.inertia,
            fluxes=self._fluxes,
            remainder=self._mid_fluxes,
            carried=self._carried,
        )
        return rise

    def _predict_fluxes(self, pace: Pace, stage: Stage, momentum: DeviceArray) -> None:
        of_state = None if stage.fresh else 1 - pace.kept
        self._sides.fill_momentum(momentum, stage.inertia, stage.starting, of_state)
        self._flow.backend.kernels.predict_fluxes(
            grid=self._flow.grid,
            **self.medium,
            kept=pace.kept,
            second=stage.fluxes is self._fluxes,
            momentum=momentum,
            fluxes=self._fluxes,
            mid_fluxes=self._mid_fluxes,
        )
        if self._walls:
            self._walls.lean(momentum, stage.fluxes)

    def _finish(self, pace: Pace, stage: Stage, rise: float) -> tuple[float, float]:
        """Return the rate at which the fastest face crosses cells, and the largest Mach number."""
        flow, backend, result = self._flow, self._flow.backend, self._flow.work_states[0]
        gas = Gas.from_buffer_copy(flow.gas)
        if self.stages.solver.is_held:
            gas.p0 = self._sides.held_level(stage.time)[0]
        elif self._terms and self._terms.expansion and self._sides.mesh.closed:
            gas.p0 += gas.p0 * self._terms.expansion.closed_gain(stage.known_rise, rise)
        else:
            gas.p0 += gas.p0 * math.expm1(gas.gamma * math.log1p(rise))
        if self._tracers:
            self._tracers.move_remainder(
                pace.tau, self._fluxes, self._mid_fluxes, self._carried[0], result[3]
            )
        self._sides.fill_bodies(self._carried[1:])
        backend.kernels.finish_step(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            next_gas=gas,
            pace=pace,
            lead=stage.lead,
            rise=rise,
            offset=stage.known_rise - rise,
            state=flow.state,
            carried=self._carried,
            fluxes=self._fluxes,
            remainder=self._mid_fluxes,
            leak=self._leak,
            earlier=stage.earlier,
            pressure=self._volume,
            result=result,
            reduced=backend.reduced,
        )
        reduced = backend.read_maxima(EXTREMES + 3)
        extremes, crossing = (
            Extremes.of(reduced[:EXTREMES]),
            flow.crossing_time(*reduced[EXTREMES:-1].tolist()),
        )
        if self._walls and not extremes.unphysical:
            self._walls.settle(gas.p0, rise, result, self._volume)
            extremes = flow.extremes_of(result, gas=gas)
        # A flow that starts from rest can outrun the step that was chosen for it.
        if extremes.unphysical or pace.dt > OUTRUN * crossing:
            raise StageFailed(result)
        flow.gas.p0 = gas.p0
        flow.accept(0, extremes)
        if self._terms:
            self._terms.accept(pace.dt, rise, stage.fresh)
        if self._tracers:
            self._tracers.accept(pace.dt)
        return 1 / crossing, math.sqrt(
            reduced[-1] * gas.mach2 / (gas.gamma * (gas.p0 + extremes.q_min))
        )
