"""A checked case: everything that a run needs, with every default filled in."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import tomli_w

from gpueuler.case import tables
from gpueuler.case.formula import STATE_NAMES, Formula
from gpueuler.case.tables import Value
from gpueuler.kernel_types import BoundaryType

T = TypeVar("T")
SIDE_NAMES = ("left", "right", "bottom", "top")
PATCH_SERIES = ("mass_flow", "heat_flow", "force_x", "force_y")
SWIRL = "swirl"  # which a case with an axis keeps as the last of its tracers
SNAP = 1e-7  # of a face, within which a patch covers all of it or none
IN_PYTHON = "<given in Python>"  # what a case's text has for an array or a function


class MethodDefault(float):
    """A number that the case left to its method. It is chosen anew if the method is changed."""


@dataclass(frozen=True)
class Boundary:
    """A boundary condition as the case gives it. gpueuler/boundaries/ says what each kind means."""

    kind: BoundaryType
    values: Mapping[str, Value] = field(default_factory=dict)
    no_slip: bool = False
    is_axis: bool = False  # of symmetry, which acts as a slip wall


@dataclass(frozen=True)
class Patch:
    """A part of a side. Without a boundary condition of its own, it only measures."""

    side: int
    span: tuple[float, float]
    boundary: Boundary | None

    def cover(self, grid: tables.GridTable) -> np.ndarray:
        """The share that it has of each face along its side."""
        along = 1 - self.side // 2
        edges = grid.edges(along)
        within, whole = (
            np.diff(grid.volumes_below(along, at)) for at in (edges.clip(*self.span), edges)
        )
        shares = within / whole
        return np.where(np.abs(shares - np.rint(shares)) < SNAP, np.rint(shares), shares)


@dataclass(frozen=True)
class Obstacle:
    """A fixed body."""

    shape: Value  # negative inside, unless it has an outline
    no_slip: bool = False
    temperature: Value | None = None
    heat_flux: Value | None = None
    u: Value | None = None  # of its wall
    v: Value | None = None
    outline: Any = None  # a Shapely polygon, or several
    angle: float = 0.0  # by which either is turned clockwise, in degrees
    at: tuple[float, ...] = (0.0, 0.0)  # where its origin then goes

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Points of its own, on the grid."""
        return points @ self._turning + self.at

    def own_coordinates(self, x: Any, y: Any) -> tuple[Any, Any]:
        x, y = x - self.at[0], y - self.at[1]
        (xx, xy), (yx, yy) = self._turning
        return (xx * x + xy * y, yx * x + yy * y) if self.angle else (x, y)

    @property
    def _turning(self) -> np.ndarray:
        cos, sin = np.cos(np.deg2rad(self.angle)), np.sin(np.deg2rad(self.angle))
        return np.array([[cos, -sin], [sin, cos]])

    @property
    def wall(self) -> Boundary:
        given = {key: getattr(self, key) for key in ("temperature", "heat_flux", "u", "v")}
        return Boundary(
            BoundaryType.WALL, {k: v for k, v in given.items() if v is not None}, self.no_slip
        )


class _OfTable(Generic[T]):
    """A key of one of a case's tables, as an attribute of the case itself."""

    def __init__(self, table: str) -> None:
        self._table = table

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, case: Any, owner: type) -> T:
        return getattr(getattr(case, self._table), self._name)


_TABLES: dict[str, Any] = {
    "gas": tables.GasTable,
    "grid": tables.GridTable,
    "time": tables.TimeTable,
    "scheme": tables.SchemeTable,
    "pressure": tables.PressureTable,
    "output": tables.OutputTable,
    "source": tables.SourceTable,
    "start": tables.StartTable,
}


@dataclass(frozen=True, eq=False, init=False)
class Case:
    """A checked case, as `load_case` makes it. Each key of a table is also an attribute by itself,
    so `case.mach` is `case.gas.mach`."""

    name: str
    origin: str
    title: str
    settings: dict[str, Any]  # the resolved case, as the tables of a case file
    derived: Mapping[str, Any]  # the keys that use constants, as written
    gas: tables.GasTable
    grid: tables.GridTable
    time: tables.TimeTable
    scheme: tables.SchemeTable
    pressure: tables.PressureTable
    output: tables.OutputTable
    source: tables.SourceTable
    start: tables.StartTable
    initial: Mapping[str, Value]
    sides: tuple[Boundary, ...]  # west, east, south, north
    tracers: Mapping[str, Value]
    probes: Mapping[str, tuple[float, float]]
    obstacles: Mapping[str, Obstacle]
    patches: Mapping[str, Patch]

    def __init__(self, **given: Any) -> None:
        """Takes tables, or their keys one by one, or both, as `dataclasses.replace` passes them."""
        for name, table in _TABLES.items():
            keys = {f.name: given.pop(f.name) for f in dataclasses.fields(table) if f.name in given}
            given[name] = (
                dataclasses.replace(given[name], **keys) if name in given else table(**keys)
            )
        if wrong := given.keys() ^ {f.name for f in dataclasses.fields(self)}:
            raise TypeError(f"a Case lacks, or does not take: {', '.join(sorted(wrong))}")
        vars(self).update(given)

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

    @functools.cached_property
    def sources(self) -> dict[str, Value]:
        """The accelerations and the heating that do not depend on the gas."""
        return {
            key: value
            for key, value in self._forces_and_heat.items()
            if key not in self.sources_of_state
        }

    @functools.cached_property
    def sources_of_state(self) -> dict[str, Formula]:
        """Those that do, and the tracers' rates."""
        state = {*STATE_NAMES, *self.tracers, SWIRL}
        own = {
            key: value
            for key, value in self._forces_and_heat.items()
            if isinstance(value, Formula) and value.names & state
        }
        return own | {f"tracers.{name}": rate for name, rate in self.source.reactions.items()}

    @functools.cached_property
    def reacts(self) -> bool:
        """Whether any source answers the flow."""
        return bool(self.sources_of_state) or self.source.sponge is not None

    @property
    def _forces_and_heat(self) -> dict[str, Value]:
        """By their keys in [source]."""
        named = dict(
            zip(
                ("acceleration[0]", "acceleration[1]"), self.source.acceleration or (), strict=False
            )
        )
        return named | ({} if self.source.heating is None else {"heating": self.source.heating})

    @functools.cached_property
    def diffuses(self) -> bool:
        """Whether momentum or heat does."""
        return bool(self.gas.viscosity or self.gas.conductivity or self.gas.mixing)

    @functools.cached_property
    def is_viscous(self) -> bool:
        return bool(self.gas.viscosity or self.gas.mixing)

    @functools.cached_property
    def conducts(self) -> bool:
        return bool(self.gas.conductivity or self.gas.mixing)

    @functools.cached_property
    def has_swirl(self) -> bool:
        return self.grid.axis is not None and SWIRL in self.tracers

    @property
    def spreads_tracers(self) -> bool:
        return bool(
            len(self.tracers) > self.has_swirl and (self.gas.diffusivity or self.gas.mixing)
        )

    @functools.cached_property
    def heats(self) -> bool:
        return self.diffuses or self.source.heating is not None or self.source.sponge is not None

    @functools.cached_property
    def has_terms(self) -> bool:
        """Whether anything but pressure acts on the gas."""
        return bool(
            self.source.gravity or self.sources or self.reacts or self.diffuses or self.has_swirl
        )

    @property
    def own_fields(self) -> tuple[str, ...]:
        """Those that it has beyond every case's."""
        return *self.tracers, *["solid"] * bool(self.obstacles), *self.average_names

    @property
    def averaged(self) -> tuple[str, ...]:
        """The fields whose means are kept. The pressure's follow from those of p2."""
        return (
            ()
            if self.output.average_from is None
            else ("rho", "u", "v", "p2", *self.output.fields, *self.tracers)
        )

    @property
    def average_names(self) -> tuple[str, ...]:
        names = (
            f"{name}_{end}"
            for name in (*self.averaged, *["p"] * bool(self.averaged))
            for end in ("mean", "rms")
        )
        return tuple(name for name in names if name not in self.tracers)

    @property
    def force_names(self) -> tuple[str, ...]:
        return tuple(f"{name}_force_{axis}" for name in self.obstacles for axis in "xy")

    @property
    def body_series(self) -> tuple[str, ...]:
        """Beyond the forces; but for those that a tracer has taken."""
        names = (f"{name}_{end}" for end in ("heat_flow", "moment") for name in self.obstacles)
        return tuple(name for name in names if name not in self.tracers)

    @property
    def series(self) -> tuple[str, ...]:
        """Those of its bodies and patches."""
        return *self.force_names, *self.body_series, *self.patch_series

    @property
    def patch_series(self) -> tuple[str, ...]:
        return tuple(f"{name}_{ending}" for name in self.patches for ending in PATCH_SERIES)

    def own_cover(self, side: int) -> np.ndarray:
        """The share of each face along a side that patches leave to the side's own condition."""
        left = np.ones(self.grid.cells[1 - side // 2])
        for patch in self.patches.values():
            left -= patch.cover(self.grid) if patch.side == side and patch.boundary else 0
        return left * (left > SNAP)

    @property
    def starts_from_file(self) -> bool:
        return self.start.initial_file is not None or self.start.initial_dataset is not None

    def centres(self, axis: int) -> np.ndarray:
        return self.grid.centres(axis)

    def to_toml(self) -> str:
        written = _plain(self.settings)
        if self.scheme.method == "adaptive" and type(self.pressure.tolerance) is MethodDefault:
            del written["pressure"]["tolerance"]  # that method then chooses one for each solve
        return tomli_w.dumps(written)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else IN_PYTHON
