"""The public interface of the time loop. Anything that is not here may change between releases."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from gpueuler.backends import start_ranks
from gpueuler.case.model import Case
from gpueuler.case.reader import CaseSource, load_case
from gpueuler.flow.editing import replace_fields
from gpueuler.output.output_file import in_memory
from gpueuler.output.result import as_xarray
from gpueuler.time_loop import TimeLoop

if TYPE_CHECKING:
    import xarray

T = TypeVar("T")


class _OfTheLoop(Generic[T]):
    """A descriptor that forwards an attribute to the time loop."""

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
        overrides: Mapping[str, Any] | None = None,
        threads: int | None = None,
        device: int | None = None,
    ) -> None:
        with start_ranks(backend, device).together():
            checked = load_case(case, overrides)
        self._loop = TimeLoop.start(checked, backend, threads, device)

    @property
    def backend(self) -> str:
        return self._loop.domain.backend.name

    @property
    def regime(self) -> str:
        """The present regime: "low-Mach", "compressible" or, for `dual`, "blended"."""
        return self._loop.regime

    def step(self, until: float | None = None) -> float:
        """Take one step that does not pass `until`, by default time.end, and return its size."""
        return self._loop.step(until)

    def advance(self, until: float | None = None) -> None:
        """Step to exactly `until`. By default, step to time.end or until time.steady is met."""
        while self._loop.goes_on(until):
            self.step(
                self.case.time.end if until is None else until
            )  # a subclass may have overridden `step`

    def fields(self, *names: str) -> dict[str, np.ndarray]:
        """Return copies of the named fields, of shape (ny, nx); by default rho, u, v, p and p2."""
        return self._loop.fields(*names)

    def totals(self) -> dict[str, float]:
        """Return the whole domain's mass, momentum_x, momentum_y, energy and kinetic_energy."""
        return self._loop.totals()

    def set_fields(self, **fields: Any) -> None:
        """Replace any of rho or temperature, u, v, and p or p2. The other fields keep their values.

        A value is a number, an array of shape (ny, nx), or a function of (x, y).
        """
        replace_fields(self._loop.domain, self._loop.state, self.time, fields)
        self._loop.take_new_state()

    def to_xarray(self, *names: str) -> "xarray.Dataset":
        """Return the present state, with these fields, as an output file would hold it."""
        self._loop.require_fields(names)
        return as_xarray(in_memory(self._loop, names)).isel(time=0)


def loop_of(simulation: Simulation) -> TimeLoop:
    return simulation._loop  # noqa: SLF001


def simulation_of(loop: TimeLoop) -> Simulation:
    simulation = Simulation.__new__(Simulation)
    simulation._loop = loop  # noqa: SLF001
    return simulation
