"""Reads initial values from stored arrays onto the case's grid, keeping only the needed rows."""

import contextlib
import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gpueuler.case import stored
from gpueuler.case.axes import Assume, Axis, grid_axes
from gpueuler.case.composition import gas_constant
from gpueuler.case.model import SWIRL, Case
from gpueuler.case.stored import Store, Stored
from gpueuler.errors import CaseError
from gpueuler.grid.remap import remapped, with_nearest
from gpueuler.physics.mixture import MOLE_FRACTION

MAX_OVERFILL = 1.05
_LONG_NAMES = {
    "rho": "density dens air_density",
    "u": "velocity_x x_velocity velx vx ux u_x vel1 u_velocity x_wind eastward_wind",
    "v": "velocity_y y_velocity vely vy uy u_y vel2 v_velocity y_wind northward_wind",
    "w": "velocity_z z_velocity velz vz uz u_z vel3 w_velocity upward_air_velocity",
    "p": "pressure pres press air_pressure",
    "temperature": "temp air_temperature t",
}
_UNREADABLE = (
    OSError,
    ValueError,
    TypeError,
    RuntimeError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextlib.contextmanager
def _reading(heading: str, rows: range) -> Iterator[Assume]:
    assumed: list[str] = []
    try:
        yield assumed.append
    except _UNREADABLE as error:
        raise CaseError(f"{heading}: {error}") from None
    for message in dict.fromkeys(assumed) if rows.start == 0 else ():
        warnings.warn(f"{heading}: {message}", stacklevel=4)


def read_array(case: Case, name: str, data: Any, rows: range) -> np.ndarray:
    """Read an xarray DataArray that was given for one entry of [initial]."""
    with _reading(f"{case.origin}: initial.{name}", rows) as assume:
        store = stored.of_xarray(data, name)
        values, to_grid = _window(case, store, store.arrays[name], rows, assume)
        return to_grid(values)


def read_initial_file(case: Case, rows: range) -> tuple[dict[str, np.ndarray], float | None]:
    """Return the variables as arrays of shape (rows, nx), and the file's p0 if it gives p2."""
    with (
        _reading(
            f"{case.origin}: initial.file: {case.start.initial_file or 'the Dataset'}", rows
        ) as assume,
        stored.opened(case.start.initial_file)
        if case.start.initial_file
        else contextlib.nullcontext(stored.of_xarray(case.start.initial_dataset)) as store,
    ):
        p0 = _number(store, "p0", case.start.p0)
        for key, own in (("mach", case.gas.mach), ("gamma", case.gas.gamma)):
            if not math.isclose(found := _number(store, key, own) or 0, own, rel_tol=1e-6):
                assume(
                    f"was made with gas.{key} = {found:g}, and the case has {own:g}; "
                    f"its values are taken as they are"
                )
                p0 = None if key == "mach" else p0  # its p2 has another scaling
        arrays: dict[str, np.ndarray] = {}
        density, shapes = np.ones(()), set()
        for name, array in _variables(case, store, p0 is not None).items():
            # Warn only once about the axes of each shape.
            say = (lambda _: None) if array.shape in shapes else assume
            values, to_grid = _window(case, store, array, rows, say)
            density = values if name == "rho" else density
            shapes.add(array.shape)
            is_per_mass = name in ("u", "v", *case.gas_names)
            if is_per_mass and values.shape == density.shape != (len(rows), case.grid.cells[0]):
                arrays[name] = to_grid(density * values) / arrays["rho"]  # this conserves it
            else:
                arrays[name] = to_grid(values)
        fractions = _fractions(case, arrays, assume)
    if case.has_swirl:
        arrays.setdefault(SWIRL, np.zeros(arrays["u"].shape))
    if "temperature" in arrays:
        heat = gas_constant(case, fractions) * arrays.pop("temperature")
        arrays |= {"p": arrays["rho"] * heat} if "rho" in arrays else {"rho": arrays["p"] / heat}
    return arrays, p0 if "p2" in arrays else None


def _fractions(case: Case, arrays: dict[str, np.ndarray], assume: Assume) -> list[np.ndarray]:
    """Return the gases' mass fractions, and put them in the place of the file's own."""
    if not case.gases:
        return []
    found, is_by_moles = [], any(key.endswith(MOLE_FRACTION) for key in arrays)
    for name in case.gases.added:
        if (key := name + MOLE_FRACTION * is_by_moles) not in arrays:
            assume(f"has no variable {key}, so there is none of that gas at the start")
        found.append(arrays.pop(key, np.zeros(arrays["u"].shape)))
    # Remapping each gas by itself can slightly overfill a cell. A larger fault is reported later.
    total = np.sum(found, axis=0)
    found = [own / np.where((total > 1) & (total < MAX_OVERFILL), total, 1) for own in found]
    found = case.gases.from_mole_fractions(found) if is_by_moles else found
    arrays |= zip(case.gases.added, found, strict=True)
    return found


def _number(store: Store, name: str, default: float | None) -> float | None:
    array = store.arrays.get(name)
    if array is not None and math.prod(array.shape) == 1:
        return array.read().item()
    return float(store.attributes[name]) if name in store.attributes else default


def _find(store: Store, name: str) -> Stored | None:
    by_word = {
        str(word).lower().replace(" ", "_").replace("-", "_"): array
        for naming in (lambda a: a.attributes.get("standard_name"), lambda a: a.name)
        for array in store.arrays.values()
        for word in [naming(array)]
        if array.name not in array.dimensions and array.name != "t"
    }
    words = [name, *_LONG_NAMES.get(name, "").split()]
    return store.arrays.get(name) or next((by_word[w] for w in words if w in by_word), None)


def _variables(case: Case, store: Store, has_p0: bool) -> dict[str, Stored]:
    found = {name: _find(store, name) for name in ("rho", "u", "v", "w", "p", "p2", "temperature")}
    first, upward = found["rho"] or found["p"], found.pop("w")
    if first and upward:
        x, y = (axis and axis.role for axis in grid_axes(case, store, first, lambda _: None)[1])
        if y == "z":  # a vertical plane
            found["u"], found["v"] = found["v" if x == "y" else "u"], upward
    # p2 keeps the digits that p loses at low Mach number.
    names = ["rho", "u", "v", "p2" if found["p2"] and found["rho"] and has_p0 else "p"]
    missing = [name for name in names if not found[name]]
    if missing in (["rho"], ["p"]) and found["temperature"]:
        names[names.index(missing.pop())] = "temperature"
    if missing:
        raise ValueError(f"has no variable {', '.join(missing)}; it has {', '.join(store.arrays)}")
    if case.grid.axis and (swirl := _find(store, SWIRL)):
        if not case.has_swirl:
            raise ValueError("has swirl, in which obstacles cannot yet stand")
        found[SWIRL], names = swirl, [*names, SWIRL]
    added = case.gas_names[1:]
    ending = "" if any(_find(store, name) for name in added) else MOLE_FRACTION
    for key in (name + ending for name in added):
        found[key], names = _find(store, key), [*names, key]
    return {name: array for name in names if (array := found[name])}


def _both_edges(case: Case, number: int, axis: Axis | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of the stored cells and of the grid's, in a volume coordinate.

    If they agree, both results are the same object.
    """
    grid, size = case.grid, axis.size if axis else 1
    old, new = np.linspace(*grid.bounds(number), size + 1), grid.edges(number)
    if axis and axis.edges is not None:
        old = axis.edges
    elif axis and axis.places is None and size == grid.cells[number]:
        old = new  # an array without coordinates is taken to be on the grid
    is_same = len(old) == len(new) and np.abs(old - new).max() <= 1e-6 * np.diff(new).min()
    by_volume = grid.volumes_below(number, new)
    return by_volume if is_same else grid.volumes_below(number, old), by_volume


def _window(
    case: Case, store: Store, array: Stored, rows: range, assume: Assume
) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
    """Return the (y, x) part of an array that these rows need, and its remapping."""
    (axes, (x, y)), nx = grid_axes(case, store, array, assume), case.grid.cells[0]
    width, height = (axis.size if axis else 1 for axis in (x, y))
    (old_x, new_x), (old_y, new_y) = _both_edges(case, 0, x), _both_edges(case, 1, y)
    reach = int(old_y is not new_y)  # slopes need one more row
    own = new_y[rows.start : rows.stop + 1]
    first = max(int(np.searchsorted(old_y, own[0], "right")) - 1 - reach, 0)
    end = min(int(np.searchsorted(old_y, own[-1])) + reach, height)
    span = slice(height - end, height - first) if y and y.backwards else slice(first, end)
    window = (span if a is y else slice(0 if a is x else a.size - 1, a.size) for a in axes)
    values = array.read(tuple(window))
    x_first = x and y and axes.index(x) < axes.index(y)
    values = values.reshape(width, -1).T if x_first else values.reshape(-1, width)
    values = values[:: -1 if y and y.backwards else 1, :: -1 if x and x.backwards else 1]
    if "solid" in store.arrays:  # an output, whose obstacles may cover other cells on this grid
        values = with_nearest(values, np.isnan(values), np.nan)

    def to_grid(values: np.ndarray) -> np.ndarray:
        if height > 1 and old_y is not new_y:
            values = remapped(values, old_y[first : end + 1], own, sloped=True)
        if width > 1 and old_x is not new_x:
            values = remapped(values.T, old_x, new_x, sloped=True).T
        return np.broadcast_to(values, (len(rows), nx))

    return values, to_grid
