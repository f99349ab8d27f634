"""The sources that answer the flow, within the implicit stages of a low-Mach step.

A stage's heat and its change of the tracers come from one solve, and enter the step together, so
fuel and heat stay consistent. Drag is solved for with the pressure, as in Darcy's law.
"""

import math
from types import SimpleNamespace

from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.diffusion.low_mach import LowMachDiffusion
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.methods.adaptive.terms.sources import Sources

MOST_TURN = 0.2  # radians of an inertial oscillation in a step
OUTRUN = 2.0  # times that, at which a step fails


class StageReactions:
    """The `rates` of the last stage: its accelerations, its heating, and the reacting tracers'."""

    def __init__(
        self,
        flow: Flow,
        sources: Sources,
        terms: Terms,
        pushes: DeviceArray,
        diffusion: LowMachDiffusion | None,
    ) -> None:
        self._friction = diffusion if flow.case.is_viscous else None
        self._flow, self._sources, self._sponge, self._tracers = (
            flow,
            sources,
            terms.sponge,
            terms.tracers,
        )
        self._kernels, self._pushes, shape = flow.backend.kernels, pushes, flow.mesh.shape
        self._known = flow.backend.zeros((3 + len(flow.case.tracers), *shape))
        self.rates = flow.backend.zeros((3 + len(sources.reacting), *shape))
        self.thickening = 1.0  # the most by which drag has multiplied the last stage's inertia
        self.longest_step = math.inf

    def solve_first(
        self,
        step: StepCoefficients,
        stage: Stage,
        planes: SimpleNamespace,
        chi: DeviceArray,
        earlier: DeviceArray | None,
    ) -> None:
        """`chi` is the stage's prediction of rho / P, which has the `earlier` expansion in it."""
        flow = self._flow
        if self._sponge and self._tracers:
            self._sponge.absorb_tracers(0.5 * step.dt, self._tracers.to_change())
        self._kernels.pose_first_reactions(
            grid=flow.grid,
            kept=step.kept,
            state=flow.state,
            momentum=planes.momentum,
            layers=flow.background.table,
            volume=planes.volume,
            chi=chi,
            tau=0.0 if earlier is None else step.tau,
            earlier=chi if earlier is None else earlier,
            known=self._known,
        )
        for tracer, result in zip(
            self._tracers.with_ghosts() if self._tracers else (), self._known[3:], strict=True
        ):
            self._kernels.predict_tracer(
                grid=flow.grid,
                **flow.cuts,
                tau=step.tau,
                state=flow.state,
                tracer=tracer,
                result=result,
            )
        self._solve(step, stage, planes.first_inertia)

    def solve_second(self, step: StepCoefficients, stage: Stage, planes: SimpleNamespace) -> None:
        self._known[:2], self._known[2] = planes.advected[1:], planes.advected[0]
        if self._tracers:
            self._known[3:] = self._tracers.now
        self._solve(step, stage, planes.second_inertia)
        self.feed_tracers(step.tau, planes.advected[0], planes.advected_volume)
        if self._sponge and self._tracers:
            self._sponge.absorb_tracers(0.5 * step.dt, self._tracers.to_change())

    def last_rates(self, time: float) -> DeviceArray:
        """Those of the last stage, which stand for any time near it."""
        return self.rates

    def feed_tracers(self, dt: float, chi: DeviceArray, volume: DeviceArray) -> None:
        """At the last stage's rates, for a time."""
        for rate, number in zip(self.rates[3:], self._sources.reacting, strict=True):
            if self._tracers:
                tracer = self._tracers.to_change()[number]
                self._kernels.feed_tracer(
                    grid=self._flow.grid, dt=dt, rate=rate, chi=chi, volume=volume, tracer=tracer
                )

    def _solve(self, step: StepCoefficients, stage: Stage, inertia: DeviceArray) -> None:
        flow, sponge = self._flow, self._sponge
        if self._friction:  # whose solve has found the stage's velocities, with the last push
            velocities = self._known[:2]
            velocities[...] = self._pushes[:2]
            velocities *= -step.tau
            velocities += self._friction.velocities[:2]
        self._kernels.react_in_stage(
            grid=flow.grid,
            given=self._sources.at(stage.time),
            **self._sources.compiled,
            gas=flow.gas,
            constant=flow.case.gas.constant,
            tau=step.tau,
            p0_change=stage.likely_p0_change,
            **flow.cuts,
            is_sealed=bool(flow.sealed),
            per_level=flow.sealed.per_level if flow.sealed else flow.scratch,
            has_sponge=bool(sponge),
            sponge=sponge.planes if sponge else self._known,
            start_p0=sponge.start_p0 if sponge else 0.0,
            state=flow.state,
            known=self._known,
            pushes=self._pushes,
            inertia=inertia,
            rates=self.rates,
            reduced=flow.backend.reduced,
        )
        has_failed, drag, turning = flow.backend.read_maxima(3).tolist()
        self.thickening = 1 + step.tau * drag
        self.longest_step = MOST_TURN * flow.case.time.cfl / turning if turning > 0 else math.inf
        if has_failed or step.dt > OUTRUN * self.longest_step:
            self.rates.fill(0)
            raise StageFailed(flow.state)
