"""Reads an output file, one snapshot at a time."""

import os
import tomllib
from pathlib import Path
from typing import Self

import numpy as np

from gpueuler.errors import SetupError, suggestion
from gpueuler.flow.fields import FIELDS, Block
from gpueuler.output.records import open_to_read
from gpueuler.physics.gas import Gas

MAPS = (*FIELDS, "speed", "schlieren")


class Result:
    def __init__(self, path: str | os.PathLike[str], may_be_empty: bool = False) -> None:
        self.path = Path(path)
        self._file = file = open_to_read(self.path)
        if "time" not in file.variables:
            raise SetupError(f"{path}: is a checkpoint, not an output file")
        self.x, self.y, self.times = (file[name][:] for name in ("x", "y", "time"))
        if (np.diff(self.times) <= 0).any():
            raise SetupError(f"{path}: has been cut short, and its last snapshots are missing")
        if not (len(self.times) or may_be_empty):
            raise SetupError(f"{path}: has no snapshot yet")
        self.title, self.settings = str(file.title), tomllib.loads(file.case)
        self.p0, self.mach = float(file.p0), float(file.mach)
        self._gas = Gas.of(float(file.gamma), self.mach, self.p0)
        self.bounds = [self.settings["grid"][axis] for axis in "xy"]
        (x_low, x_high), (y_low, y_high) = self.bounds
        self.spacing = (x_high - x_low) / len(self.x), (y_high - y_low) / len(self.y)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def nearest(self, time: float | None) -> int:
        """The index of the snapshot closest to `time`; by default the last."""
        return len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())

    def series(self, name: str) -> np.ndarray:
        return self._file[name][:]

    def field(self, name: str, index: int) -> np.ndarray:
        """A stored field, or one derived from those."""
        if name not in MAPS:
            raise SetupError(f"unknown field {name}; {suggestion(name, MAPS)}")
        if name in self._file.variables:
            return self._file[name][index].astype(float, copy=False)
        block = Block(self._padded_state(index), self._gas, self.p0, self.spacing)
        if name == "speed":
            return np.hypot(block.u, block.v)
        if name == "schlieren":
            gradient = np.hypot(block.d_dx(0), block.d_dy(0))
            return np.exp(-10 * gradient / (gradient.max() or 1.0))
        return FIELDS[name](block)

    def _padded_state(self, index: int) -> np.ndarray:
        state = np.array([self.field(name, index) for name in ("rho", "u", "v", "p2")])
        state[3] *= self.mach**2
        for axis, widths in (("x", [(0, 0), (0, 0), (1, 1)]), ("y", [(0, 0), (1, 1), (0, 0)])):
            if self.settings["boundary"][axis][0] == "periodic":
                state = np.pad(state, widths, "wrap")
            else:  # extrapolating gives one-sided differences at the edge
                state = np.pad(state, widths, "reflect", reflect_type="odd")
        return state
