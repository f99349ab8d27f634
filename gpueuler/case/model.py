"""A checked case: everything that a run needs, with every default filled in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gpueuler.case.formula import Formula
from gpueuler.grid.layout import Side
from gpueuler.grid.mesh import Mesh

# A number, a formula, an array of shape (ny, nx), or a function of (x, y) or (x, y, t).
Value = float | Formula | np.ndarray | Callable[..., Any]
IN_PYTHON = "<given in Python>"  # what a case's text has for an array or a function


class MethodDefault(float):
    """A number that the case left to its method. It is chosen anew if the method is changed."""


@dataclass(frozen=True)
class Boundary:
    kind: Side
    values: Mapping[str, Value] = field(default_factory=dict)
    no_slip: bool = False


@dataclass(frozen=True)
class Obstacle:
    shape: Value  # negative inside
    no_slip: bool = False
    temperature: Value | None = None


@dataclass(frozen=True, eq=False)
class Case:
    """Made by `load_case`. `settings` holds the resolved case as the tables of a case file."""

    name: str
    origin: str
    settings: dict[str, Any]
    title: str
    gamma: float
    mach: float
    x: tuple[float, float]
    y: tuple[float, float]
    cells: tuple[int, int]
    sides: tuple[Boundary, ...]  # west, east, south, north
    initial: Mapping[str, Value]
    initial_file: Path | None
    p0: float | None
    exact: bool
    end: float
    cfl: float
    acoustic_cfl: float | None
    integrator: str
    startup_steps: int
    startup_dt: float
    method: str
    theta: float
    eps0: float
    eps1: float
    alpha: float
    solver: str
    tolerance: float
    every: float | None
    fields: tuple[str, ...]
    precision: str
    compression: int
    checkpoint_seconds: float
    symmetric: bool = False
    sound: str = "auto"
    constant: float = 1.0  # of the gas
    times: tuple[float, ...] = ()
    history_steps: int | None = None
    units: str = "none"
    probes: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    gravity: float = 0.0
    hydrostatic: bool = False
    acceleration: tuple[Value, Value] | None = None
    heating: Value | None = None
    viscosity: Value = 0.0
    conductivity: Value = 0.0
    diffusivity: float = 0.0
    mixing: float = 0.0
    tracers: Mapping[str, Value] = field(default_factory=dict)
    initial_dataset: Any = None  # of xarray, in the place of a file
    derived: Mapping[str, Any] = field(default_factory=dict)  # keys that use constants, as written
    obstacles: Mapping[str, Obstacle] = field(default_factory=dict)

    @property
    def spacing(self) -> tuple[float, float]:
        return (self.x[1] - self.x[0]) / self.cells[0], (self.y[1] - self.y[0]) / self.cells[1]

    @property
    def sources(self) -> dict[str, Value]:
        """Those that are given, by their keys in [source]."""
        named = dict(
            zip(("acceleration[0]", "acceleration[1]"), self.acceleration or (), strict=False)
        )
        return named | ({} if self.heating is None else {"heating": self.heating})

    @property
    def diffuses(self) -> bool:
        """Whether momentum or heat does."""
        return bool(self.viscosity or self.conductivity or self.mixing)

    @property
    def is_viscous(self) -> bool:
        return bool(self.viscosity or self.mixing)

    @property
    def heats(self) -> bool:
        return self.diffuses or self.heating is not None

    @property
    def has_terms(self) -> bool:
        """Whether anything but pressure acts on the gas."""
        return bool(self.gravity or self.sources or self.diffuses)

    @property
    def own_fields(self) -> tuple[str, ...]:
        """Those that it has beyond every case's."""
        return (*self.tracers, "solid") if self.obstacles else tuple(self.tracers)

    @property
    def force_names(self) -> tuple[str, ...]:
        return tuple(f"{name}_force_{axis}" for name in self.obstacles for axis in "xy")

    @property
    def starts_from_file(self) -> bool:
        return self.initial_file is not None or self.initial_dataset is not None

    def centres(self, axis: int) -> np.ndarray:
        """Cell centres, measured from the middle so that a symmetric grid is exactly so."""
        low, high = (self.x, self.y)[axis]
        count = self.cells[axis]
        return 0.5 * (low + high) + (np.arange(count) - 0.5 * (count - 1)) * self.spacing[axis]

    def to_toml(self) -> str:
        tables = _plain(self.settings)
        if self.method == "adaptive" and type(self.tolerance) is MethodDefault:
            del tables["pressure"]["tolerance"]  # that method then chooses one for each solve
        return tomli_w.dumps(tables)


def mesh_of(case: Case, rank: int = 0, ranks: int = 1) -> Mesh:
    return Mesh.split(case.cells, case.spacing, tuple(s.kind for s in case.sides), rank, ranks)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float) else IN_PYTHON
