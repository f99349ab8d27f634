"""What the time loop may ask of a method."""

import enum
import math
from abc import ABC, abstractmethod
from typing import Protocol

from gpueuler.flow import Component, Domain, State
from gpueuler.flow.forcing import Forcing
from gpueuler.flow.rounding import InitialRanges
from gpueuler.monitors.loads import Loads
from gpueuler.pressure.spectral import SpectralSolver
from gpueuler.restart import Registry


class Regime(enum.IntEnum):
    """The values of the output's `regime` series."""

    LOW_MACH = 0
    COMPRESSIBLE = 1
    BLENDED = 2

    @property
    def label(self) -> str:
        return ("low-Mach", "compressible", "blended")[self]


class PressureSolver(Protocol):
    """What a run's summary and the benchmarks may ask of a method's pressure solver."""

    spectral: SpectralSolver
    max_iterations: int  # in any one solve
    iterations: int  # in all solves so far


class Method(Component, ABC):
    """A way to advance a state by one step."""

    solver: PressureSolver | None = None
    forcing: Forcing | None = None  # if it chooses steps that resolve what varies in time
    evens_steps = False  # whether all steps up to an output time share the shortening
    may_halve = False  # whether a failed step is taken again at half the size

    def __init__(self, domain: Domain, state: State, registry: Registry, loads: Loads) -> None:
        super().__init__(domain, state)
        self._registry, self._loads = registry, loads

    @classmethod
    def start(
        cls, domain: Domain, state: State, registry: Registry, loads: Loads, ranges: InitialRanges
    ) -> "Method":
        """Begin at the initial state, which is in primitive form."""
        method = cls(domain, state, registry, loads)
        method.take_new_state(0.0)
        return method

    @classmethod
    def resume(cls, domain: Domain, state: State, registry: Registry, loads: Loads) -> "Method":
        """Go on from a checkpoint. The registry loads each part as it is registered."""
        return cls(domain, state, registry, loads)

    @property
    @abstractmethod
    def regime(self) -> Regime: ...

    @property
    @abstractmethod
    def reason(self) -> str:
        """Why that regime runs, in words."""

    @abstractmethod
    def stable_step(self, time: float) -> float:
        """Return the longest step from here, which may be infinite. This may change the regime."""

    @abstractmethod
    def advance(self, time: float, dt: float) -> None:
        """Take one step, or raise StageFailed and leave the state as it was."""

    def take_new_state(self, time: float) -> None:
        """Go on from new values of the state, which are in primitive form."""
        self._state.set_form(conserved=self.regime == Regime.COMPRESSIBLE)

    def warn_of_limits(self, acoustic_cfl: float, before_the_run: bool = False) -> None:
        """Warn if the method is known to fail on this flow, with such a step."""

    @property
    def is_forced_in_time(self) -> bool:
        return self._domain.sides.is_unsteady

    def forcing_step(self, time: float, longest: float) -> float:
        """Shorten a step so that it resolves boundary values and sources that vary in time."""
        return longest

    @property
    def accurate_step(self) -> float:
        """A transient limit on the step, which says nothing about how many the run will take."""
        return math.inf

    @property
    def startup_fraction(self) -> float:
        """The fraction of the longest step that the next one should take."""
        return 1.0

    @property
    def parity(self) -> int | None:
        """If steps are most accurate in pairs, how many of the present pair have been taken."""
        return None

    @property
    def max_iterations(self) -> int:
        """The most iterations of any one pressure solve."""
        return self.solver.max_iterations if self.solver else 0
