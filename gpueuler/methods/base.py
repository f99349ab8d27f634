"""What the time loop may ask of a method."""

import enum
import math
from abc import ABC, abstractmethod
from typing import Any, Protocol

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.physics.extremes import Extremes
from gpueuler.pressure.spectral import SpectralSolver


class Regime(enum.IntEnum):
    """The values of the output's `regime` series."""

    LOW_MACH = 0
    COMPRESSIBLE = 1
    BLENDED = 2

    @property
    def label(self) -> str:
        return ("low-Mach", "compressible", "blended")[self]


def renamed(remembered: dict[str, Any], **new_names: str) -> dict[str, Any]:
    """A checkpoint's numbers, with today's names for those that release 0.2 called otherwise."""
    return {new_names.get(name, name): value for name, value in remembered.items()}


class PressureSolver(Protocol):
    """What a run's summary and benchmarks may ask of a method's pressure solver."""

    spectral: SpectralSolver
    most_iterations: int
    iterations: int  # of all solves so far


class Method(ABC):
    """A way to advance a flow by one step."""

    regime: Regime
    reason: str  # why that regime runs
    solver: PressureSolver | None = None
    may_halve = False  # whether a failed step is taken again at half the size

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        """Start from the primitive initial state, or from a checkpoint's `memory()`."""
        self.flow = flow

    @abstractmethod
    def stable_step(self, time: float) -> float:
        """The longest step from here. It may be infinite."""

    @abstractmethod
    def advance(self, time: float, dt: float) -> None:
        """Take one step, or raise StageFailed and leave the state as it was."""

    def take_new_state(self, time: float) -> None:
        """Go on from other values of the flow, which are in the primitive form."""
        self.flow.set_form(conserved=self.regime == Regime.COMPRESSIBLE)

    def warn_of_limits(self, acoustic_cfl: float, before_the_run: bool = False) -> None:  # noqa: B027
        """Warn if the method is known to fail on this flow, with such a step."""

    @property
    def is_forced_in_time(self) -> bool:
        return self.flow.sides.is_unsteady

    def forcing_step(self, time: float, longest: float) -> float:
        """Shorten a step for sides that vary in time."""
        return longest

    @property
    def accurate_step(self) -> float:
        """A passing limit, which says nothing of how many steps the run will take."""
        return math.inf

    @property
    def residual(self) -> float:
        """The share of its range by which any field is expected to change yet, if that is
        watched."""
        return math.inf

    @property
    def opening_share(self) -> float:
        """The share of the longest step that the next may take."""
        return 1.0

    def memory(self) -> dict[str, Any]:
        """The numbers, beyond the flow's, that the next step depends on."""
        return {}

    def planes(self) -> dict[str, DeviceArray]:
        """The planes that it depends on. Names that end in _faces have one more row and column."""
        return {}

    @property
    def most_iterations(self) -> int:
        """The most iterations of CG in any one solve."""
        return self.solver.most_iterations if self.solver else 0

    def extremes_with_sides(self, time: float) -> Extremes:
        """The flow's extremes, with those of what is entering it."""
        flow = self.flow
        return flow.sides.widen(flow.extremes, flow.gas, time, not flow.conserved)

    def sound_crossing_time(self, time: float) -> float:
        extremes = self.extremes_with_sides(time)
        return self.flow.mesh.crossing_time(extremes.x_signal, extremes.y_signal)
