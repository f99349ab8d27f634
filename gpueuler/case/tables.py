"""The checked values of a case's plain tables. docs/case-files.md says what each key means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.spacing import edges_for

# A number, a formula, an array of shape (ny, nx), or a function of (x, y) or (x, y, t).
Value = float | Formula | np.ndarray | Callable[..., Any]


@dataclass(frozen=True)
class GasTable:
    """[gas]: the gas law's constants, the scaling, and the coefficients of diffusion."""

    gamma: float
    mach: float
    constant: float
    viscosity: Value = 0.0
    conductivity: Value = 0.0
    diffusivity: Value = 0.0
    mixing: float = 0.0


@dataclass(frozen=True)
class GridTable:
    """[grid]: the domain and its cells."""

    x: tuple[float, float]
    y: tuple[float, float]
    cells: tuple[int, int]
    spacing_x: Formula | None = None  # the widths are proportional to it; None if they are equal
    spacing_y: Formula | None = None
    axis: str | None = None  # the axis of symmetry
    # The edges along x and y, where a generator or a coarsening has chosen them.
    given_edges: tuple[np.ndarray | None, ...] = field(default=(None, None), compare=False)

    @property
    def spacing(self) -> tuple[float, float]:
        """The mean widths."""
        return (self.x[1] - self.x[0]) / self.cells[0], (self.y[1] - self.y[0]) / self.cells[1]

    @property
    def size(self) -> str:
        """The counts of cells, for a message."""
        return f"{self.cells[0]} x {self.cells[1]}"

    def bounds(self, axis: int) -> tuple[float, float]:
        return self.y if axis else self.x

    def length(self, axis: int) -> float:
        """The domain's extent along an axis."""
        return self.cells[axis] * self.spacing[axis]

    @property
    def radial(self) -> int | None:
        """The number of the coordinate that is the radius, if any."""
        return "yx".index(self.axis) if self.axis else None

    @property
    def has_metric(self) -> bool:
        return bool(self.is_stretched(0) or self.is_stretched(1) or self.axis)

    def is_stretched(self, axis: int) -> bool:
        formula = self.spacing_y if axis else self.spacing_x
        return formula is not None or self.given_edges[axis] is not None

    def edges(self, axis: int) -> np.ndarray:
        """Return the cell edges. Raises ValueError if the spacing is not positive and finite."""
        return self._edges[axis]

    def widths(self, axis: int) -> np.ndarray:
        if self.is_stretched(axis):
            return np.diff(self.edges(axis))
        return np.full(self.cells[axis], self.spacing[axis])

    def volumes_below(self, axis: int, places: np.ndarray) -> np.ndarray:
        """Convert positions to a coordinate whose differences are proportional to volumes."""
        return places * np.abs(places) if axis == self.radial else places

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return [self.find_edges(axis) for axis in (0, 1)]

    def find_edges(self, axis: int) -> np.ndarray:
        formula = self.spacing_y if axis else self.spacing_x
        if (given := self.given_edges[axis]) is not None:
            return given
        if formula is None:
            return np.linspace(*self.bounds(axis), self.cells[axis] + 1)

        def spacing(at: np.ndarray) -> np.ndarray:
            values = np.broadcast_to(formula({"x": at, "y": at, "pi": np.pi}.__getitem__), at.shape)
            if (is_wrong := ~((values > 0) & (values < 1e100))).any():
                raise ValueError(
                    f"must be positive and finite, but is {values[is_wrong][0]:g} at "
                    f"{'xy'[axis]} = {at[is_wrong][0]:g}"
                )
            return values.astype(float)

        return edges_for(spacing, self.bounds(axis), self.cells[axis])

    def centres(self, axis: int) -> np.ndarray:
        """Return the cell centres. They are measured from the middle, to be exactly symmetric."""
        if self.is_stretched(axis):
            return 0.5 * (self.edges(axis)[1:] + self.edges(axis)[:-1])
        (low, high), count = self.bounds(axis), self.cells[axis]
        return 0.5 * (low + high) + (np.arange(count) - 0.5 * (count - 1)) * self.spacing[axis]


@dataclass(frozen=True)
class TimeTable:
    """[time]: the end, and the rules for the step."""

    end: float
    cfl: float
    acoustic_cfl: float | None
    integrator: str
    startup_steps: int
    startup_dt: float
    max_dt: float | None = None
    steady: float | None = None


@dataclass(frozen=True)
class SteadyTable:
    """[steady]: when the steady solver stops."""

    tolerance: float
    max_iterations: int


@dataclass(frozen=True)
class ReferenceTable:
    """[reference]: the scales of the force coefficients, as far as the case gives them."""

    length: float | None = None
    speed: float | None = None
    density: float | None = None
    point: tuple[float, float] | None = None


@dataclass(frozen=True)
class SchemeTable:
    """[scheme]: the method and its options."""

    method: str
    symmetric: bool
    sound: str
    theta: float
    eps0: float
    eps1: float
    alpha: float
    order: int = 2  # of the compressible sweeps, in space
    number_type: str = "float64"  # the key `precision`; Case.precision is the output's


@dataclass(frozen=True)
class PressureTable:
    """[pressure]: how the implicit equation is solved."""

    solver: str
    tolerance: float


@dataclass(frozen=True)
class OutputTable:
    """[output]: what is written, and when."""

    every: float | None
    times: tuple[float, ...]
    history_steps: int | None
    units: str
    fields: tuple[str, ...]
    precision: str
    compression: int
    checkpoint_seconds: float
    average_from: float | None = None
    peaks: bool = False


@dataclass(frozen=True)
class SourceTable:
    """[source]: the forces and the heat that act on the gas."""

    gravity: float = 0.0
    acceleration: tuple[Value, Value] | None = None
    heating: Value | None = None
    sponge: Value | None = None
    reactions: Mapping[str, Formula] = field(default_factory=dict)  # the key `tracers`


@dataclass(frozen=True)
class StartTable:
    """The options of [initial]. Its fields and helpers are the case's `initial`."""

    p0: float | None
    exact: bool
    initial_file: Path | None
    initial_dataset: Any = None  # an xarray Dataset, in place of a file
    hydrostatic: bool = False
