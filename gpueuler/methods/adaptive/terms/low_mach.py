"""Where the terms enter a low-Mach step, and how long they let it be."""

import dataclasses
import math
from typing import Any

from gpueuler.backends.structs import StepCoefficients
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.methods.adaptive.terms.diffusion import Diffused, Diffusion, longest_for
from gpueuler.methods.adaptive.terms.expansion import Expansion, Heat
from gpueuler.methods.adaptive.terms.forces import Forces
from gpueuler.methods.base import renamed

# Diffusion may change a field by so much of its range in a step, or by so many cells' share of it.
MOST_CHANGE, CHANGE_IN_CELLS = 0.05, 3.0
FIRST_STIFFNESS = 4.0  # a step that is always allowed, times the fastest rate of decay
FEWEST_STAGES, STAGES_OF_CELL = 50, 4  # that a step may take: any, and for each cell along an axis
# Ranges that count for nothing: of the sound speed, of the top speed, and of the temperature.
SOUND_ROUNDING, STREAM_ROUNDING, WARMTH_ROUNDING = 1e-12, 1e-6, 1e-10
LAYER_CHANGE = 0.24  # the greatest t df/dt of the error function's profile
FADED = 0.1  # of its greatest range, below which a field's own no longer counts


@dataclasses.dataclass
class Limits:
    """What one step leaves for the next."""

    buoyancy: float = math.inf
    expansion: float = math.inf
    diffusion: float = math.inf
    last_step: float = 0.0  # zero while there is no heating to extrapolate from
    velocity_range: float = 0.0  # the greatest so far
    temperature_range: float = 0.0


class LowMachTerms:
    """The forces, friction and heat of a low-Mach step."""

    def __init__(
        self, flow: Flow, ghosts: LowMachGhosts, terms: Terms, remembered: dict[str, Any] | None
    ) -> None:
        self._flow, self._ghosts, case = flow, ghosts, flow.case
        self._sources, self._diffusion = terms.sources, terms.diffusion
        self.forces = (
            Forces(flow, ghosts, terms.sources)
            if case.source.gravity or case.source.acceleration
            else None
        )
        self.expansion = Expansion(flow) if case.heats else None
        if flow.bodies and case.source.heating is not None:
            self._in_gas = flow.backend.zeros(flow.mesh.shape)
        self.limits = Limits(**renamed(remembered or {}, swing="buoyancy"))
        self._diffused: Diffused | None = None

    def planes(self) -> dict[str, DeviceArray]:
        return {"expansion": self.expansion.last} if self.expansion else {}

    @property
    def longest_step(self) -> float:
        return min(self.limits.buoyancy, self.limits.expansion)

    def steps_of_diffusion(self) -> float:
        """About how many steps the limit on diffusion's change will take, from the start. A layer
        that grows from a jump changes at a rate that falls as 1 / t."""
        case = self._flow.case
        share = case.time.cfl * min(MOST_CHANGE, CHANGE_IN_CELLS / max(case.grid.cells))
        return LAYER_CHANGE / share * math.log1p(case.time.end / self.limits.diffusion)

    def enter(self, time: float) -> None:
        self.limits = Limits()
        if self.forces:
            self._ghosts.fill_state(self._flow.state, time, starting=True)
            self.limits.buoyancy = self.forces.longest_step(time)
        if self._diffusion:
            self._diffusion.forget()
            self._diffusion.freeze(self._flow.state, time, 0.0)
            self.limits.diffusion = FIRST_STIFFNESS / (self._diffusion.fastest or 1e-300)

    def begin(self, time: float, dt: float) -> None:
        """Find a step's diffusion and its buoyancy frequency. The state must have its ghosts."""
        if self.forces:
            self.limits.buoyancy = self.forces.longest_step(time)
        if self._diffusion:
            self._diffused = self._diffusion.diffuse(self._flow.state, time, dt)

    def accelerations(self, time: float) -> DeviceArray | None:
        """The accelerations but pressure's and buoyancy's, valid until the first prediction."""
        given = self.forces.accelerations(time) if self.forces else None
        if self.forces is None or given is None or self._diffused is None:
            return self._diffused.rates if self._diffused else given
        self.forces.planes[...] = given[:2]
        self.drag(self.forces.planes, 1.0)
        return self.forces.planes

    def drag(self, velocities: DeviceArray, dt: float) -> None:
        """Add friction for a time. It acts on cells, since faces would miss the shortest waves."""
        if self._diffused and dt:
            for plane, rate in zip(velocities, self._diffused.rates, strict=False):
                self._flow.backend.kernels.add_scaled(
                    grid=self._flow.grid, x=plane, factor=dt, y=rate, result=plane
                )

    def enter_first(
        self, step: StepCoefficients, stage: Stage, momentum: DeviceArray, discrepancy: DeviceArray
    ) -> None:
        self.drag(momentum, step.tau)
        if self.forces:
            self.forces.find(stage.time, stage.likely_p0_change, self.forces.planes[1])
        if self.expansion:
            self.expansion.enter_first(
                step, stage.likely_p0_change, self._heat(step, stage, step.tau), discrepancy
            )

    def before_advection(
        self,
        step: StepCoefficients,
        second: Stage,
        discrepancy: DeviceArray,
        advected: DeviceArray,
        volume: DeviceArray,
    ) -> None:
        if self.expansion:
            self.expansion.enter_second(
                step, second.likely_p0_change, self._heat(step, second, step.dt), discrepancy
            )
        self.act_for_half(step, advected, volume)

    def act_for_half(
        self, step: StepCoefficients, advected: DeviceArray, volume: DeviceArray
    ) -> None:
        self.drag(advected[1:], 0.5 * step.dt)
        if self.expansion:
            self.expansion.expand_by_half(step, advected[0], volume)

    def enter_second(
        self, step: StepCoefficients, stage: Stage, chi: DeviceArray, momentum: DeviceArray
    ) -> None:
        self.drag(momentum, -step.kept * step.projected)  # which the old fluxes have already
        if self.forces:
            self.forces.find(stage.time, stage.likely_p0_change, chi)

    def accept(self, dt: float, p0_change: float, fresh: bool) -> None:
        if self.expansion:
            self.expansion.accept(p0_change)
            self.limits.expansion = self.expansion.longest_step
        if self._diffusion and self._diffused:
            self._diffusion.heating[...], self.limits.last_step = self._diffused.rates[2], dt
            if not fresh:  # whose change may be a jolt
                self._diffusion.find_drift(dt)
            self._limit_diffusion(self._diffusion, self._diffused, dt)

    def _heat(self, step: StepCoefficients, stage: Stage, elapsed: float) -> Heat:
        heat: Heat = []
        if self._sources and self._flow.case.source.heating is not None:
            given = self._sources.at(stage.time)[2]
            if self._flow.bodies:  # diffusion's is already for the whole cell
                self._in_gas[...] = given
                self._in_gas *= self._flow.bodies.cuts[0]
            heat.append((1.0, self._in_gas if self._flow.bodies else given))
        if self._diffusion and self._diffused:  # on the line through two steps' means
            is_known = self.limits.last_step and not stage.fresh
            lead = (2 * elapsed - step.dt) / (step.dt + self.limits.last_step) if is_known else 0.0
            heat += [(1 + lead, self._diffused.rates[2]), (-lead, self._diffusion.heating)]
        return heat

    def _limit_diffusion(self, diffusion: Diffusion, diffused: Diffused, dt: float) -> None:
        """Limit the step while diffusion changes the flow. A steady state takes any step."""
        flow, limits, cells = self._flow, self.limits, max(self._flow.case.grid.cells)
        velocities = max(2 * flow.extremes.half_velocity_range, diffusion.sides.speed)
        temperatures = [
            diffused.hottest,
            diffused.coldest,
            *diffusion.sides.temperatures,
            *diffusion.body_temperatures,
        ]
        warmth = max(temperatures) - min(temperatures)
        limits.velocity_range = max(limits.velocity_range, velocities)
        limits.temperature_range = max(limits.temperature_range, warmth)
        # Ranges that are lost to rounding, or only the trace of friction, need no resolving.
        least_velocity = SOUND_ROUNDING * flow.extremes.c_min * min(
            1, flow.case.gas.mach
        ) + STREAM_ROUNDING * max(flow.extremes.speeds)
        least_warmth = diffused.hottest * (
            WARMTH_ROUNDING + (limits.velocity_range / flow.extremes.c_min) ** 2
        )
        change = max(
            diffused.velocity_change
            / max(velocities, FADED * limits.velocity_range, least_velocity),
            diffused.temperature_change
            / max(warmth, FADED * limits.temperature_range, least_warmth),
            1e-300,
        )
        accurate = dt * flow.case.time.cfl * min(MOST_CHANGE, CHANGE_IN_CELLS / cells) / change
        fastest = diffusion.fastest or 1e-300
        longest = min(
            accurate,
            max(2 * dt, limits.diffusion),
            longest_for(max(FEWEST_STAGES, STAGES_OF_CELL * cells)) / fastest,
        )
        limits.diffusion = max(longest, FIRST_STIFFNESS / fastest)
