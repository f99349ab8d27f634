"""Evaluates a case's numbers, formulas, functions and arrays at points, and checks the result."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from gpueuler.case.formula import Formula
from gpueuler.case.model import Case
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError
from gpueuler.grid.remap import with_nearest


def depends_on_time(value: Value) -> bool:
    if isinstance(value, Formula):
        return "t" in value.names
    if not callable(value):
        return False
    try:
        parameters = inspect.signature(value).parameters
    except (TypeError, ValueError):
        return False
    needed = [p for p in parameters.values() if p.default is p.empty]
    return "t" in parameters or len(needed) == 3


class Sampler:
    """The values of `entries` at the points (x, y), which broadcast to one shape."""

    def __init__(
        self, case: Case, section: str, entries: Mapping[str, Value], x: Any, y: Any, t: Any
    ) -> None:
        self._case, self._section, self._entries = case, section, entries
        self._shape = np.broadcast_shapes(np.shape(x), np.shape(y), np.shape(t))
        constants = {
            "t": t,
            "mach": case.gas.mach,
            "gamma": case.gas.gamma,
            "pi": np.pi,
            "p0": case.start.p0,
        }
        self._known: dict[str, Any] = {"x": x, "y": y}
        self._known |= {k: np.float64(v) for k, v in constants.items() if v is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    def require(self, name: str, values: np.ndarray, is_right: np.ndarray, rule: str) -> None:
        """Raise CaseError, with the key and the place, unless the values keep a rule."""
        if not is_right.all():
            self._refuse(name, values, ~is_right, rule)

    def unchecked(self, name: str) -> np.ndarray:
        self._evaluate(name)
        return np.broadcast_to(self._known[name], self._shape)

    def checked(self, name: str, floor: float | None = None) -> np.ndarray:
        """Return an entry, which must be finite and above any `floor`, except inside obstacles."""
        values = self.unchecked(name)
        least, most = np.min(self._known[name]), np.max(self._known[name])
        lowest = -1e100 if floor is None else floor
        if self._case.obstacles and not (least > lowest and most < 1e100):
            in_bodies = is_solid(self._case, self._known["x"], self._known["y"])
            excused = ~((values > lowest) & (values < 1e100)) & in_bodies
            values = with_nearest(values, excused, 1.0)
            least, most = values.min(), values.max()
        if not (least > -1e100 and most < 1e100):
            self._refuse(name, values, ~(np.abs(values) < 1e100), "must be finite and below 1e100")
        if floor is not None and least <= floor:
            what = "must give a positive pressure" if name == "p2" else "must be positive"
            self._refuse(name, values, values <= floor, what)
        return values

    def _evaluate(self, name: str) -> None:
        if name in self._known:
            return
        value = self._entries[name]
        if isinstance(value, Formula):
            for needed in value.names:
                self._evaluate(needed)
            result = value(self._known.__getitem__)
        elif callable(value):
            x, y = np.broadcast_arrays(self._known["x"], self._known["y"])
            result = value(x, y, self._known["t"]) if depends_on_time(value) else value(x, y)
        else:
            result = value
        try:
            if np.iscomplexobj(result):
                raise TypeError
            if not isinstance(value, Formula | float):  # those always give plain arrays that fit
                result = np.ma.filled(np.ma.asarray(result, dtype=float), np.nan)
                np.broadcast_to(result, self._shape)
            self._known[name] = result
        except (TypeError, ValueError):
            raise CaseError(
                f"{self._case.origin}: {self._key(name)}: must give one real number for each "
                f"point, in an array of the shape of x and y"
            ) from None

    def _key(self, name: str) -> str:
        return name if "." in name else self._section + name

    def _refuse(self, name: str, values: np.ndarray, wrong: np.ndarray, rule: str) -> None:
        at = np.unravel_index(np.argmax(wrong), self._shape)
        x, y = (np.broadcast_to(self._known[axis], self._shape)[at] for axis in "xy")
        found = "missing or not a number" if np.isnan(values[at]) else f"{values[at]:g}"
        raise CaseError(
            f"{self._case.origin}: {self._key(name)}: {rule}, but is {found} "
            f"at x = {x:g}, y = {y:g}"
        )


def shape_values(case: Case, name: str, x: Any, y: Any) -> np.ndarray:
    """Return a function of position that is negative inside this body."""
    body, key = case.obstacles[name], f"obstacles.{name}.shape"
    x, y = body.own_coordinates(x, y)
    if body.outline is not None:
        shapely.prepare(body.outline)
        return np.where(shapely.contains_xy(body.outline, x, y), -1.0, 1.0)
    return Sampler(case, "", {key: body.shape}, x, y, 0.0).unchecked(key)


def is_solid(case: Case, x: Any, y: Any) -> np.ndarray:
    return np.any([shape_values(case, name, x, y) < 0 for name in case.obstacles], axis=0)


def wall_values(
    case: Case,
    section: str,
    values: Mapping[str, Value],
    key: str,
    x: np.ndarray,
    y: np.ndarray,
    time: float = 0.0,
) -> np.ndarray:
    """Return one of a wall's values at points on it."""
    # Otherwise a bad value would be excused.
    without_bodies = dataclasses.replace(case, obstacles={})
    sampler = Sampler(without_bodies, section, values, x, y, time)
    return sampler.checked(key, 0.0 if key == "temperature" else None)
