"""The default method: one of two schemes at each step, as the flow asks."""

import dataclasses
import math
import warnings
from typing import Any

from gpueuler.boundaries.cautions import cautions
from gpueuler.boundaries.surroundings import Surroundings
from gpueuler.case.keys import KEYS
from gpueuler.case.sampling import depends_on_time
from gpueuler.flow.forcing import LONGEST_JUMP, Forcing
from gpueuler.flow.gathering import gather_averages
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.flow.steadiness import Steadiness
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.compressible.step import Compressible
from gpueuler.methods.adaptive.low_mach.regime import LowMach
from gpueuler.methods.adaptive.regime import sound
from gpueuler.methods.adaptive.regime.choice import Calm, Variation, loudness, sound_crossing
from gpueuler.methods.adaptive.regime.sound import SoundChoice
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive, drive_of_sides
from gpueuler.methods.adaptive.regime.sound_from_terms import (
    MEAN_OF_PEAK,
    wall_contrast,
    with_terms,
)
from gpueuler.methods.adaptive.terms.chosen import Terms
from gpueuler.methods.adaptive.terms.swirl import top_swirl
from gpueuler.methods.base import Method, Regime

# How far from a straight line the sides may go in a step, over their range. The explicit steps'
# errors cancel better, since they are of one length.
FORCING_TOLERANCE = {Regime.LOW_MACH: 0.004, Regime.COMPRESSIBLE: 0.02}
LEAST_CONTRAST = 1e-9  # of a wall's temperature, below which it is the gas's own
HEATING_FACTOR = 4  # by which that is less for a heating at low Mach number
SLOW_PRESSURE, SLOW_MACH = 0.1, 0.3  # the limits of a slow start, whose inflows are imposed


class Adaptive(Method):
    """The default method, which chooses a regime for each step and advances in it."""

    may_halve = True

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        past, sides = remembered or {}, flow.sides  # release 0.1 remembered less
        self._forcing = Forcing(flow.case, sides.conditions, past.get("ramp"))
        if flow.case.source.gravity:
            flow.set_background(past.get("background"))
        if flow.sealed and past.get("levels"):
            flow.sealed.recall(past["levels"])
            flow.update_extremes()
        elif not flow.conserved:
            flow.fit_levels()
        self._low_mach: LowMach | None = None  # for as long as the run may use it
        self._calm, self._warned = Calm(**past.get("calm", {})), past.get("warned", False)
        self.sound: SoundChoice | None = None  # the last that this process made
        self._set_sides_up(past)
        if flow.bodies and past.get("losses"):
            flow.bodies.losses.recall(past["losses"])
        self._surroundings = Surroundings(sides, flow.gas, past.get("watching", True))
        if flow.case.scheme.theta != KEYS["scheme"]["theta"][1]:
            self._warn("scheme.theta has no effect on adaptive, only on the paper's methods")
        noise = 0.0 if past else self._read_the_start()
        if past:
            sides.impose(past.get("imposing", past["regime"] == Regime.LOW_MACH))
        self._terms = Terms.of(flow, past.get("sponges_p0"))
        self._compressible = Compressible(flow, self._terms, past.get("x_first", True))
        if flow.averages and past:
            flow.averages.elapsed = past["averaged_for"]
        self._steadiness = (
            Steadiness(flow, self._forcing, past.get("steadiness"))
            if flow.case.time.steady
            else None
        )
        if not past:
            self._choose_first_regime(noise)
            self._mind_the_rounding()
            return
        self.regime, self.reason = Regime(past["regime"]), past["reason"]
        if not past["locked"]:
            low_mach = self._allow_low_mach(past.get("low_mach"))
            if self.regime == Regime.LOW_MACH and "low_mach" not in past:
                low_mach.enter(0.0)
            elif flow.sealed and "levels" not in past:  # what it remembers was not levelled
                low_mach.forget()

    def _set_sides_up(self, past: dict[str, Any]) -> None:
        """Give the sides the gas that is beside them, and then what a checkpoint knows better."""
        flow, sides = self.flow, self.flow.sides
        if not (sides.given or sides.free):
            return
        beside = flow.edge_states(with_tracers=True)
        sides.read_the_start(beside, flow.gas)
        if "continued" not in past:
            sides.continue_pressures()
        sides.recall(past, flow.gas.p0)
        if "driving" not in past:
            sides.find_drivers()
        if past.get("lagging"):
            flow.ghosts.lag.recall(past["lagging"])
        else:
            flow.ghosts.lag.catch_up(beside)

    def _read_the_start(self) -> float:
        """Settle what the inflows mean, and return the start's loudness."""
        flow, case, sides = self.flow, self.flow.case, self.flow.sides
        as_given = sides.widen(flow.extremes, flow.gas, 0.0, False)
        doubt = flow.background.doubt * flow.gas.p0
        noise = loudness(case, flow.extremes, flow.impedance, doubt, top_swirl(flow))
        # What an inflow means is released, so these limits stay as they are when the regime's move.
        pressure = Variation.of(sides, as_given, flow.gas.p0).pressure
        mach = max(as_given.speeds) / as_given.c_min
        briskness = max(pressure / SLOW_PRESSURE, mach / SLOW_MACH, noise)
        sides.impose(briskness <= 1)
        for caution in dict.fromkeys(cautions(case, sides, briskness)):
            self._warn(caution)
        return noise

    def _choose_first_regime(self, noise: float) -> None:
        flow, case, sides = self.flow, self.flow.case, self.flow.sides
        variation = self.variation(0.0)
        regime, self.reason = variation.regime(Regime.LOW_MACH), str(variation)
        self.regime = Regime.COMPRESSIBLE
        # Where that much is plain, the memory of the low-Mach regime is never taken.
        is_still = not (sides.given or case.has_terms) and flow.extremes.half_velocity_range == 0
        can_follow = sound.crossings_left(flow, 0.0) <= sound.TOO_MANY_CROSSINGS
        outlasts_sound = bool(sides.open) and case.has_terms  # as a blast's fireball does
        plain = (regime == Regime.COMPRESSIBLE and not outlasts_sound) or (is_still and can_follow)
        # Only this regime can leave an inflow's state standing outside.
        plain |= len(sides.inflows) > len(sides.imposed)
        if case.scheme.sound == "resolve":
            self._keep_sound(SoundChoice(True, 'scheme.sound is "resolve"'))
        elif case.scheme.sound == "auto" and noise > 1 and plain:
            self._keep_sound(SoundChoice(True, "the start is mostly sound"))
        else:
            low_mach = self._allow_low_mach(None)
            if regime == Regime.LOW_MACH:
                self._try_low_mach(low_mach, 0.0)
        if self.regime == Regime.COMPRESSIBLE:
            self._turn_compressible()

    def _mind_the_rounding(self) -> None:
        flow = self.flow
        if flow.case.scheme.number_type == "float32":
            variation = self.variation(0.0)
            sound = max(variation.mach, variation.pressure) * flow.conserved
            solid = (
                1 - min(own.min() for _, own in flow.bodies.geometry.cut_cells.blocks_of_rows())
                if flow.bodies
                else 0.0
            )
            for caution in flow.start.cautions(
                flow.case, flow.start_p0, sound, wall_contrast(flow), solid
            ):
                self._warn(caution)

    def _turn_compressible(self) -> None:
        """Change to the compressible regime. A zero gradient would let the gas that imposed inflows
        deliver pile up, so the gas that is beside free sides now then stands outside them."""
        flow, self.regime = self.flow, Regime.COMPRESSIBLE
        if flow.sides.free and flow.sides.imposed:
            flow.sides.set_far_field(flow.edge_states(), flow.gas.p0)
        flow.set_form(conserved=True)
        if flow.bodies:
            flow.bodies.losses.forget()
        if self._terms.diffusion:
            self._terms.diffusion.heating.fill(0)

    def _allow_low_mach(self, remembered: dict[str, Any] | None) -> LowMach:
        self._low_mach = LowMach(self.flow, self._terms, remembered)
        self.solver = self._low_mach.solver
        return self._low_mach

    def _keep_sound(self, choice: SoundChoice) -> None:
        self.sound, self.reason, self._low_mach = choice, str(choice), None
        if not self._calm.changes:  # otherwise the summary wants its count of iterations
            self.solver = None

    def _try_low_mach(self, low_mach: LowMach, time: float) -> None:
        flow = self.flow
        flow.set_form(conserved=False)
        low_mach.enter(time)
        drive = drive_of_sides(flow, self._forcing, time, low_mach.free_pressure)
        drive = with_terms(drive, flow, self._forcing, time)
        motion = low_mach.split_motion(time)
        self.sound = sound.choose(flow, time, motion, drive)
        audible = max(
            sound.SOME * motion.incompressible, (flow.background.doubt * flow.extremes.c_min) ** 2
        )
        low_mach.step_over_sound(bool(motion.sound > audible), may_jar=not time)
        # Steps that the user keeps short resolve sound in this regime too.
        if self.sound.resolves and flow.case.time.acoustic_cfl is None:
            self._keep_sound(self.sound)
            self._turn_compressible()
            return
        self.regime = Regime.LOW_MACH
        if drive.pulls_on_free and not time:
            self._warn(
                "at low Mach number a free side holds its starting pressure, so another pressure "
                'drives gas through it; where that is meant, make it "open"'
            )
        if self.sound.warning and not self._warned:
            self._warn(self.sound.warning)
            self._warned = True

    def variation(self, time: float) -> Variation:
        """How much the flow varies now, with what is entering it."""
        flow, extremes = self.flow, self.extremes_with_sides(time)
        if flow.sides.is_unsteady:  # no low-Mach step can take a great jump at a side
            soon = min(time + LONGEST_JUMP * flow.case.time.end, max(time, flow.case.time.end))
            extremes = extremes.joined(self.extremes_with_sides(soon))
        rough = Variation.of(flow.sides, extremes, flow.gas.p0)
        if self._low_mach and self._low_mach.last_mach is not None:
            return rough.reaching(self._low_mach.last_mach)
        # A step that stays compressible whatever its top speed is spared the pass that finds it.
        if flow.conserved and rough.regime(Regime.COMPRESSIBLE) == Regime.COMPRESSIBLE:
            return rough
        return rough.reaching(flow.top_mach())

    def _follow_the_flow(self, low_mach: LowMach, time: float) -> None:
        flow, variation = self.flow, self.variation(time)
        is_low_mach = variation.regime(self.regime) == Regime.LOW_MACH
        if self.regime == Regime.LOW_MACH and not is_low_mach:
            self.reason = str(variation)
            self._calm = Calm(self._calm.changes + 1)
            low_mach.forget()
            self._turn_compressible()
        elif self.regime == Regime.COMPRESSIBLE and self._calm.has_lasted(
            is_low_mach, time, sound_crossing(flow.case, flow.extremes.c_min)
        ):
            self.reason = str(variation)
            self._try_low_mach(low_mach, time)

    def take_new_state(self, time: float) -> None:
        self.flow.fit_levels()
        if self._steadiness:
            self._steadiness.forget()
        if self._low_mach and self.regime == Regime.LOW_MACH:
            self._low_mach.forget()
            if self.variation(time).regime(self.regime) == Regime.LOW_MACH:
                self._try_low_mach(self._low_mach, time)
        else:
            self.flow.set_form(conserved=True)

    def stable_step(self, time: float) -> float:
        if self._low_mach:
            self._follow_the_flow(self._low_mach, time)
        if self._low_mach and self.regime == Regime.LOW_MACH:
            return self._low_mach.stable_step(self.extremes_with_sides(time))
        rules = self.flow.case.time
        return min(rules.cfl * self.sound_crossing_time(time), rules.max_dt or math.inf)

    @property
    def is_forced_in_time(self) -> bool:
        return bool(self._forcing.signals)

    def forcing_step(self, time: float, longest: float) -> float:
        if self._low_mach:
            longest = min(longest, self._low_mach.longest_to_go_on)
        tolerance, heating = FORCING_TOLERANCE[self.regime], self.flow.case.source.heating
        if self.regime == Regime.LOW_MACH and heating is not None and depends_on_time(heating):
            tolerance /= HEATING_FACTOR  # the heat that a step misses is missed for good
        return self._forcing.step(time, longest, tolerance)

    @property
    def accurate_step(self) -> float:
        is_low_mach = self.regime == Regime.LOW_MACH
        return self._low_mach.accurate_step if self._low_mach and is_low_mach else math.inf

    def expected_steps(self) -> float:
        """Roughly, the low-Mach steps that the terms will make the run take from the start."""
        flow, case = self.flow, self.flow.case
        drive = with_terms(Drive(0, 0, False), flow, self._forcing, 0.0)
        speed = (drive.incompressible / MEAN_OF_PEAK) ** 0.5
        steps = case.time.end * speed / (case.time.cfl * min(case.grid.spacing))
        has_layers = wall_contrast(flow) > LEAST_CONTRAST
        return max(
            steps, self._low_mach.steps_of_diffusion() if self._low_mach and has_layers else 0
        )

    @property
    def opening_share(self) -> float:
        is_low_mach = self.regime == Regime.LOW_MACH
        return self._low_mach.opening_share if self._low_mach and is_low_mach else 1.0

    def advance(self, time: float, dt: float) -> None:
        gather_averages(self.flow, time, 0.0)
        try:
            self._advance(time, dt)
        except StageFailed:
            if self._terms.sources:
                self._terms.sources.check()
            raise
        gather_averages(self.flow, time + dt, dt)
        if self._steadiness:
            self._steadiness.follow(time + dt)

    @property
    def residual(self) -> float:
        return self._steadiness.residual if self._steadiness else math.inf

    def _advance(self, time: float, dt: float) -> None:
        if self._low_mach and self.regime == Regime.LOW_MACH:
            self._low_mach.remove_sound(time)
            self._low_mach.advance(time, dt, self.extremes_with_sides(time))
            if self._forcing.signals and self._forcing.jumps(time, dt):
                self._low_mach.forget()  # a jump at a side is a new start
                self._low_mach.step_over_sound(False, may_jar=not self.flow.case.heats)
        else:
            self._compressible.advance(time, dt)
            if self._surroundings.is_due(time, dt):
                flow = self.flow
                if warning := self._surroundings.warning(flow.edge_states(), flow.gas, time + dt):
                    self._warn(warning)
        self._forcing.accept()

    def memory(self) -> dict[str, Any]:
        return self.flow.sides.memory() | {
            "regime": int(self.regime),
            "reason": self.reason,
            "locked": self._low_mach is None,
            "calm": dataclasses.asdict(self._calm),
            "ramp": self._forcing.ramp,
            "warned": self._warned,
            "watching": self._surroundings.is_watching,
            "lagging": self.flow.sides.hold_pressure and self.flow.ghosts.lag.memory(),
            "losses": self.flow.bodies and self.flow.bodies.losses.memory(),
            "sponges_p0": self._terms.sponge and self._terms.sponge.start_p0,
            "averaged_for": self.flow.averages and self.flow.averages.elapsed,
            "steadiness": self._steadiness and self._steadiness.memory(),
            "levels": self.flow.sealed and self.flow.sealed.memory(),
            "background": self.flow.background.memory(),
            "x_first": self._compressible.x_first,
            "low_mach": self._low_mach and self._low_mach.memory(),
        }

    def planes(self) -> dict[str, DeviceArray]:
        own = {"diffusive_heating": self._terms.diffusion.heating} if self._terms.diffusion else {}
        own |= {"wall_heat": self.flow.conductors.means} if self.flow.conductors else {}
        own |= self._terms.sponge.start() if self._terms.sponge else {}
        own |= self.flow.averages.planes() if self.flow.averages else {}
        own |= self._steadiness.planes() if self._steadiness else {}
        return own | (self._low_mach.planes() if self._low_mach else {})

    def _warn(self, message: str) -> None:
        if self.flow.backend.ranks.rank == 0:
            warnings.warn(message, stacklevel=3)
