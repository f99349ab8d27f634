"""The default method: a regime selector, and a stepper for each regime."""

import math

from gpueuler.case.keys import KEYS
from gpueuler.case.sampling import depends_on_time
from gpueuler.flow import Domain, StageFailed, State
from gpueuler.flow.forcing import MAX_JUMP_DURATION, MOTION, Forcing
from gpueuler.flow.measurements import max_mach
from gpueuler.flow.rounding import InitialRanges
from gpueuler.methods.adaptive import startup
from gpueuler.methods.adaptive.compressible.stepper import CompressibleStepper
from gpueuler.methods.adaptive.low_mach.stepper import LowMachStepper
from gpueuler.methods.adaptive.regime import sound
from gpueuler.methods.adaptive.regime.selector import RegimeSelector, regime_for
from gpueuler.methods.adaptive.regime.sound import SoundChoice
from gpueuler.methods.adaptive.regime.sound_from_sides import (
    cost_of_tone,
    drive_of_sides,
    with_motion,
)
from gpueuler.methods.adaptive.regime.sound_from_terms import (
    MIN_CONTRAST,
    expected_steps,
    wall_contrast,
    with_terms,
)
from gpueuler.methods.adaptive.regime.variation import Variation, domain_crossing_time
from gpueuler.methods.adaptive.terms.factory import build_terms
from gpueuler.methods.adaptive.terms.formulas import SourceFormulas
from gpueuler.methods.base import Method, Regime
from gpueuler.monitors.loads import Loads
from gpueuler.restart import Registry

# How far a value that varies in time may depart from a straight line in one step, over its range.
# The errors of compressible steps cancel better, since those steps are of one length.
FORCING_TOLERANCE = {Regime.LOW_MACH: 0.004, Regime.COMPRESSIBLE: 0.02}
HEATING_FACTOR = 4  # by which that is smaller for a low-Mach heating, whose errors accumulate


class Adaptive(Method):
    """Chooses a regime before each step, and lets that regime's stepper take it."""

    evens_steps = may_halve = True
    forcing: Forcing

    @classmethod
    def start(
        cls, domain: Domain, state: State, registry: Registry, loads: Loads, ranges: InitialRanges
    ) -> "Adaptive":
        acoustic_ratio = startup.derive_from_initial_state(domain, state, ranges)
        method = cls(domain, state, registry, loads)
        method._choose_first_regime(acoustic_ratio)
        if domain.case.scheme.number_type == "float32":
            startup.warn_of_float32(domain, state, ranges, method.variation(0.0))
        return method

    @classmethod
    def resume(cls, domain: Domain, state: State, registry: Registry, loads: Loads) -> "Adaptive":
        method = cls(domain, state, registry, loads)
        if not method.selector.resolves_sound:
            low_mach = method._allow_low_mach()
            if not method._kept_sealed_pressures:  # its history belongs to other ones
                low_mach.reset_history()
        return method

    def __init__(self, domain: Domain, state: State, registry: Registry, loads: Loads) -> None:
        super().__init__(domain, state, registry, loads)
        if domain.case.scheme.theta != KEYS["scheme"]["theta"][1]:
            startup.warn(
                domain, "scheme.theta has no effect on adaptive, only on the paper's methods"
            )
        self._kept_sealed_pressures = startup.register_derived_state(domain, state, registry)
        self.selector = RegimeSelector()
        self.forcing = Forcing(domain.case, domain.sides.conditions)
        registry.register("regime", self.selector)
        registry.register("forcing", self.forcing)
        self._terms = build_terms(domain, state, registry, loads)
        self._compressible = CompressibleStepper(domain, state, self._terms)
        self._low_mach: LowMachStepper | None = None  # for as long as the run may use it

    @property
    def regime(self) -> Regime:
        return self.selector.regime

    @property
    def reason(self) -> str:
        return self.selector.reason

    @property
    def _running_low_mach(self) -> LowMachStepper | None:
        return None if self._state.is_conserved else self._low_mach

    def stable_step(self, time: float) -> float:
        if self._low_mach:
            crossing_time = domain_crossing_time(self._case, self._state.extremes.c_min)
            change = self.selector.proposed_change(self.variation(time), time, crossing_time)
            if change == Regime.COMPRESSIBLE:
                self._low_mach.reset_history()
                self._enter_compressible(time)
            elif change == Regime.LOW_MACH:
                self._try_low_mach(self._low_mach, time)
        return (self._running_low_mach or self._compressible).max_step(time)

    def advance(self, time: float, dt: float) -> None:
        low_mach = self._running_low_mach
        try:
            (low_mach or self._compressible).advance(time, dt)
        except StageFailed:
            if formulas := self._terms.get(SourceFormulas):
                formulas.explain_failure()
            raise
        if low_mach and self.forcing.signals and self.forcing.jumps(time, dt):
            low_mach.reset_history()  # a jump at a boundary is a new start
            low_mach.schedule_projection(False, check_boundaries=not self._terms.has_heat)
        self.forcing.accept()

    def take_new_state(self, time: float) -> None:
        self._state.fit_sealed_pressures()
        if self._low_mach and self.regime == Regime.LOW_MACH:
            self._low_mach.reset_history()
            if regime_for(self.variation(time), self.regime) == Regime.LOW_MACH:
                self._try_low_mach(self._low_mach, time)
        else:
            self._state.set_form(conserved=True)

    @property
    def is_forced_in_time(self) -> bool:
        return bool(self.forcing.signals)

    def forcing_step(self, time: float, longest: float) -> float:
        is_only_motion = all(signal.owner == MOTION for signal in self.forcing.signals)
        if is_only_motion and self.regime == Regime.COMPRESSIBLE:
            return longest  # acoustic steps resolve any motion whose sound the grid resolves
        if self._low_mach:
            longest = min(longest, self._low_mach.max_continuing_step)
        tolerance, heating = FORCING_TOLERANCE[self.regime], self._case.source.heating
        if self.regime == Regime.LOW_MACH and heating is not None and depends_on_time(heating):
            tolerance /= HEATING_FACTOR
        return self.forcing.step(time, longest, tolerance)

    @property
    def accurate_step(self) -> float:
        return low_mach.accurate_step if (low_mach := self._running_low_mach) else math.inf

    @property
    def startup_fraction(self) -> float:
        return low_mach.startup_fraction if (low_mach := self._running_low_mach) else 1.0

    @property
    def parity(self) -> int | None:
        return None if self._running_low_mach else self._compressible.parity

    def expected_steps(self) -> float:
        """Estimate how many low-Mach steps the terms will make the whole run take."""
        of_diffusion = self._low_mach.expected_diffusive_steps() if self._low_mach else 0.0
        return expected_steps(self._domain, self._state, self.forcing, of_diffusion)

    def variation(self, time: float) -> Variation:
        """Return how much the flow varies now, together with what is entering it."""
        state, sides, end = self._state, self._domain.sides, self._case.time.end
        extremes = state.extremes_with_sides(time)
        if sides.is_unsteady:  # no low-Mach step can take a large jump at a boundary
            soon = min(time + MAX_JUMP_DURATION * end, max(time, end))
            extremes = extremes.joined(state.extremes_with_sides(soon))
        rough = Variation.of(sides, extremes, state.gas.p0)
        if self._low_mach and self._low_mach.last_mach is not None:
            return rough.reaching(self._low_mach.last_mach)
        if state.is_conserved and regime_for(rough, Regime.COMPRESSIBLE) == Regime.COMPRESSIBLE:
            return rough  # the true top speed would change nothing, so its pass is saved
        return rough.reaching(max_mach(self._domain, state))

    def _choose_first_regime(self, acoustic_ratio: float) -> None:
        variation = self.variation(0.0)
        is_slow = regime_for(variation, Regime.LOW_MACH) == Regime.LOW_MACH
        self.selector.reason = str(variation)
        sides, extremes, has_forcing = (
            self._domain.sides,
            self._state.extremes,
            self._terms.has_forcing,
        )
        choice = sound.choose_without_measuring(
            self._case, sides, extremes, acoustic_ratio, is_slow, has_forcing
        )
        if choice:  # then the low-Mach regime's memory is never taken
            self.selector.resolve_sound(choice)
        elif is_slow:
            return self._try_low_mach(self._allow_low_mach(), 0.0)
        else:
            self._allow_low_mach()
        self._enter_compressible(0.0)

    def _allow_low_mach(self) -> LowMachStepper:
        self._low_mach = LowMachStepper(self._domain, self._state, self._terms)
        self.solver = self._low_mach.solver
        return self._low_mach

    def _enter_compressible(self, time: float) -> None:
        self.selector.regime = Regime.COMPRESSIBLE
        self._compressible.enter(time)
        for observer in self._loads.observers:
            observer.change_regime()

    def _try_low_mach(self, low_mach: LowMachStepper, time: float) -> None:
        """Measure the sound in a slow flow. Go on at low Mach number, unless the sound matters."""
        domain, state = self._domain, self._state
        low_mach.enter(time)
        for observer in self._loads.observers:
            observer.change_regime()
        drive = drive_of_sides(domain, state, self.forcing, time, low_mach.free_pressure)
        drive = with_terms(drive, domain, state, self.forcing, time)
        drive = with_motion(drive, domain, state, self.forcing, time)
        drive = drive._replace(cost_of_tone=cost_of_tone(domain, state, self.forcing, time))
        # A run that began slow and met a hot wall has sound only as a by-product of its heating.
        if self.selector.switches and wall_contrast(domain, state) > MIN_CONTRAST:
            drive = drive._replace(is_lasting=True)
        motion, balance_error = low_mach.measure_sound(time), domain.background.balance_error
        choice = sound.choose(self._case, state.extremes, balance_error, time, motion, drive)
        # Steps that the user keeps short resolve sound in the low-Mach regime too.
        if choice.resolves and self._case.time.acoustic_cfl is None:
            return self._resolve_sound(choice, time)
        has_sound = sound.is_present(motion, balance_error * state.extremes.c_min)
        low_mach.schedule_projection(has_sound, check_boundaries=not time)
        if drive.pulls_on_free and not time:
            startup.warn(domain, sound.FREE_SIDE_WARNING)
        startup.warn(domain, self.selector.filter_sound(choice))

    def _resolve_sound(self, choice: SoundChoice, time: float) -> None:
        self.selector.resolve_sound(choice)
        self._low_mach = None
        self._registry.remove("low_mach")
        if not self.selector.switches:  # otherwise the summary needs its count of iterations
            self.solver = None
        self._enter_compressible(time)
