"""A low-Mach step: two implicit stages for the pressure, with advection between them."""

from gpueuler.flow.loads import begin_loads
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients, VariantBit
from gpueuler.methods.adaptive.bodies.low_mach import LowMachWalls
from gpueuler.methods.adaptive.low_mach.advection import Advection
from gpueuler.methods.adaptive.low_mach.finish import StepEnd
from gpueuler.methods.adaptive.low_mach.fluxes import FluxPrediction
from gpueuler.methods.adaptive.low_mach.ghosts import ALONG_X, ALONG_Y, LowMachGhosts
from gpueuler.methods.adaptive.low_mach.guesses import StageOffset
from gpueuler.methods.adaptive.low_mach.launches import StageLaunches
from gpueuler.methods.adaptive.low_mach.planes import Part, StepPlanes
from gpueuler.methods.adaptive.low_mach.stage import Stage, StagePlanes, StageSolver
from gpueuler.methods.adaptive.low_mach.step_size import (
    StepHistory,
    coefficients,
    next_history,
)
from gpueuler.methods.adaptive.terms.low_mach import LowMachTerms
from gpueuler.methods.adaptive.terms.tracers import Tracers
from gpueuler.physics.extremes import Extremes
from gpueuler.pressure.equation import Weights

MOST_FORCED_SPEED = 0.5  # of the flow's top speed, that forces may add in the first estimate


class LowMachStep:
    """The parts of a step, in the order that docs/method.md lists."""

    def __init__(
        self,
        flow: Flow,
        ghosts: LowMachGhosts,
        terms: LowMachTerms | None,
        tracers: Tracers | None,
        walls: LowMachWalls | None,
    ) -> None:
        self._flow, self._ghosts, self._kernels = flow, ghosts, flow.backend.kernels
        self._terms, self._tracers, self._walls = terms, tracers, walls
        forces = terms.forces if terms else None
        diffusion = terms.diffusion if terms else None
        self._pushes = pushes = terms.pushes if terms else None
        self.weights = Weights(
            variant=int(
                VariantBit.WITH_FORCE * bool(forces) + VariantBit.WITH_CUT_CELLS * bool(walls)
            ),
            layers=flow.background.table,
            cuts=flow.cuts["cuts"],
            force=forces.planes if forces else flow.scratch,
        )
        self.stages = StageSolver(flow, ghosts, self.weights)
        self._offset = StageOffset(flow) if diffusion or self.stages.solver.is_irregular else None
        self._advection, self.pool = Advection(flow, ghosts, tracers), StepPlanes(flow)
        self._fluxes = FluxPrediction(flow, ghosts, walls, diffusion, self.weights)
        self._launch = StageLaunches(flow, self.pool, self.weights, pushes)
        has_dirichlet = self.stages.solver.has_dirichlet
        self._end = StepEnd(
            flow, ghosts, terms, tracers, walls, self.weights, self.pool, has_dirichlet
        )

    def planes(self) -> dict[str, DeviceArray]:
        """The planes that one step leaves for the next, under their names in a checkpoint."""
        kept = self.pool.during(Part.PREDICT_FIRST)
        return {
            "x_faces": kept.fluxes[0],
            "y_faces": kept.fluxes[1],
            "volume": kept.volume,
            "leak": kept.discrepancy,
            "pressure_rate": kept.pressure_rate,
        } | ({"stage_offset": self._offset.plane} if self._offset else {})

    def take(
        self,
        time: float,
        dt: float,
        usual: float,
        history: StepHistory | None,
        with_sides: Extremes,
    ) -> StepHistory:
        """Take a step. Without a history, it is two halves of the implicit Euler method."""
        step = coefficients(dt, usual, fresh=history is None)
        first = Stage(
            time=time + step.tau,
            tau=step.tau,
            share=dt / usual,
            starting=history is None and self._ghosts.start_jars(),
            fresh=history is None,
            likely_p0_change=step.tau * history.p0_rate if history else 0.0,
            has_guess=history is None or history.guesses,
        )
        self._begin(time, dt, first.fresh)

        solve = self._predict_first(time, step, first, with_sides)
        first_p0_change = self._solve_first(first, with_sides, solve)
        self._correct_first(step, first, first_p0_change, solve)

        step.kept, lead = 1 - first.share, dt / step.tau - 1
        second = first._replace(
            time=time + dt,
            starting=False,
            lead=lead,
            known_p0_change=lead * first_p0_change,
            likely_p0_change=dt / step.tau * first_p0_change,
        )
        self._advect(time + 0.5 * dt, step, second, 0.5 * dt / step.tau * first_p0_change)

        solve = self._predict_second(step, second, first_p0_change)
        p0_change = self._solve_second(second, with_sides, solve)
        self._correct_second(step, p0_change, solve)
        guesses = self.stages.needs_guess
        face_rate, mach = self._end.finish(step, second, p0_change, guesses)
        return next_history(history, dt, usual, face_rate, p0_change / dt, mach, guesses)

    def _begin(self, time: float, dt: float, fresh: bool) -> None:
        flow, planes = self._flow, self.pool.during(Part.PREDICT_FIRST)
        begin_loads(flow, time, dt)
        if fresh:
            for plane in (planes.fluxes, planes.discrepancy, planes.pressure_rate):
                plane.fill(0)
            self._kernels.measure_volume(
                grid=flow.grid, **self.weights, gas=flow.gas, state=flow.state, volume=planes.volume
            )
        if self._tracers:
            self._tracers.begin(time, dt, flow.state[0], self._ghosts.table)
        if self._walls:
            self._walls.begin(planes.volume)

    def _predict_first(
        self, time: float, step: StepCoefficients, stage: Stage, with_sides: Extremes
    ) -> StagePlanes:
        flow, planes, terms = self._flow, self.pool.during(Part.PREDICT_FIRST), self._terms
        self._ghosts.fill_state(flow.state, time, stage.starting)
        if terms:
            terms.begin(time, stage.fresh)
        if not stage.fresh:
            given = terms.accelerations(stage.time) if terms else None
            most = MOST_FORCED_SPEED * max(with_sides.speeds)
            self._launch.look_ahead(
                step.tau, most, given is not None, flow.state if given is None else given
            )
            self._ghosts.fill_state(planes.ahead, stage.time, starting=False)
        self._launch.predict_first(step, stage.fresh, stage.has_guess)
        if terms:
            terms.enter_first(time, step, stage, planes)
        are_stored = self._fluxes.predict(
            step, stage, planes, planes.first_inertia, is_second=False
        )
        return self.pool.of_solve(Part.SOLVE_FIRST, are_stored)

    def _solve_first(self, stage: Stage, with_sides: Extremes, solve: StagePlanes) -> float:
        if self._offset:
            self._offset.improve_first(stage, solve.pressure)
        return self.stages.solve(self._with_drag(stage), with_sides, solve)

    def _with_drag(self, stage: Stage) -> Stage:
        reactions = self._terms.reactions if self._terms else None
        return stage._replace(thickening=reactions.thickening) if reactions else stage

    def _correct_first(
        self, step: StepCoefficients, stage: Stage, p0_change: float, solve: StagePlanes
    ) -> None:
        self._launch.correct_first(step, p0_change, solve)
        if self._walls:
            self._walls.add_pressure(step.dt - step.tau, p0_change, solve.pressure)
        if self._pushes is not None and stage.starting:  # a jolt does not go on
            self._pushes.fill(0)

    def _advect(self, time: float, step: StepCoefficients, second: Stage, p0_change: float) -> None:
        flow, planes, terms = self._flow, self.pool.during(Part.ADVECT), self._terms
        start, end = (planes.unadvected, planes.volume), (planes.advected, planes.advected_volume)
        if terms:
            terms.add_first_rates(0.5 * step.dt, *start)
        if flow.bodies:
            of_state = None if second.fresh else [(1.0, flow.velocities)]
            self._ghosts.fill_bodies(flow.backend.part_of(planes.unadvected, 1, 3), of_state)
        self._advection.move(time, step.dt, p0_change, planes.mid_fluxes, start, end)
        if terms:
            terms.add_first_rates(step.push_after, *end)

    def _predict_second(
        self, step: StepCoefficients, stage: Stage, first_p0_change: float
    ) -> StagePlanes:
        planes = self.pool.during(Part.PREDICT_SECOND)
        self._launch.predict_second(step, first_p0_change, stage.fresh, stage.has_guess)
        if self._terms:
            self._terms.enter_second(step, stage, first_p0_change, planes)
        self._ghosts.table.at(stage.time - 0.5 * step.dt)
        self._ghosts.fill_advected(
            ALONG_X | ALONG_Y,
            0.5 * step.dt / step.tau * first_p0_change,
            planes.mid_fluxes,
            planes.advected,
            planes.advected_volume,
        )
        are_stored = self._fluxes.predict(
            step, stage, planes, planes.second_inertia, is_second=True
        )
        return self.pool.of_solve(Part.SOLVE_SECOND, are_stored)

    def _solve_second(self, stage: Stage, with_sides: Extremes, solve: StagePlanes) -> float:
        if self._offset:
            self._offset.improve_second(stage, solve.pressure)
        p0_change = self.stages.solve(self._with_drag(stage), with_sides, solve)
        if self._offset:
            self._offset.learn(stage, solve.pressure)
        return p0_change

    def _correct_second(self, step: StepCoefficients, p0_change: float, solve: StagePlanes) -> None:
        self._launch.correct_second(step.tau, p0_change, solve, self._end.reads_remainder)
        if self._walls:
            self._walls.add_pressure(step.tau, p0_change, solve.pressure)
        if self._terms:
            advected = self.pool.during(Part.CORRECT_SECOND).advected
            self._terms.after_second(step, self._flow.backend.part_of(advected, 1, 3))
