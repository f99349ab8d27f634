"""The public face of the time loop. What is not here is free to change."""

from typing import Any, Generic, TypeVar

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.reader import CaseSource
from gpueuler.time_loop import TimeLoop

T = TypeVar("T")


class _OfTheLoop(Generic[T]):
    """An attribute that is the time loop's own, under the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, simulation: Any, owner: type) -> T:
        return getattr(simulation._loop, self._name)  # noqa: SLF001

    def __set__(self, simulation: Any, value: T) -> None:
        setattr(simulation._loop, self._name, value)  # noqa: SLF001


class Simulation:
    """A case in memory, which steps when asked and writes nothing.

    `case` is a path, a shipped case's name, a dictionary of tables, or a `Case`. Under mpiexec
    every rank makes the same calls, and `y` and `fields` cover that rank's rows.
    """

    case = _OfTheLoop[Case]()
    x = _OfTheLoop[np.ndarray]()
    y = _OfTheLoop[np.ndarray]()
    time = _OfTheLoop[float]()
    steps = _OfTheLoop[int]()
    acoustic_cfl = _OfTheLoop[float]()

    def __init__(
        self,
        case: CaseSource,
        backend: str = "auto",
        *,
        threads: int | None = None,
        device: int | None = None,
    ) -> None:
        self._loop = TimeLoop.start(case, backend, threads, device)

    @property
    def backend(self) -> str:
        return self._loop.flow.backend.name

    @property
    def regime(self) -> str:
        """One of "low-Mach", "compressible" and, for `dual`, "blended"."""
        return self._loop.regime

    def step(self, until: float | None = None) -> float:
        """Take one step that does not pass `until`, by default time.end, and return its size."""
        return self._loop.step(until)

    def advance(self, until: float | None = None) -> None:
        """Step to exactly `until`, by default time.end."""
        until = self.case.end if until is None else until
        while self.time < until:
            self.step(until)  # which a subclass may have replaced

    def fields(self, *names: str) -> dict[str, np.ndarray]:
        """Copies of shape (ny, nx): rho, u, v, p and p2, or else the fields that are named."""
        return self._loop.fields(*names)

    def totals(self) -> dict[str, float]:
        """Mass, momentum_x, momentum_y, energy and kinetic_energy of the whole domain."""
        return self._loop.totals()
