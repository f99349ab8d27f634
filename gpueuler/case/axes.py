"""Finds which axis of a stored array is x and which is y, and checks that they fit the case."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np

from gpueuler.case.model import Case
from gpueuler.case.stored import Store, Stored

_AFFIXES = r"(?:n|dim_?|grid_?|cell_?)?(?:{})(?:[cfvtuh]|dim|[_ ]\w+)?"
_NAMES = {
    "x": "x|x1|i|lon|long|longitude|west_east|col|cols|column|columns|easting",
    "y": "y|x2|j|lat|latitude|south_north|row|rows|northing",
    "z": "z|x3|k|lev|level|height|alt|altitude|bottom_top",
    "t": "t|time|times|record|step|frame|snapshot",
}
Assume = Callable[[str], None]  # receives a message about each guess


@dataclasses.dataclass(eq=False)
class Axis:
    """One axis of a stored array, as it lies on the case's grid."""

    name: str
    size: int
    role: str  # "x", "y", "z" or "t" according to the file, or "" if unknown
    places: np.ndarray | None = None  # its coordinates
    backwards: bool = False
    edges: np.ndarray | None = None  # in rising order, if its cells are not equally wide


def role_of(name: str, array: Stored | None = None) -> str:
    said = {key: str(value).lower() for key, value in (array.attributes if array else {}).items()}
    if said.get("axis") in _NAMES:
        return said["axis"]
    if " since " in said.get("units", "") or said.get("standard_name") == "time":
        return "t"
    words = [name.lower(), said.get("standard_name", "")]
    fitting = (
        r for r in "xyzt" for word in words if re.fullmatch(_AFFIXES.format(_NAMES[r]), word)
    )
    return next(fitting, "")


def grid_axes(
    case: Case, store: Store, array: Stored, assume: Assume
) -> tuple[list[Axis], list[Axis | None]]:
    """Return every axis of the array, and the two that serve as x and y, which may be None."""
    sizes = zip(array.dimensions, array.shape, strict=True)
    axes = [Axis(name, size, role_of(name, store.arrays.get(name))) for name, size in sizes]
    if 0 in array.shape:
        raise ValueError(f"{array.name} is empty")
    _attach_coordinates(store, array, axes)
    space = [axis for axis in axes if axis.size > 1 and axis.role != "t"]
    unknown = [axis for axis in space if not axis.role]
    if len(space) == 3 and unknown and all(axis.role != "t" for axis in axes):
        assume(
            f"axis {axes.index(unknown[0])} of {array.name} is taken for time, at its last entry"
        )
        space = [axis for axis in space if axis is not unknown[0]]
    if len(space) > 2:
        listed = ", ".join(f"{axis.name or 'unnamed'}: {axis.size}" for axis in space)
        raise ValueError(
            f"{array.name} varies in more than two dimensions ({listed}); extract one plane from it"
        )
    chosen = _ordered(case, array, space, assume)
    for role, axis in zip("xy", chosen, strict=True):
        if axis is not None and not axis.role:
            axis.role = role
    # Coordinates that fitted either axis can now be assigned.
    _attach_coordinates(store, array, axes)
    for number, axis in enumerate(chosen):
        if axis is not None and axis.places is not None:
            _check_places(case, number, axis, axis.places, assume)
    return axes, chosen


def _attach_coordinates(store: Store, array: Stored, axes: list[Axis]) -> None:
    """Give each axis the coordinates of its dimension, or of an array named as an axis."""
    for name, other in store.arrays.items():
        role, lines = role_of(name, other), []
        if other is array or role == "t" or not (role or name in array.dimensions):
            continue
        if len(other.shape) == 1 and name in array.dimensions:
            lines = [(axes[array.dimensions.index(name)], other.read())]
        elif len(other.shape) == 1 and re.fullmatch("x|y|z|lon|lat|[xyz]c", name.lower()):
            lines = [
                (axis, other.read())
                for axis in axes
                if (
                    axis.name == other.dimensions[0]
                    if other.dimensions[0]
                    else axis.role in ("", role)
                )
                if axis.size > 1 and other.shape[0] - axis.size in (0, 1)
            ]
        elif len(other.shape) == 2 <= len(axes) and re.fullmatch(
            "xx?|yy?|zz?|lon|lat", name.lower()
        ):
            row, column = (
                other.read((slice(0, m), slice(0, n))).ravel()
                for m, n in ((1, other.shape[1]), (other.shape[0], 1))
            )
            along = int(np.ptp(row) > np.ptp(column))
            lines = [
                (axis, row if along else column)
                for axis in (axes if other.dimensions[along] else [axes[along - 2]])
                if (axis.name, axis.size) == (other.dimensions[along], other.shape[along])
            ]
        lines = [line for line in lines if len(line[1]) == line[0].size] or lines
        if len(lines) == 1 and lines[0][0].places is None:
            ((axis, places),) = lines
            axis.role = axis.role or role
            axis.places = places if len(places) == axis.size else 0.5 * (places[1:] + places[:-1])


def _ordered(case: Case, array: Stored, space: list[Axis], assume: Assume) -> list[Axis | None]:
    nx, ny = case.grid.cells
    if not space:
        return [None, None]
    if len(space) == 1:
        (axis,) = space
        fits_y = nx == 1 or (ny > 1 and (array.shape[-1] == 1 or axis.size == ny != nx))
        is_y = axis.role in ("y", "z") if axis.role else fits_y
        if not axis.role and min(nx, ny) > 1:
            assume(f"the one axis of {array.name} is taken for {'xy'[is_y]}")
        return [None, axis] if is_y else [axis, None]
    first, second = space
    if first.role and first.role == second.role:
        raise ValueError(f"both {first.name} and {second.name} seem to be {first.role}")
    if first.role or second.role:
        x_first = first.role == "x" or second.role in ("y", "z")
        if first.role and second.role:
            x_first = first.role < second.role
        if {first.role, second.role} == {"y", "z"}:
            assume(f"the y and z of {array.name} are taken for x and y")
    elif _covers(first, case.grid.x, second, case.grid.y) != _covers(
        first, case.grid.y, second, case.grid.x
    ):
        x_first = _covers(first, case.grid.x, second, case.grid.y)
    else:
        x_first = first.size * ny == second.size * nx and nx != ny
        if nx == ny or {first.size, second.size} != {nx, ny}:
            assume(
                f"nothing says which axis of {array.name} is x, so they are taken for "
                f"{'(x, y)' if x_first else '(y, x)'}; name them, in a .npz as dims = 'xy'"
            )
    return [first, second] if x_first else [second, first]


def _offset(axis: Axis, bounds: tuple[float, float]) -> float:
    """Return how far its end points are from the centres of a uniform grid, in cells."""
    if axis.places is None:
        return np.inf
    spacing = (bounds[1] - bounds[0]) / axis.size
    ends = axis.places.min() - bounds[0], bounds[1] - axis.places.max()
    return float(np.abs(np.divide(ends, spacing) - 0.5).max())


def _covers(a: Axis, a_bounds: tuple[float, float], b: Axis, b_bounds: tuple[float, float]) -> bool:
    return max(_offset(a, a_bounds), _offset(b, b_bounds)) < 0.6


def _check_places(case: Case, number: int, axis: Axis, places: np.ndarray, assume: Assume) -> None:
    (low, high), key = (case.grid.x, case.grid.y)[number], "xy"[number]
    name, steps, offset = axis.name or key, np.diff(places), _offset(axis, (low, high))
    axis.backwards = bool(steps[0] < 0)
    # Allows for float32.
    if not np.ptp(steps) <= 1e-3 * abs(steps.mean()) + 3e-7 * np.abs(places).max():
        axis.edges = _uneven_edges(name, key, places[:: -1 if axis.backwards else 1], low, high)
        return
    if offset < 0.6:
        if offset > 0.1:
            assume(f"{name} lies half a cell from the centres of grid.{key}, and is taken for them")
    elif steps[0] == 1 and places[0] in (0, 1):
        assume(f"{name} is taken for a count of cells across grid.{key} = [{low:g}, {high:g}]")
    else:
        half = 0.5 * abs(steps.mean())
        raise ValueError(
            f"{name} covers [{places.min() - half:g}, {places.max() + half:g}], but grid.{key} is "
            f"[{low:g}, {high:g}]"
        )


def _uneven_edges(name: str, key: str, centres: np.ndarray, low: float, high: float) -> np.ndarray:
    steps = np.diff(centres)
    if (steps <= 0).any():
        raise ValueError(f"{name} is not monotonic; sort it first")
    margins = (centres[0] - low) / steps[0], (high - centres[-1]) / steps[-1]
    if not all(0 <= margin < 1.1 for margin in margins):
        raise ValueError(
            f"{name} is unevenly spaced from {centres[0]:g} to {centres[-1]:g}, but grid.{key} is "
            f"[{low:g}, {high:g}]"
        )
    # If they are midpoints, each edge is the previous edge's mirror image in a centre.
    signs = (-1.0) ** np.arange(len(centres) + 1)
    mirrored = signs * (low + 2 * np.cumsum(signs * np.r_[0, centres]))
    if np.diff(mirrored).min() > 0 and abs(mirrored[-1] - high) < 1e-6 * steps.min():
        return np.r_[mirrored[:-1], high]
    return np.r_[low, 0.5 * (centres[1:] + centres[:-1]), high]
