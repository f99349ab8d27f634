"""The kernels of kernels/compressible/fused_sweeps.cu and single_sweep.cu."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.state import find_extremes
from gpueuler.backends.reference.transport import correction
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Column, Gas, Grid
from gpueuler.physics.gas import is_unphysical, to_conserved, to_primitive

SHOCK_ONSET = 0.25
SONIC_SPREAD = 0.6
MAX_SPREAD = 0.5
_INNER = slice(GHOSTS, -GHOSTS)


def sweep_x_then_y(*, grid, gas, dt, state, use_fallback, troubled, averaging, result, reduced):
    marked = (cells_of(grid, troubled, GHOSTS) > 0) & use_fallback
    padded = cells_of(grid, state, GHOSTS)
    swept = _both_sweeps(gas, dt, Axis(grid, 0), Axis(grid, 1), padded, marked)
    _store(grid, gas, swept, averaging, result, reduced)


def sweep_y_then_x(*, grid, gas, dt, state, use_fallback, troubled, averaging, result, reduced):
    marked = (cells_of(grid, troubled, GHOSTS).T > 0) & use_fallback
    padded = _turned(cells_of(grid, state, GHOSTS))
    swept = _both_sweeps(gas, dt, Axis(grid, 1), Axis(grid, 0), padded, marked)
    _store(grid, gas, _turned(swept), averaging, result, reduced)


def _single_sweep(number: int) -> Callable[..., None]:
    def sweep(
        *,
        grid: Grid,
        gas: Gas,
        column: Column,
        dt: float,
        sides: Array,
        state: Array,
        use_fallback: bool,
        troubled: Array,
        is_second: bool,
        shocks: Array,
        gives_mass: bool,
        is_measured: bool,
        fluxes: Array,
        result: Array,
    ) -> None:
        axis, order = Axis(grid, number), [0, 2, 1, 3] if number else [0, 1, 2, 3]
        cells, gravity = axis.cells(state, GHOSTS)[order], number * column.gravity
        beside = axis.cells(shocks, GHOSTS) if is_second else None
        marked = axis.cells((troubled > 0) & use_fallback, GHOSTS)
        pulls = gravity * _pulls(grid, column, sides) if gravity else 0.0
        swept, found, shock = weighed_sweep(gas, dt, axis, gravity, pulls, cells, beside, marked)
        axis.cells(result)[:] = swept[order]
        if not is_second:
            axis.cells(shocks)[:] = shock
        if count := 3 if is_measured else int(gives_mass):
            axis.cells(fluxes[:count], 1)[..., 1:] = found[:count]

    sweep.__name__ = f"sweep_along_{'xy'[number]}"
    return sweep


sweep_along_x, sweep_along_y = _single_sweep(0), _single_sweep(1)


def weighed_sweep(
    gas: Gas,
    dt: float,
    axis: Axis,
    gravity: float,
    pulls: Array | float,
    cells: Array,
    beside: Array | None,
    marked: Array,
) -> tuple[Array, Array, Array]:
    """Return the new cells, the fluxes and the shock sensor of a sweep along the last axis.

    `beside` is the first sweep's sensor, and `pulls` is the gravity on each face.
    """
    gaps = 1 / axis.between(GHOSTS).per_gap
    rho, _, _, q = _after_spreading(gas, dt, axis, cells)[1]
    a, b = gas.p0 + q[:, :-1], gas.p0 + q[:, 1:]
    weight = (a + b + 4 * np.sqrt(np.abs(a * b))) / 6 * (rho[:, :-1] / a + rho[:, 1:] / b) / 2
    weight = weight * gaps * pulls if gravity else np.zeros(a.shape)
    shocks = np.zeros(rho.shape) if beside is None else beside
    found, shock = _fluxes(gas, dt, axis, cells, shocks, marked, weight)
    change = _change(gas, dt, axis, cells[..., _INNER], found)
    step, drop = dt * axis.of_cells.per_width, gravity * axis.of_cells.width
    climb = gaps[2:-2] * found[0]
    change[1] -= 0.5 * step * (weight[:, 2:-3] + weight[:, 3:-2] + drop * change[0])
    change[3] -= 0.5 * step * gas.mach2 * gravity * (climb[:, 1:] + climb[:, :-1])
    if beside is not None:
        cells[0] = np.where((rho > 0) & (q > -gas.p0), cells[0], -1e37)
    return cells[..., _INNER] + change, found, _larger_of_two(shock)


def _pulls(grid: Grid, column: Column, sides: Array) -> Array:
    """Return gravity's sign on each face: 0 on a boundary, and -1 in a wall's image."""
    pulls = np.ones((grid.nx, column.rows + 2 * GHOSTS - 1))
    for side, ends in ((2, pulls), (3, pulls[:, ::-1])):
        is_wall = sides[side, BoundaryRow.KIND, GHOSTS:][: grid.nx] == BoundaryType.WALL
        ends[:, :GHOSTS] = np.outer(is_wall, [-1, -1, 0])
    return pulls[:, column.first_row :][:, : grid.ny + 2 * GHOSTS - 1]


def mark_troubled_cells(*, grid, gas, state, troubled, reduced):
    failed = is_unphysical(gas, to_primitive(gas, cells_of(grid, state)))
    reduced[0] = (cells_of(grid, troubled)[failed] == 0).any()
    cells_of(grid, troubled)[failed] = 1


def _store(
    grid: Grid, gas: Gas, swept: Array, averaging: bool, result: Array, reduced: Array
) -> None:
    cells = cells_of(grid, result)
    cells[:] = 0.5 * (swept + cells) if averaging else swept
    find_extremes(grid=grid, gas=gas, state=result, conserved=True, reduced=reduced)


def _turned(state: Array) -> Array:
    return state[[0, 2, 1, 3]].swapaxes(1, 2)


def _both_sweeps(
    gas: Gas, dt: float, first: Axis, second: Axis, state: Array, marked: Array
) -> Array:
    fluxes, shock = _fluxes(gas, dt, first, state, 0 * marked, marked)
    halfway = _turned(state[..., _INNER] + _change(gas, dt, first, state[..., _INNER], fluxes))
    fluxes, _ = _fluxes(gas, dt, second, halfway, _larger_of_two(shock).T, marked.T[_INNER])
    rho, _, _, q = to_primitive(gas, halfway)
    halfway[0] = np.where((rho > 0) & (q > -gas.p0), rho, -1e37)
    kept = halfway[..., _INNER]
    return _turned(kept + _change(gas, dt, second, kept, fluxes))


def _change(gas: Gas, dt: float, axis: Axis, cells: Array, fluxes: Array) -> Array:
    change = -dt * axis.outflow(fluxes)
    if axis.is_radial:
        hoop, before = dt * axis.outflow(np.ones(1)) / gas.mach2, to_primitive(gas, cells)[3]
        change[1] += hoop * before
        change[1] += 0.5 * hoop * (to_primitive(gas, cells + change)[3] - before)
    return change


def _after_spreading(gas: Gas, dt: float, axis: Axis, state: Array) -> tuple[Array, Array]:
    """Return the conserved and primitive states after half a step of the geometric source."""
    primitive = rho, u, v, q = to_primitive(gas, state)
    if not axis.is_radial:
        return state, primitive
    spread = 0.5 * dt * u * axis.around(GHOSTS).spreading
    spread = spread.clip(-MAX_SPREAD, MAX_SPREAD / gas.gamma)
    primitive = np.array([rho * (1 - spread), u, v, q - spread * gas.gamma * (gas.p0 + q)])
    return to_conserved(gas, primitive), primitive


def _larger_of_two(values: Array) -> Array:
    return np.maximum(values[..., :-1], values[..., 1:])


def _fluxes(
    gas: Gas,
    dt: float,
    axis: Axis,
    state: Array,
    shock: Array,
    marked: Array,
    weight: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Return the fluxes and the shock sensor on the cells' faces, along the last axis."""
    state, primitive = _after_spreading(gas, dt, axis, state)
    (rho, u, v, q), widths = primitive, axis.around(1).width
    c_squared = np.abs(gas.gamma * (gas.p0 + q) / (gas.mach2 * rho))
    enthalpy = state[3] + q + gas.gamma * gas.p0 / (gas.gamma - 1)
    exact = np.array([state[1], state[1] * u + q / gas.mach2, state[1] * v, u * enthalpy])
    safe_speed = _larger_of_two(marked) * _larger_of_two(np.abs(u) + np.sqrt(c_squared))

    low, high = np.sqrt(np.abs(rho[:, :-1])), np.sqrt(np.abs(rho[:, 1:]))
    u, v, c_squared = (
        (low * a[:, :-1] + high * a[:, 1:]) / (low + high) for a in (u, v, c_squared)
    )
    d_rho, d_u, d_v, d_q = np.diff(primitive)
    rho = low * high
    c = np.sqrt(c_squared + 0.5 * (gas.gamma - 1) * rho / (low + high) ** 2 * (d_u**2 + d_v**2))
    pushed, moved = d_q / (gas.mach2 * c**2), rho * d_u / c
    unbalanced = pushed + weight / c**2
    strengths = (unbalanced - moved) / 2, (unbalanced + moved) / 2, d_rho - pushed, rho * d_v
    # The hydrostatic stratification.
    lifted = dt * axis.of_faces.per_gap * (u**2 * weight / c**2)[:, 2:-2]

    strength = 2 * (-d_u / c - SHOCK_ONSET)
    in_pressure = np.minimum(strength, 2 * (np.abs(pushed) / rho - SHOCK_ONSET))
    slow_shock = np.clip(in_pressure - np.abs(u / c - np.sign(d_q)), 0, 1)
    slow_shock = _larger_of_two(_larger_of_two(slow_shock))[:, 1:-1]
    u, v, c, d_u, strength, safe_speed, beside = (
        a[:, 2:-2] for a in (u, v, c, d_u, strength, safe_speed, _larger_of_two(shock))
    )
    lower = np.maximum(SONIC_SPREAD * d_u, 0.4 * slow_shock * c)
    kinetic, enthalpy = 0.5 * (u**2 + v**2), 0.5 * (u**2 + v**2) + c**2 / (gas.gamma - 1)
    of_entropy = np.maximum(beside, slow_shock)
    waves = (  # velocity, least speed, damping, whether to use the MP limiter, eigenvector
        (u - c, lower, slow_shock, False, (1, u - c, v, gas.mach2 * (enthalpy - u * c))),
        (u + c, lower, slow_shock, False, (1, u + c, v, gas.mach2 * (enthalpy + u * c))),
        (u, of_entropy * c, of_entropy, True, (1, u, v, gas.mach2 * kinetic)),
        (u, beside * c, beside, True, (0, 0, 1, gas.mach2 * v)),
    )
    terms = []
    for jumps, (velocity, lower, damping, uses_mp, vector) in zip(strengths, waves, strict=True):
        speed, across = np.maximum(np.abs(velocity), lower), jumps[:, 2:-2]
        step = dt / np.where(velocity > 0, widths[:-1], widths[1:])
        courant = step * (np.abs(velocity) if uses_mp else speed)
        sharpening = correction(velocity, np.minimum(courant, 1), jumps, uses_mp)
        upwind = speed * across - 2 * (1 - damping) * sharpening / step
        upwind = np.where(safe_speed > 0, safe_speed * across, upwind)
        terms.append(np.array([upwind * part for part in vector]))
    upwinding = (terms[0] + terms[1]) + (terms[2] + terms[3])
    upwinding -= lifted * np.array([1 + 0 * u, u, v, gas.mach2 * (enthalpy + c**2)])
    upwinding[1] -= dt * axis.of_faces.per_gap * u * (weight + 0 * d_q)[:, 2:-2]
    return 0.5 * (exact[..., 2:-3] + exact[..., 3:-2] - upwinding), np.clip(strength, 0, 1)
