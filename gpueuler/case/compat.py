"""The keys that releases have also offered as attributes of a Case itself, such as `case.mach`.

They must keep working. New keys get no such alias.
"""

from pathlib import Path
from typing import Any, Generic, TypeVar

from gpueuler.case.tables import Value

T = TypeVar("T")


class _OfTable(Generic[T]):
    """A key of one of a case's tables, as an attribute of the case itself."""

    def __init__(self, table: str) -> None:
        self._table = table

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, case: Any, owner: type) -> T:
        return getattr(getattr(case, self._table), self._name)


class FlatKeys:
    """The base class that gives a Case those attributes."""

    gamma = _OfTable[float]("gas")
    mach = _OfTable[float]("gas")
    constant = _OfTable[float]("gas")
    viscosity = _OfTable[Value]("gas")
    conductivity = _OfTable[Value]("gas")
    diffusivity = _OfTable[float]("gas")
    mixing = _OfTable[float]("gas")
    x = _OfTable[tuple[float, float]]("grid")
    y = _OfTable[tuple[float, float]]("grid")
    cells = _OfTable[tuple[int, int]]("grid")
    spacing = _OfTable[tuple[float, float]]("grid")
    end = _OfTable[float]("time")
    cfl = _OfTable[float]("time")
    acoustic_cfl = _OfTable[float | None]("time")
    integrator = _OfTable[str]("time")
    startup_steps = _OfTable[int]("time")
    startup_dt = _OfTable[float]("time")
    method = _OfTable[str]("scheme")
    symmetric = _OfTable[bool]("scheme")
    sound = _OfTable[str]("scheme")
    theta = _OfTable[float]("scheme")
    eps0 = _OfTable[float]("scheme")
    eps1 = _OfTable[float]("scheme")
    alpha = _OfTable[float]("scheme")
    solver = _OfTable[str]("pressure")
    tolerance = _OfTable[float]("pressure")
    every = _OfTable[float | None]("output")
    times = _OfTable[tuple[float, ...]]("output")
    history_steps = _OfTable[int | None]("output")
    units = _OfTable[str]("output")
    fields = _OfTable[tuple[str, ...]]("output")
    precision = _OfTable[str]("output")
    compression = _OfTable[int]("output")
    checkpoint_seconds = _OfTable[float]("output")
    gravity = _OfTable[float]("source")
    acceleration = _OfTable[tuple[Value, Value] | None]("source")
    heating = _OfTable[Value | None]("source")
    p0 = _OfTable[float | None]("start")
    exact = _OfTable[bool]("start")
    hydrostatic = _OfTable[bool]("start")
    initial_file = _OfTable[Path | None]("start")
    initial_dataset = _OfTable[Any]("start")
