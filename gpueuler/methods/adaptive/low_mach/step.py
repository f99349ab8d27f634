"""A low-Mach step: two implicit stages for the pressure, with the transport between them."""

import math

from gpueuler.backends.structs import StepCoefficients
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.bodies.low_mach import LowMachWalls
from gpueuler.methods.adaptive.low_mach.advection import Advection
from gpueuler.methods.adaptive.low_mach.ghosts import ALONG_X, ALONG_Y, LowMachGhosts
from gpueuler.methods.adaptive.low_mach.stage import Stage, StageSolver
from gpueuler.methods.adaptive.low_mach.step_size import OUTRUN, THETA, StepHistory
from gpueuler.methods.adaptive.regime.sound_in_state import Motion, split_motion
from gpueuler.methods.adaptive.terms.low_mach import LowMachTerms
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import Gas


class LowMachStep:
    def __init__(
        self,
        flow: Flow,
        sides: LowMachGhosts,
        terms: LowMachTerms | None,
        tracers: Tracers | None,
        walls: LowMachWalls | None,
    ) -> None:
        self._flow, self._sides, self._terms, self._tracers = flow, sides, terms, tracers
        self.medium, self._walls = sides.medium, walls
        self.stages, self._advection = (
            StageSolver(flow, sides, self.medium),
            Advection(flow, sides, tracers),
        )
        zeros, shape = flow.backend.zeros, flow.mesh.shape
        self._fluxes, self._mid_fluxes = zeros((2, *shape)), zeros((2, *shape))
        self._volume, self._discrepancy, self._pressure = (zeros(shape) for _ in range(3))
        self._advected = zeros((3, *shape))

    def planes(self) -> dict[str, DeviceArray]:
        """Those that one step leaves for the next."""
        faces = {"x_faces": self._fluxes[0], "y_faces": self._fluxes[1]}
        return faces | {
            "volume": self._volume,
            "leak": self._discrepancy,
            "pressure_rate": self._pressure,
        }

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
        self,
        time: float,
        dt: float,
        usual: float,
        history: StepHistory | None,
        with_sides: Extremes,
    ) -> StepHistory:
        """Without a history, it is two halves of the implicit Euler method."""
        flow, fresh = self._flow, history is None
        tau, share = (0.5 if fresh else THETA) * dt, dt / usual
        step = StepCoefficients(
            dt,
            tau,
            0.5 * dt - tau,
            fresh * tau,
            (1 - share) * (not fresh),
            share / usual,
            (not fresh) / usual,
        )
        if fresh:
            for plane in (self._fluxes, self._discrepancy, self._pressure):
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
            tau * history.p0_rate if history else 0.0,
            self._pressure,
            self._discrepancy,
            self._mid_fluxes,
            flow.scratch,
        )
        if self._tracers:
            self._tracers.begin(time, dt, flow.state[0])
        if self._walls:
            self._walls.begin(self._volume)
        first_p0_change = self._first_stage(time, step, first, with_sides)
        work, lead = flow.work_states[0], dt / tau - 1
        step.kept = 1 - share
        second = first._replace(
            time=time + dt,
            starting=False,
            lead=lead,
            known_p0_change=lead * first_p0_change,
            likely_p0_change=dt / tau * first_p0_change,
            fluxes=self._fluxes,
            inertia=work[2],
        )
        self._transport(time + 0.5 * dt, step, second, 0.5 * dt / tau * first_p0_change)
        p0_change = self._second_stage(step, second, first_p0_change, with_sides)
        face_rate, mach = self._finish(step, second, p0_change)
        if history is None:
            return StepHistory(usual, face_rate, 0.0, p0_change / dt, mach)
        speeding_up = max(0.0, (face_rate - history.face_rate) / usual)
        return StepHistory(max(dt, usual - 0.2 * dt), face_rate, speeding_up, p0_change / dt, mach)

    # Planes that are idle in one part of a step serve in another, as their arguments' names say.

    def _first_stage(
        self, time: float, step: StepCoefficients, stage: Stage, with_sides: Extremes
    ) -> float:
        flow, sides, kernels = self._flow, self._sides, self._flow.backend.kernels
        grid, gas, state, work = flow.grid, flow.gas, flow.state, flow.work_states[0]
        ahead, momentum = state if stage.fresh else work, self._advected[:2]
        sides.fill_state(state, time, stage.starting)
        if self._terms:
            self._terms.begin(time, step.dt)
        if not stage.fresh:
            accelerations = self._terms.accelerations(stage.time) if self._terms else None
            kernels.look_ahead(
                grid=grid,
                **self.medium,
                gas=gas,
                tau=step.tau,
                most=0.5 * max(with_sides.speeds),
                gravity=flow.case.source.gravity,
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
            step=step,
            state=state,
            ahead=ahead,
            fluxes=self._fluxes,
            volume=self._volume,
            discrepancy=self._discrepancy,
            pressure=self._pressure,
            momentum=momentum,
            inertia=stage.inertia,
        )
        if self._terms:
            self._terms.enter_first(step, stage, momentum)
        self._predict_fluxes(step, stage, momentum)
        p0_change = self.stages.solve(
            stage, with_sides, self._pressure, residual=work[2], spare=work[:2]
        )
        kernels.correct_first(
            grid=grid,
            **self.medium,
            gas=gas,
            step=step,
            p0_change=p0_change,
            state=state,
            volume=self._volume,
            pressure=self._pressure,
            inertia=stage.inertia,
            fluxes=self._fluxes,
            mid_fluxes=self._mid_fluxes,
            advected=work[:3],
        )
        if stage.fresh:
            self._fluxes[...] = self._mid_fluxes
        return p0_change

    def _transport(
        self, time: float, step: StepCoefficients, second: Stage, p0_change: float
    ) -> None:
        work, terms = self._flow.work_states[0], self._terms
        start, end = (work[:3], self._volume), (self._advected, work[3])
        if terms:
            terms.before_advection(step, second, *start)
        self._sides.fill_bodies(work[1:3], of_state=None if second.fresh else 1.0)
        self._advection.move(time, step.dt, p0_change, self._mid_fluxes, start, end)
        if terms:
            terms.act_for_half(step, *end)
        self._sides.fill_advected(ALONG_X | ALONG_Y, time, p0_change, self._mid_fluxes, *end)

    def _second_stage(
        self, step: StepCoefficients, stage: Stage, first_p0_change: float, with_sides: Extremes
    ) -> float:
        flow, kernels, work = self._flow, self._flow.backend.kernels, self._flow.work_states[0]
        pressure = self._volume
        kernels.predict_second(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            step=step,
            p0_change=first_p0_change,
            reach=0.0 if stage.fresh else 1 / THETA,
            state=flow.state,
            pressure=stage.earlier,
            inertia=flow.scratch,
            volume=work[3],
            advected=self._advected,
            momentum=work[:2],
            next_inertia=stage.inertia,
            guess=pressure,
        )
        if self._terms:
            self._terms.enter_second(step, stage, self._advected[0], work[:2])
        self._predict_fluxes(step, stage, work[:2])
        p0_change = self.stages.solve(
            stage, with_sides, pressure, residual=flow.scratch, spare=work[:2]
        )
        kernels.correct_second(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            tau=step.tau,
            p0_change=p0_change,
            pressure=pressure,
            inertia=stage.inertia,
            fluxes=self._fluxes,
            remainder=self._mid_fluxes,
            advected=self._advected,
        )
        return p0_change

    def _predict_fluxes(self, step: StepCoefficients, stage: Stage, momentum: DeviceArray) -> None:
        of_state = None if stage.fresh else 1 - step.kept
        self._sides.fill_momentum(momentum, stage.inertia, stage.starting, of_state)
        self._flow.backend.kernels.predict_fluxes(
            grid=self._flow.grid,
            **self.medium,
            kept=step.kept,
            second=stage.fluxes is self._fluxes,
            momentum=momentum,
            fluxes=self._fluxes,
            mid_fluxes=self._mid_fluxes,
        )
        if self._walls:
            self._walls.lean(momentum, stage.fluxes)

    def _finish(
        self, step: StepCoefficients, stage: Stage, p0_change: float
    ) -> tuple[float, float]:
        """Return the rate at which the fastest face crosses cells, and the largest Mach number."""
        flow, backend, result = self._flow, self._flow.backend, self._flow.work_states[0]
        gas = Gas.from_buffer_copy(flow.gas)
        if self.stages.solver.has_dirichlet:
            gas.p0 = self._sides.held_level(stage.time)[0]
        elif self._terms and self._terms.expansion and self._sides.mesh.closed:
            gas.p0 += gas.p0 * self._terms.expansion.closed_gain(stage.known_p0_change, p0_change)
        else:
            gas.p0 += gas.p0 * math.expm1(gas.gamma * math.log1p(p0_change))
        if self._tracers:
            self._tracers.move_remainder(
                step.tau, self._fluxes, self._mid_fluxes, self._advected[0], result[3]
            )
        self._sides.fill_bodies(self._advected[1:])
        backend.kernels.finish_step(
            grid=flow.grid,
            **self.medium,
            gas=flow.gas,
            next_gas=gas,
            step=step,
            lead=stage.lead,
            p0_change=p0_change,
            offset=stage.known_p0_change - p0_change,
            state=flow.state,
            advected=self._advected,
            fluxes=self._fluxes,
            remainder=self._mid_fluxes,
            discrepancy=self._discrepancy,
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
            self._walls.settle(gas.p0, p0_change, result, self._volume)
            extremes = flow.extremes_of(result, gas=gas)
        # A flow that starts from rest can outrun the step that was chosen for it.
        if extremes.unphysical or step.dt > OUTRUN * crossing:
            raise StageFailed(result)
        flow.gas.p0 = gas.p0
        flow.accept(0, extremes)
        if self._terms:
            self._terms.accept(step.dt, p0_change, stage.fresh)
        if self._tracers:
            self._tracers.accept(step.dt)
        return 1 / crossing, math.sqrt(
            reduced[-1] * gas.mach2 / (gas.gamma * (gas.p0 + extremes.q_min))
        )
