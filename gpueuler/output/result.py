"""Reads an output file, one snapshot at a time. It may have been cut with xarray."""

import os
import tomllib
from pathlib import Path
from typing import Any, Self

import netCDF4
import numpy as np

from gpueuler.case.model import PATCH_SERIES, SWIRL, unused_name
from gpueuler.case.motion import SERIES as MOTION_SERIES
from gpueuler.case.motion import pose_of
from gpueuler.errors import SetupError, suggestion
from gpueuler.flow.fields import FIELDS, Block, Frame, padded_centres
from gpueuler.grid.remap import extrapolated, with_nearest
from gpueuler.output.records import open_to_read
from gpueuler.physics.gas import make_gas
from gpueuler.physics.mixture import Mixture
from gpueuler.physics.rigid_body import Pose

MAPS = (*FIELDS, "speed", "schlieren")


class Result:
    """An output file that is being read."""

    def __init__(
        self, source: str | os.PathLike[str] | netCDF4.Dataset, may_be_empty: bool = False
    ) -> None:
        path = Path(source.filepath() if isinstance(source, netCDF4.Dataset) else source)
        self.path = path
        self._file = file = source if isinstance(source, netCDF4.Dataset) else open_to_read(path)
        file.set_auto_mask(False)
        if "record" in file.dimensions and "complete" in file.variables:
            raise SetupError(f"{path}: is a checkpoint, not an output file")
        self.x, self.y = self.series("x"), self.series("y")
        self.times = self.series("time") if "time" in file.variables else np.array([np.nan])
        if (np.diff(self.times) <= 0).any():
            raise SetupError(f"{path}: has been cut short, and its last snapshots are missing")
        if not (len(self.times) or may_be_empty):
            raise SetupError(f"{path}: has no snapshot yet")
        self.title, self.settings = str(file.title), tomllib.loads(file.case)
        gases = self.settings.get("gases")
        self.gases = Mixture.of(gases) if gases else None
        self.tracers = [
            *(self.gases.added if self.gases else ()),
            *self.settings.get("tracers", ()),
        ]
        self.p0, self.mach = float(file.p0), float(file.mach)
        self.units = self.settings["output"].get("units", "none")
        self._gas = make_gas(float(file.gamma), self.mach, self.p0)
        self.edges = [self._edges(0, self.x), self._edges(1, self.y)]
        self.bounds = [edges[[0, -1]].tolist() for edges in self.edges]
        self.radial = {"y": 0, "x": 1}.get(self.settings["grid"].get("axis"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def nearest(self, time: float | None) -> int:
        """Return the index of the snapshot closest to `time`, or by default of the last."""
        return len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())

    def attribute(self, name: str) -> float | None:
        """Return a numeric attribute that only some outputs have."""
        return float(self._file.getncattr(name)) if name in self._file.ncattrs() else None

    def has(self, name: str) -> bool:
        return name in self._file.variables

    @property
    def volumes_below(self) -> list[np.ndarray]:
        """The edges along x and y, in a coordinate whose differences give the volumes."""
        return [edges ** (1 + (axis == self.radial)) for axis, edges in enumerate(self.edges)]

    @property
    def own_series(self) -> list[str]:
        """The series of its bodies, patches, gases and motion."""
        bodies, patches = (self.settings.get(table, ()) for table in ("obstacles", "patches"))
        forces = [f"{body}_{end}" for body in bodies for end in (*PATCH_SERIES[1:], "moment")]
        coefficients = [f"{body}_{end}" for body in bodies for end in ("cl", "cd", "cm")]
        flows = [f"{name}_{end}" for name in patches for end in PATCH_SERIES]
        gases = self.gases.names if self.gases and self.gases.added else ()
        flows += [f"{name}_{gas}_mass_flow" for name in patches for gas in gases]
        masses = [f"{gas}_mass" for gas in gases]
        motion = [*MOTION_SERIES] * ("motion" in self.settings)
        return [
            unused_name(name, self.tracers)
            for name in forces + flows + coefficients + masses + motion
        ]

    @property
    def pivot(self) -> tuple[float, float]:
        x, y = self.settings.get("motion", {}).get("pivot", (0.0, 0.0))
        return x, y

    def pose(self, index: int) -> Pose:
        """Return where the grid is at a snapshot."""
        if "motion" not in self.settings:
            return Pose()
        names = (unused_name(name, self.tracers) for name in MOTION_SERIES)
        return pose_of([float(self.series(name)[index]) for name in names])

    def series(self, name: str) -> np.ndarray:
        return np.atleast_1d(self._variable(name)[...])

    def field(self, name: str, index: int) -> np.ndarray:
        """Return a stored field, or one that is derived from the stored ones."""
        is_stored = self.has(name) and {"x", "y"} & set(self._file[name].dimensions)
        if (is_stored and name not in ("x", "y")) or name in ("rho", "u", "v", "p2"):
            variable = self._variable(name)
            snapshot = (index if d == "time" else slice(None) for d in variable.dimensions)
            values = variable[tuple(snapshot)]
            values = values.T if variable.dimensions[-2:] == ("x", "y") else values
            return values.astype(float, copy=False).reshape(len(self.y), len(self.x))
        if name not in MAPS:
            raise SetupError(f"unknown field {name}; {suggestion(name, MAPS)}")
        top = float(getattr(self._file, "reference_pressure", 0))
        if not top and name == "potential_temperature":
            top = np.nanmax(self.field("p", 0))
        x, y = (padded_centres(self.edges[axis], self._wraps(axis)) for axis in (0, 1))
        swirl = self.field(SWIRL, index) if self.radial is not None and self.has(SWIRL) else 0.0
        frame = Frame(
            x,
            y,
            self.radial,
            self.p0,
            self.settings["gas"].get("constant", 1.0),
            top,
            self.pose(index),
        )
        padded = self._padded_state(index)
        solid = np.isnan(padded[0]) & ("obstacles" in self.settings)
        if solid.any():  # so that the cells along a wall have derivatives
            padded = np.array([with_nearest(field, solid, np.nan) for field in padded])
        law = None
        if self.gases:
            fractions = [self.field(gas, index) for gas in self.gases.added]
            law = self.gases.gamma(fractions), self.gases.constant(fractions)
        values = _derived(name, Block(padded, self._gas, frame, swirl, law=law))
        return np.where(solid[1:-1, 1:-1], np.nan, values)

    def _variable(self, name: str) -> netCDF4.Variable:
        if not self.has(name):
            raise SetupError(f"{self.path}: has no variable {name}")
        return self._file[name]

    def _edges(self, axis: int, centres: np.ndarray) -> np.ndarray:
        grid, name = self.settings["grid"], "xy"[axis]
        if self.has(bounds := unused_name(f"{name}_bounds", self.tracers)):
            starts, ends = self.series(bounds).reshape(-1, 2).T
            return np.r_[starts[0], 0.5 * (starts[1:] + ends[:-1]), ends[-1]]
        # With grid.around only the bounds give these, and another program may have dropped them.
        low, high = grid.get(name, centres[[0, -1]])
        cells = grid["cells"][axis] if "cells" in grid else 1
        if len(centres) == cells and not isinstance(grid.get(f"spacing_{name}"), str):
            return np.linspace(low, high, cells + 1)
        steps = np.diff(centres) if len(centres) > 1 else [(high - low) / cells]
        inner = 0.5 * (centres[1:] + centres[:-1])
        return np.r_[centres[0] - 0.5 * steps[0], inner, centres[-1] + 0.5 * steps[-1]]

    def _wraps(self, axis: int) -> bool:
        is_whole = self.bounds[axis] == self.settings["grid"].get("xy"[axis])
        return is_whole and self.settings["boundary"]["xy"[axis]][0] == "periodic"

    def _padded_state(self, index: int) -> np.ndarray:
        state = np.array([self.field(name, index) for name in ("rho", "u", "v", "p2")])
        state[1:3] = self.pose(index).to_grid_axes(*state[1:3])
        state[3] *= self.mach**2
        for axis, widths in enumerate(([(0, 0), (0, 0), (1, 1)], [(0, 0), (1, 1), (0, 0)])):
            if self._wraps(axis):
                state = np.pad(state, widths, "wrap")
            else:  # extrapolating gives one-sided differences at the edge
                state = np.pad(state, widths, "edge")
                centres = padded_centres(self.edges[axis], False)
                lines = state.swapaxes(1, 2) if axis else state
                for end in (slice(None), slice(None, None, -1)):
                    inner = lines[..., end][..., 1:-1][..., :3]
                    lines[..., end][..., 0] = extrapolated(inner, np.abs(np.diff(centres[end][:4])))
        return state


def _derived(name: str, block: Block) -> np.ndarray:
    if name == "speed":
        return block.speed
    if name == "schlieren":
        gradient = np.hypot(block.d_dx(0), block.d_dy(0))
        return np.exp(-10 * gradient / (np.nanmax(gradient) or 1.0))
    return FIELDS[name](block)


def as_xarray(source: Path | netCDF4.Dataset) -> Any:
    try:
        import xarray
    except ImportError:
        raise SetupError("to_xarray needs xarray; run: pip install xarray") from None
    if isinstance(source, Path):
        return xarray.open_dataset(source, engine="netcdf4")
    return xarray.load_dataset(xarray.backends.NetCDF4DataStore(source))
