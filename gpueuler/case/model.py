"""A checked case: everything that a run needs, with every default filled in."""

import dataclasses
import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from gpueuler.case import tables
from gpueuler.case.compat import FlatKeys
from gpueuler.case.formula import STATE_NAMES, Formula
from gpueuler.case.motion import SERIES as MOTION_SERIES
from gpueuler.case.motion import Motion
from gpueuler.case.tables import Value
from gpueuler.kernel_types import BoundaryType
from gpueuler.physics.mixture import Mixture

if TYPE_CHECKING:
    from gpueuler.case.free_stream import FreeStream
    from gpueuler.case.scales import Scales

SIDE_NAMES = ("left", "right", "bottom", "top")
PATCH_SERIES = ("mass_flow", "heat_flow", "force_x", "force_y")
PEAK_FIELDS = ("p_max", "impulse", "arrival_time")
SWIRL = "swirl"  # an axisymmetric case keeps it as the last of its tracers
SNAP = 1e-7  # a patch within this fraction of a face covers all of it or none
IN_PYTHON = "<given in Python>"  # stands for an array or a function in a case's text


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return the name, with as many underscores after it as make it differ from those taken."""
    return unused_name(f"{name}_", taken) if name in taken else name


class MethodDefault(float):
    """A default that depends on the method. It is chosen again if the method is changed."""


@dataclass(frozen=True)
class Boundary:
    """A boundary condition as the case gives it. gpueuler/boundaries/ implements each type."""

    kind: BoundaryType
    values: Mapping[str, Value] = field(default_factory=dict)
    no_slip: bool = False
    is_axis: bool = False  # an axis of symmetry, which acts as a slip wall


@dataclass(frozen=True)
class Patch:
    """A part of a side. If it has no boundary condition of its own, it only measures flows."""

    side: int
    span: tuple[float, float]
    boundary: Boundary | None

    def cover(self, grid: tables.GridTable) -> np.ndarray:
        """Return the fraction that the patch covers of each face along its side."""
        along = 1 - self.side // 2
        edges = grid.edges(along)
        within = np.diff(grid.volumes_below(along, edges.clip(*self.span)))
        whole = np.diff(grid.volumes_below(along, edges))
        shares = within / whole
        return np.where(np.abs(shares - np.rint(shares)) < SNAP, np.rint(shares), shares)


@dataclass(frozen=True)
class Obstacle:
    """A body, which is fixed to the grid."""

    shape: Value  # negative inside; unused if there is an outline
    no_slip: bool = False
    temperature: Value | None = None
    heat_flux: Value | None = None
    u: Value | None = None  # the velocity of its wall
    v: Value | None = None
    outline: Any = None  # a Shapely polygon, or several
    angle: float = 0.0  # the clockwise rotation, in degrees
    at: tuple[float, ...] = (0.0, 0.0)  # the position of its origin

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Map points from the body's own coordinates to the grid's."""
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
        values = {key: value for key, value in given.items() if value is not None}
        return Boundary(BoundaryType.WALL, values, self.no_slip)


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
class Case(FlatKeys):
    """A checked case, as `load_case` returns it.

    The keys that compat.py lists are also attributes of the case, so `case.mach` is
    `case.gas.mach`.
    """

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
    steady_solver: tables.SteadyTable | None  # if it is given, `time` counts iterations
    reference: tables.ReferenceTable | None
    # With several gases, `gas` has the first one's law, and the others are the first tracers.
    gases: Mixture | None
    motion: Motion | None

    def __init__(self, **given: Any) -> None:
        """Take tables, or their keys one by one, or both, as `dataclasses.replace` passes them."""
        given = dict.fromkeys(("steady_solver", "reference", "gases", "motion")) | given
        for name, table in _TABLES.items():
            keys = {f.name: given.pop(f.name) for f in dataclasses.fields(table) if f.name in given}
            given[name] = (
                dataclasses.replace(given[name], **keys) if name in given else table(**keys)
            )
        if wrong := given.keys() ^ {f.name for f in dataclasses.fields(self)}:
            raise TypeError(f"a Case lacks, or does not take: {', '.join(sorted(wrong))}")
        vars(self).update(given)

    @functools.cached_property
    def sources(self) -> dict[str, Value]:
        """The accelerations and the heating that do not depend on the gas."""
        return {k: v for k, v in self._forces_and_heat.items() if k not in self.sources_of_state}

    @functools.cached_property
    def sources_of_state(self) -> dict[str, Formula]:
        """The accelerations and the heating that depend on the gas, and the tracers' rates."""
        state = {*STATE_NAMES, *self.tracers, SWIRL}
        formulas = {k: v for k, v in self._forces_and_heat.items() if isinstance(v, Formula)}
        own = {key: formula for key, formula in formulas.items() if formula.names & state}
        return own | {self.source_key(name): rate for name, rate in self.source.reactions.items()}

    def source_key(self, tracer: str) -> str:
        """Return the key in [source] of a tracer's or a gas's rate."""
        return f"{'gases' if tracer in self.gas_names else 'tracers'}.{tracer}"

    @property
    def gas_names(self) -> tuple[str, ...]:
        return self.gases.names if self.gases else ()

    @property
    def added_gases(self) -> int:
        """The number of tracers that are gases."""
        return len(self.gas_names[1:])

    @property
    def gas_fields(self) -> tuple[str, ...]:
        """The fields of the composition that are not tracers."""
        return self.gases.derived_names if self.gases else ()

    @property
    def gases_react(self) -> bool:
        return not self.source.reactions.keys().isdisjoint(self.gas_names)

    @property
    def gases_diffuse(self) -> bool:
        return bool(self.gases) and self.spreads_tracers

    @functools.cached_property
    def reacts(self) -> bool:
        """Whether any source depends on the state. A sponge counts as one."""
        return bool(self.sources_of_state) or self.source.sponge is not None

    @property
    def _forces_and_heat(self) -> dict[str, Value]:
        """The accelerations and the heating, by their keys in [source]."""
        named = {f"acceleration[{n}]": own for n, own in enumerate(self.source.acceleration or ())}
        return named | ({} if self.source.heating is None else {"heating": self.source.heating})

    @functools.cached_property
    def diffuses(self) -> bool:
        """Whether momentum or heat diffuses."""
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
        has_fractions = len(self.tracers) > self.has_swirl
        return has_fractions and bool(self.gas.diffusivity or self.gas.mixing)

    @functools.cached_property
    def heats(self) -> bool:
        return self.diffuses or self.source.heating is not None or self.source.sponge is not None

    @functools.cached_property
    def has_terms(self) -> bool:
        """Whether anything but pressure acts on the gas."""
        has_sources = bool(self.source.gravity or self.sources or self.reacts)
        return has_sources or self.diffuses or self.has_swirl

    @property
    def own_fields(self) -> tuple[str, ...]:
        """The names of the output fields that only this case has."""
        peaks = map(self.output_name, PEAK_FIELDS if self.output.peaks else ())
        solid = ["solid"] * bool(self.obstacles)
        return *self.tracers, *self.gas_fields, *solid, *self.average_names, *peaks

    def output_name(self, derived: str) -> str:
        """Return the name in the output of a derived variable, which gives way to a tracer's."""
        return unused_name(derived, self.tracers)

    @property
    def averaged(self) -> tuple[str, ...]:
        """The fields whose time means are kept. Those of the pressure follow from p2."""
        if self.output.average_from is None:
            return ()
        return "rho", "u", "v", "p2", *self.output.fields, *self.tracers, *self.gas_fields

    @property
    def average_names(self) -> tuple[str, ...]:
        fields = (*self.averaged, "p") if self.averaged else ()
        names = (f"{name}_{end}" for name in fields for end in ("mean", "rms"))
        return tuple(map(self.output_name, names))

    @property
    def steady_tolerance(self) -> float | None:
        """The residual at which the run ends, by either way of finding a steady state."""
        return self.steady_solver.tolerance if self.steady_solver else self.time.steady

    @functools.cached_property
    def free_stream(self) -> "FreeStream | None":
        """The uniform stream that enters the domain, if there is one."""
        from gpueuler.case.free_stream import free_stream  # which needs this class

        return free_stream(self)

    @functools.cached_property
    def scales(self) -> "Scales | None":
        """The scales of the force coefficients, if the case has bodies and gives enough."""
        from gpueuler.case.scales import scales_of

        return scales_of(self)

    @property
    def has_coefficients(self) -> bool:
        """Whether there are `scales`. This does not have to measure any body."""
        given = self.reference or tables.ReferenceTable()
        return bool(self.obstacles and (given.speed or self.free_stream))

    @property
    def coefficient_names(self) -> tuple[str, ...]:
        bodies = self.obstacles if self.has_coefficients else ()
        return tuple(self.output_name(f"{b}_{end}") for b in bodies for end in ("cl", "cd", "cm"))

    @property
    def moment_centres(self) -> list[tuple[float, ...]]:
        """The point about which each body's moment is taken: its origin, or a motion's pivot."""
        return [self.motion.pivot if self.motion else own.at for own in self.obstacles.values()]

    @property
    def force_names(self) -> tuple[str, ...]:
        names = (f"{name}_force_{axis}" for name in self.obstacles for axis in "xy")
        return tuple(map(self.output_name, names))

    @property
    def body_series(self) -> tuple[str, ...]:
        """The bodies' series other than the forces."""
        names = (f"{name}_{end}" for end in ("heat_flow", "moment") for name in self.obstacles)
        return tuple(map(self.output_name, names))

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the time series of the bodies, the patches, the gases and the motion."""
        of_bodies = *self.force_names, *self.body_series
        return (
            *of_bodies,
            *self.patch_series,
            *self.coefficient_names,
            *self.gas_series,
            *self.motion_series,
        )

    @property
    def motion_series(self) -> tuple[str, ...]:
        return tuple(map(self.output_name, MOTION_SERIES if self.motion else ()))

    @property
    def gas_series(self) -> tuple[str, ...]:
        return tuple(self.output_name(f"{name}_mass") for name in self.gas_names)

    @property
    def patch_series(self) -> tuple[str, ...]:
        endings = *PATCH_SERIES, *(f"{gas}_mass_flow" for gas in self.gas_names)
        names = (f"{name}_{ending}" for name in self.patches for ending in endings)
        return tuple(map(self.output_name, names))

    def own_cover(self, side: int) -> np.ndarray:
        """Return the fraction of each face along a side that no patch's condition covers."""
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
            # That method then chooses a tolerance for each solve.
            del written["pressure"]["tolerance"]
        return tomli_w.dumps(written)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else IN_PYTHON
