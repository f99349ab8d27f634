"""The low-Mach regime: two implicit stages for the pressure, with the transport between them."""

import dataclasses
import math
from typing import Any

from gpueuler.backends.structs import Pace
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray, Side, cells_of
from gpueuler.methods.adaptive.carry import Carry
from gpueuler.methods.adaptive.pacing import (
    MOST_GROWTH,
    OPENING,
    OUTRUN,
    SLIVER,
    THETA,
    History,
    is_jolted,
    stable_step,
)
from gpueuler.methods.adaptive.slow_sides import SlowSides
from gpueuler.methods.adaptive.sound_in_state import Motion, split_motion
from gpueuler.methods.adaptive.stage import Stage, StageSolver
from gpueuler.methods.memory import require_memory
from gpueuler.physics.extremes import EXTREMES, Extremes
from gpueuler.physics.gas import Gas


class LowMach:
    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        require_memory(flow.case, flow.mesh, flow.backend, implicit=True)
        self._flow, self._sides = flow, SlowSides(flow)
        self._stages, self._carry = StageSolver(flow, self._sides), Carry(flow, self._sides)
        self.solver = self._stages.solver
        zeros, shape = flow.backend.zeros, flow.mesh.shape
        self._fluxes, self._mid_fluxes = zeros((2, *shape)), zeros((2, *shape))
        self._volume, self._leak, self._pressure = (zeros(shape) for _ in range(3))
        self._carried = zeros((3, *shape))
        self._history: History | None = None  # without one, a step makes a fresh start
        self._owed = 0.0  # the slivers of time that the state is behind
        self.has_sound = False  # which the next step is to damp, so that it may not be short
        if remembered:
            self.has_sound = remembered["has_sound"]
            self._sides.set_ambient(tuple(remembered["ambient"]), remembered["entropies"])
            self._owed = remembered["owed"]
            self._history = remembered["history"] and History(**remembered["history"])

    def memory(self) -> dict[str, Any]:
        history = self._history and dataclasses.asdict(self._history)
        return {
            "ambient": self._sides.ambient,
            "entropies": self._sides.entropies,
            "owed": self._owed,
            "has_sound": self.has_sound,
            "history": history,
        }

    def planes(self) -> dict[str, DeviceArray]:
        if self._history is None:
            return {}
        faces = {"x_faces": self._fluxes[0], "y_faces": self._fluxes[1]}
        return faces | {"volume": self._volume, "leak": self._leak, "pressure_rate": self._pressure}

    def enter(self) -> None:
        """Take over a primitive state."""
        flow, extremes = self._flow, self._flow.extremes
        if max(extremes.q_max, -extremes.q_min) > 0.01 * flow.gas.p0:  # too far for the series
            level = flow.gas.p0 + 0.5 * (extremes.q_min + extremes.q_max)
            flow.wait_for_reader()
            departure = cells_of(flow.grid, flow.state[3])
            departure -= level - flow.gas.p0
            flow.gas.p0 = level
            flow.update_extremes()
        self._sides.measure_ambient()

    @property
    def free_pressure(self) -> float | None:
        return sum(self._sides.ambient) if Side.FREE in self._sides.mesh.sides else None

    def split_motion(self, time: float) -> Motion:
        """Between `enter` and the first step."""
        return split_motion(
            self._flow, self._sides, self.solver, time, self._mid_fluxes, self._fluxes
        )

    def forget(self) -> None:
        """Make the next step a fresh start."""
        self._history, self._owed = None, 0.0

    @property
    def opening_share(self) -> float:
        return 1.0 if self._history or self._owed or self.has_sound else OPENING

    @property
    def longest_to_go_on(self) -> float:
        """A longer step is a fresh start."""
        return MOST_GROWTH * self._history.usual_step if self._history else math.inf

    @property
    def half_step_rise(self) -> float:
        """Of P, if it goes on as it has."""
        return 0.5 * self._history.usual_step * self._history.rise_rate if self._history else 0.0

    def stable_step(self, with_sides: Extremes) -> float:
        return stable_step(self._flow, self._history or History(), with_sides)

    def advance(self, time: float, dt: float, with_sides: Extremes) -> None:
        history, usual = self._history, self.stable_step(with_sides)
        if history:
            usual = min(history.usual_step, usual)
        elif usual == math.inf:
            usual = dt / OPENING
        time, dt = time - self._owed, dt + self._owed
        if dt < SLIVER * min(usual, self._flow.case.end):
            self._owed = dt
            return
        if dt > self.longest_to_go_on or is_jolted(self._flow, dt, with_sides):
            history = None
        self._history = None  # a step that fails has spoilt its planes
        self._history = self._step(time, dt, max(usual, dt), history, with_sides)
        self._owed, self.has_sound = 0.0, False

    def _step(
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
                grid=flow.grid, gas=flow.gas, state=flow.state, volume=self._volume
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
        first_rise = self._first_stage(time, pace, first, with_sides)
        work, lead = flow.work_states[0], dt / tau - 1
        self._carry.move(
            time + 0.5 * dt,
            dt,
            0.5 * dt / tau * first_rise,
            self._mid_fluxes,
            (work[:3], self._volume),
            (self._carried, work[3]),
        )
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
        if not stage.fresh:
            kernels.look_ahead(
                grid=grid,
                gas=gas,
                tau=pace.tau,
                most=0.5 * max(with_sides.speeds),
                state=state,
                ahead=ahead,
            )
            sides.fill_state(ahead, stage.time, starting=False)
        kernels.predict_first(
            grid=grid,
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
        self._predict_fluxes(pace, stage, momentum)
        rise = self._stages.solve(
            stage, with_sides, self._pressure, residual=work[2], spare=work[:2]
        )
        kernels.correct_first(
            grid=grid,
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

    def _second_stage(
        self, pace: Pace, stage: Stage, first_rise: float, with_sides: Extremes
    ) -> float:
        flow, kernels, work = self._flow, self._flow.backend.kernels, self._flow.work_states[0]
        pressure = self._volume
        kernels.predict_second(
            grid=flow.grid,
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
        self._predict_fluxes(pace, stage, work[:2])
        rise = self._stages.solve(
            stage, with_sides, pressure, residual=flow.scratch, spare=work[:2]
        )
        kernels.correct_second(
            grid=flow.grid,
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
        self._sides.fill_momentum(momentum, stage.inertia, stage.starting)
        self._flow.backend.kernels.predict_fluxes(
            grid=self._flow.grid,
            kept=pace.kept,
            second=stage.fluxes is self._fluxes,
            momentum=momentum,
            fluxes=self._fluxes,
            mid_fluxes=self._mid_fluxes,
        )

    def _finish(self, pace: Pace, stage: Stage, rise: float) -> tuple[float, float]:
        """Return the rate at which the fastest face crosses cells, and the largest Mach number."""
        flow, backend, result = self._flow, self._flow.backend, self._flow.work_states[0]
        gas = Gas.from_buffer_copy(flow.gas)
        if self.solver.is_held:
            gas.p0 = self._sides.held_level(stage.time)[0]
        else:
            gas.p0 += gas.p0 * math.expm1(gas.gamma * math.log1p(rise))
        backend.kernels.finish_step(
            grid=flow.grid,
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
        # A flow that starts from rest can outrun the step that was chosen for it.
        if extremes.unphysical or pace.dt > OUTRUN * crossing:
            raise StageFailed(result)
        flow.gas.p0 = gas.p0
        flow.accept(0, extremes)
        return 1 / crossing, math.sqrt(
            reduced[-1] * gas.mach2 / (gas.gamma * (gas.p0 + extremes.q_min))
        )
