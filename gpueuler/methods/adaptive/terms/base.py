"""The protocols through which optional terms enter the two schemes.

A term is a `SplitTerm` in the compressible regime, a `StageTerm` in the low-Mach regime, or both.
A term that the case does not ask for is never built, and costs nothing.
"""

from typing import ClassVar, NamedTuple, TypeVar

from gpueuler.case.model import Case
from gpueuler.flow import Component, Domain, State
from gpueuler.grid.fields import AdvectedField, CellField, StateField
from gpueuler.methods.adaptive.low_mach.sources import StageSources
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.monitors.loads import Loads
from gpueuler.pressure.five_point import StiffSolver
from gpueuler.restart import Registry

T = TypeVar("T", bound="OptionalPart")


class OptionalPart(Component):
    """A part that only some cases need: a term, or something that several terms share."""

    restart_name: ClassVar[str] = ""  # in a checkpoint; needed if it has any restart state
    # The case's key for it, if it has no NumPy kernels. `--backend numpy` then refuses that key.
    compiled_only_key: ClassVar[str] = ""

    def __init__(self, domain: Domain, state: State, terms: "Terms") -> None:
        super().__init__(domain, state)

    @classmethod
    def is_needed(cls, case: Case) -> bool:
        raise NotImplementedError


class HalfStep(NamedTuple):
    """The interval for which a split term acts, before the sweeps or after them."""

    time: float  # at its start
    dt: float
    is_first: bool


class SplitTerm(OptionalPart):
    """A term of the compressible regime, which enters by Strang splitting."""

    # With several gases: whether it sets the pressure, instead of adding to the energy.
    sets_pressure: ClassVar[bool] = False

    def apply(self, field: StateField, half: HalfStep) -> None:
        """Advance a conserved state in place, by this term alone."""
        raise NotImplementedError


class StageTerm(OptionalPart):
    """A term of the low-Mach regime, which enters each of the two implicit stages.

    Only `add_to_stage` is required. The hooks are listed in the order in which they are called.
    """

    max_step: float = float("inf")  # the longest next step that it allows

    @classmethod
    def adds_heat(cls, case: Case) -> bool:
        return False

    @classmethod
    def adds_acceleration(cls, case: Case) -> bool:
        return False

    def enter(self, time: float, sources: StageSources) -> None:
        """Take over a state as the low-Mach regime begins. The state has its ghost cells."""
        self.max_step = float("inf")

    def begin_step(self, first: Stage, sources: StageSources) -> None:
        """Start a step. Any acceleration added here goes into the explicit velocity predictor."""

    def begin_stage(self, stage: Stage) -> None:
        """Look at the gas, before any term has changed it in this stage."""

    def add_to_stage(self, stage: Stage, sources: StageSources) -> None:
        """Add this term's acceleration and heating at the end of a stage."""
        raise NotImplementedError

    def apply_first_rates(self, dt: float, advected: AdvectedField, rho_theta: CellField) -> None:
        """Apply, before and after advection, any rates that do not go through `sources`."""

    def accept(self, dt: float, p0_change: float, sources: StageSources) -> None:
        """Finish a step that the state has accepted. The terms do this in reverse order."""

    def save(self) -> object:
        return {"max_step": self.max_step}

    def load(self, saved: dict[str, float]) -> None:
        self.max_step = saved["max_step"]


class Terms:
    """The optional parts of one run. factory.py says which there are."""

    def __init__(
        self,
        domain: Domain,
        state: State,
        registry: Registry,
        loads: Loads,
        classes: list[type[OptionalPart]],
    ) -> None:
        self._domain, self._state, self._classes = domain, state, classes
        self.registry, self.loads = registry, loads
        self.stiff_solver = StiffSolver(domain.mesh, domain.backend, domain.ghosts)
        self._built: dict[type, OptionalPart] = {}
        stage_terms = [kind for kind in classes if issubclass(kind, StageTerm)]
        self.has_forcing = bool(stage_terms or domain.case.source.gravity)  # beside the pressure
        self.has_heat = any(kind.adds_heat(domain.case) for kind in stage_terms)

    def get(self, kind: type[T]) -> T | None:
        """Return the run's one instance of a class, or None if the case does not need it."""
        return self.require(kind) if kind in self._classes else None

    def require(self, kind: type[T]) -> T:
        """Return the run's one instance of a class that the case is known to need."""
        if kind not in self._built:
            self._built[kind] = self._build(kind)
        built = self._built[kind]
        assert isinstance(built, kind)
        return built

    def split_terms(self) -> list[SplitTerm]:
        return [self.require(kind) for kind in self._classes if issubclass(kind, SplitTerm)]

    def stage_terms(self) -> list[StageTerm]:
        """Build the low-Mach terms. Only the caller keeps them, so it can free them."""
        kinds = (kind for kind in self._classes if issubclass(kind, StageTerm))
        return [self.require(k) if issubclass(k, SplitTerm) else self._build(k) for k in kinds]

    def _build(self, kind: type[T]) -> T:
        built, state = kind(self._domain, self._state, self), self._state
        if kind.restart_name:
            is_shared = isinstance(built, SplitTerm) or not isinstance(built, StageTerm)
            self.registry.register(
                kind.restart_name, built, has_arrays=lambda: is_shared or not state.is_conserved
            )
        return built
