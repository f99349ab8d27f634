"""Where the terms enter a low-Mach step, and how long they let it be."""

import dataclasses
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.diffusion.low_mach import Changes, LowMachDiffusion
from gpueuler.methods.adaptive.diffusion.step_limit import DiffusionLimit
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.methods.adaptive.terms.expansion import Expansion, Heat
from gpueuler.methods.adaptive.terms.forces import Forces
from gpueuler.methods.adaptive.terms.reactions import StageReactions
from gpueuler.methods.base import renamed


@dataclasses.dataclass
class Limits:
    """The longest steps that the last one allows."""

    buoyancy: float = math.inf
    expansion: float = math.inf
    turning: float = math.inf
    diffusion: DiffusionLimit = dataclasses.field(default_factory=DiffusionLimit)


class LowMachTerms:
    """The forces, friction and heat of a low-Mach step."""

    def __init__(
        self, flow: Flow, ghosts: LowMachGhosts, terms: Terms, remembered: dict[str, Any] | None
    ) -> None:
        self._flow, self._ghosts, self._sources, case = flow, ghosts, terms.sources, flow.case
        self.diffusion = (
            LowMachDiffusion(flow, terms.diffusion, terms.implicit)
            if terms.diffusion and terms.implicit
            else None
        )
        self.pushes = self.diffusion.pushes if self.diffusion else None  # of the last stage
        self.reactions = None
        prescribed = terms.sources.at if terms.sources and case.source.acceleration else None
        given: Callable[[float], DeviceArray] | None = prescribed
        if terms.sources and case.reacts:
            if self.pushes is None:
                self.pushes = flow.backend.zeros((4, *flow.mesh.shape))
            self.reactions = StageReactions(flow, terms.sources, terms, self.pushes, self.diffusion)
            given = self.reactions.last_rates
        self.forces = (
            Forces(flow, ghosts, given, prescribed, terms.swirl)
            if case.source.gravity or given or terms.swirl
            else None
        )
        self._swirl, self._part_of = terms.swirl, flow.backend.part_of
        self.expansion = Expansion(flow) if case.heats else None
        self.limits, self._changes = Limits(), Changes(0.0, 0.0, 0.0, 0.0, 0.0)
        # Reactions change the tracers' planes, which a replay would not follow.
        self._add_rates = (
            self._add_first_rates
            if self.reactions
            else flow.backend.replayed(self._add_first_rates)
        )
        self._levelled: DeviceArray = None  # the given heating, as sealed regions are to feel it
        self._is_spoilt = False  # by a step that began, and failed
        if remembered:
            past = renamed(remembered, swing="buoyancy")
            self.limits = Limits(past["buoyancy"], past["expansion"], past.get("turning", math.inf))
            if isinstance(past["diffusion"], dict):
                self.limits.diffusion = DiffusionLimit(**past["diffusion"])
            elif not flow.conserved:  # release 0.2 kept no rates, so the steps start short again
                self._start_diffusion(0.0)

    def planes(self) -> dict[str, DeviceArray]:
        own = {"expansion": self.expansion.last} if self.expansion else {}
        if self.reactions and self.pushes is not None:
            own |= {f"source_{n}": plane for n, plane in enumerate(self.reactions.rates[:2])}
            own |= {"push_x": self.pushes[0], "push_y": self.pushes[1]}
        return own | (self.diffusion.planes() if self.diffusion else {})

    @property
    def longest_step(self) -> float:
        return min(self.limits.buoyancy, self.limits.expansion, self.limits.turning)

    def enter(self, time: float) -> None:
        self.limits = Limits()
        if self.forces:
            self._ghosts.fill_state(self._flow.state, time, starting=True)
            self.limits.buoyancy = self.forces.longest_step(time)
        self._start_diffusion(time)

    def _start_diffusion(self, time: float) -> None:
        if self.diffusion:
            self._ghosts.fill_state(self._flow.state, time, starting=True)
            self.diffusion.forget()
            self.diffusion.freeze_at_rest(time)
            self.limits.diffusion = DiffusionLimit.at_start(self.diffusion.operator)

    def begin(self, time: float, fresh: bool) -> None:
        """Find a step's buoyancy frequency. The state must have its ghosts."""
        if self.forces:
            self.limits.buoyancy = self.forces.longest_step(time)
        if self.diffusion and self._is_spoilt:
            self.diffusion.forget()
        if self.reactions and self.pushes is not None and fresh:
            self.pushes.fill(0)
        if self.expansion and fresh:
            self.expansion.last.fill(0)  # since the fluxes start without it
        if fresh:
            self.limits.diffusion.recent_step = 0.0
        self._is_spoilt = True

    def accelerations(self, time: float) -> DeviceArray | None:
        """The accelerations but pressure's and buoyancy's, valid until the first prediction. Stiff
        drag balances a steep pressure, so with reactions they are the last stage's whole ones."""
        given = self.forces.accelerations(time) if self.forces else None
        given = self.pushes if self.reactions else given
        if self.forces is None or given is None or self.diffusion is None:
            return self.diffusion.operator.rates if self.diffusion else given
        self.forces.planes[...] = given[:2]
        self.diffusion.add_friction(self.forces.planes, 1.0)
        return self.forces.planes

    def enter_first(
        self, time: float, step: StepCoefficients, stage: Stage, planes: SimpleNamespace
    ) -> None:
        limit, chi = (
            self.limits.diffusion,
            self._part_of(self.forces.planes, 1) if self.forces else None,
        )
        if self.diffusion:
            self.diffusion.solve_first(
                time,
                step,
                planes,
                stage.likely_p0_change,
                limit.thermal_rate,
                limit.renewal(step.dt),
            )
        if self.reactions:
            earlier = self.expansion.last if self.expansion else None
            self.reactions.solve_first(step, stage, planes, chi, earlier)
        if self.expansion:
            self.expansion.enter_first(step, stage.likely_p0_change, self._heat(stage), planes, chi)
        if self._swirl:
            self._swirl.rub(0.5 * step.dt, 0.25, self._flow.state)
        if self.forces:
            self.forces.follow_swirl(stage.time, step.tau)
            self.forces.find(stage.time, stage.likely_p0_change, chi)

    def add_first_rates(self, dt: float, advected: DeviceArray, volume: DeviceArray) -> None:
        """The first stage's friction, reactions and heat, for a time."""
        if dt:
            self._add_rates(dt, advected, volume)

    def _add_first_rates(self, dt: float, advected: DeviceArray, volume: DeviceArray) -> None:
        if self.diffusion:
            self.diffusion.add_friction(advected[1:], dt)
        if self.reactions:
            self.reactions.feed_tracers(dt, advected[0], volume)
        if self.expansion:
            self.expansion.expand_by_first(dt, advected[0], volume)

    def enter_second(
        self, step: StepCoefficients, stage: Stage, first_p0_change: float, planes: SimpleNamespace
    ) -> None:
        if self.diffusion:
            renewal = self.limits.diffusion.renewal(step.dt)
            self.diffusion.solve_second(step, planes, first_p0_change, renewal)
        if self.reactions:
            self.reactions.solve_second(step, stage, planes)
        if self.expansion:
            self.expansion.enter_second(step, stage.likely_p0_change, self._heat(stage), planes)
        if self.forces:
            self.forces.follow_swirl(stage.time, 0.0)
            self.forces.find(stage.time, stage.likely_p0_change, self._part_of(planes.advected, 0))

    def after_second(self, step: StepCoefficients, velocities: DeviceArray) -> None:
        if self.diffusion:
            self._changes = self.diffusion.measure(step, velocities)

    def accept(self, dt: float, p0_change: float) -> None:
        self._is_spoilt = False
        if self.expansion:
            self.expansion.accept(p0_change)
            self.limits.expansion = self.expansion.longest_step
        if self.reactions:
            self.limits.turning = self.reactions.longest_step
        swirl = 0.0, 0.0
        if self._swirl and self._swirl.friction:
            self._swirl.rub(0.5 * dt, 0.75, self._flow.state)
            swirl = self._swirl.friction.read_changes()
        if self.diffusion:
            self.limits.diffusion.follow(
                self._flow, self.diffusion.operator, self._changes, swirl, dt
            )

    def _heat(self, stage: Stage) -> Heat:
        is_given = self._flow.case.source.heating is not None
        given = self._sources.at(stage.time)[2] if self._sources and is_given else None
        if self.reactions:
            given = self.reactions.rates[2]
        if given is not None and self._flow.sealed:
            if self._levelled is None:
                self._levelled = self._flow.backend.zeros(self._flow.mesh.shape)
            self._levelled[...] = given
            self._levelled *= self._flow.sealed.per_level
            given = self._levelled
        return Heat(self.diffusion.operator.heating if self.diffusion else None, given)
