"""The kernels of kernels/terms/diffusion.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis, axes
from gpueuler.backends.reference.state import primitive_cells
from gpueuler.backends.structs import Diffusive, Recurrence
from gpueuler.grid.layout import GHOSTS, Grid, Side, cells_of
from gpueuler.physics.gas import Gas

DENSITY, PRESSURE, TEMPERATURE, VISCOSITY, CONDUCTIVITY = range(5)


def _kinetic(gas: Gas, values: Array) -> Array:
    return 0.5 * gas.mach2 * (values[0] ** 2 + values[1] ** 2)


def temperature_of(gas: Gas, d: Diffusive, values: Array) -> Array:
    return (values[2] - _kinetic(gas, values)) / d.heat_capacity


def _diffused(gas: Gas, d: Diffusive, cells: Array) -> Array:
    heat = d.heat_capacity * (gas.p0 + cells[3]) / (d.constant * cells[0])
    return np.array([cells[1], cells[2], heat + _kinetic(gas, cells[1:])])


def start_diffusion(
    *,
    grid: Grid,
    gas: Gas,
    d: Diffusive,
    lead: float,
    state: Array,
    drift: Array,
    heating: Array,
    start: Array,
    frozen: Array,
) -> None:
    cells, rates = primitive_cells(grid, gas, state, d.conserved), cells_of(grid, drift)
    cells_of(grid, start)[:] = own = _diffused(gas, d, cells)
    now, speeding = temperature_of(gas, d, own), (own[:2] * rates[:2]).sum(axis=0)
    warming = cells_of(grid, heating) / cells[0] + rates[2] - gas.mach2 * speeding
    later = np.clip(now + lead * warming / d.heat_capacity, 0.9 * now, 1.1 * now)
    cells_of(grid, frozen[:3])[:] = cells[0] * (1 if d.conserved else now / later), cells[3], later


def fill_diffusion_ghosts(
    *, grid: Grid, gas: Gas, d: Diffusive, is_frozen: bool, dirichlet: Array, planes: Array
) -> None:
    padded = cells_of(grid, planes[:3], 1)
    for side, kind in enumerate((grid.west, grid.east, grid.south, grid.north)):
        if kind == Side.NEIGHBOUR:
            continue
        lines = (padded[:, 1:-1] if side < 2 else padded.swapaxes(1, 2))[
            ..., :: -1 if side % 2 else 1
        ]
        values = lines[..., -2 if kind == Side.PERIODIC else 1].copy()
        given = dirichlet[side, :, GHOSTS - side // 2 :][:, : values.shape[1]]
        fixed, weights = given[:3], given[3:] * ([[0], [0], [1]] if is_frozen else 2)
        holds_h = weights.any(axis=0) & (not is_frozen)
        values[2] = np.where(holds_h, temperature_of(gas, d, values), values[2])
        values = np.where(weights > 0, weights * fixed + (1 - weights) * values, values)
        values[2] = np.where(
            holds_h, d.heat_capacity * values[2] + _kinetic(gas, values), values[2]
        )
        lines[..., 0] = values


def _on_faces(axis: Axis, field: Array) -> Array:
    return 0.5 * (axis.cells(field, 1)[..., 1:] + axis.cells(field, 1)[..., :-1])


def _coefficients(gas: Gas, d: Diffusive, axis: Axis, frozen: Array) -> tuple[Array, Array, Array]:
    means = _on_faces(axis, frozen)
    eddy = d.mixing * means[DENSITY]
    return (
        means[VISCOSITY],
        eddy,
        means[CONDUCTIVITY] + eddy * d.constant * gas.gamma / (gas.gamma - 1),
    )


def fastest_diffusion(*, grid: Grid, gas: Gas, d: Diffusive, frozen: Array, reduced: Array) -> None:
    total, wrong = np.zeros((grid.ny, grid.nx)), False
    for axis in axes(grid):
        viscosity, eddy, conductivity = _coefficients(gas, d, axis, frozen)
        most = np.maximum(1.4 * viscosity + eddy, conductivity / d.heat_capacity)
        total += axis.turned(2 * axis.per_spacing**2 * (most[:, 1:] + most[:, :-1]))
        wrong |= not (np.isfinite(most).all() and min(viscosity.min(), conductivity.min()) >= 0)
    reduced[:2] = (total / cells_of(grid, frozen[DENSITY])).max(), wrong


def diffusive_fluxes(
    grid: Grid, gas: Gas, d: Diffusive, axis: Axis, frozen: Array, field: Array
) -> tuple[Array, Array, Array]:
    """The stresses, heat and work on the faces across one axis, with their signs reversed."""
    order = [1, 0, 2] if axis.number else [0, 1, 2]
    per_other = grid.per_dx if axis.number else grid.per_dy

    def across(planes: Array) -> Array:
        return axis.per_spacing * np.diff(axis.cells(planes, 1))

    velocities, temperature = field[order[:2]], temperature_of(gas, d, field)
    padded = axis.turned(cells_of(grid, velocities, 1))
    sideways = 0.5 * per_other * (padded[:, 2:] - padded[:, :-2])
    (u_y, v_y), (u_x, v_x) = 0.5 * (sideways[..., 1:] + sideways[..., :-1]), across(velocities)
    viscosity, eddy, conductivity = _coefficients(gas, d, axis, frozen)
    stress = viscosity * [2 * u_x - 2 / 3 * (u_x + v_y), v_x + u_y] + eddy * [u_x, v_x]
    pressure = d.constant * frozen[DENSITY] * temperature if d.conserved else frozen[PRESSURE]
    heat = conductivity * across(temperature) - d.mixing * across(pressure)
    work = gas.mach2 * (_on_faces(axis, velocities) * stress).sum(axis=0)
    return stress, heat, work


def _gains(
    grid: Grid, gas: Gas, d: Diffusive, axis: Axis, cuts: Array, frozen: Array, field: Array
) -> Array:
    stress, heat, work = diffusive_fluxes(grid, gas, d, axis, frozen, field)
    order = [1, 0, 2] if axis.number else [0, 1, 2]
    apertures = axis.faces(cuts[1:]) if d.is_cut else 1
    return axis.divergence(apertures * np.array([*stress, heat + work]))[order]


def diffuse(
    *,
    grid: Grid,
    gas: Gas,
    d: Diffusive,
    weights: Recurrence,
    is_first: bool,
    cuts: Array,
    frozen: Array,
    drift: Array,
    start: Array,
    newer: Array,
    older: Array,
    first_rate: Array,
    result: Array,
) -> None:
    gains = sum(_gains(grid, gas, d, axis, cuts, frozen, newer) for axis in axes(grid))
    rate = cells_of(grid, drift) + gains / cells_of(grid, frozen[DENSITY])
    change = weights.rate * rate
    if is_first:
        cells_of(grid, first_rate)[:] = rate
    else:
        earlier = weights.newer * (newer - start) + weights.older * (older - start)
        change += cells_of(grid, earlier + weights.first_rate * first_rate)
    cells_of(grid, result)[:] = cells_of(grid, start) + change


def end_diffusion(
    *,
    grid: Grid,
    gas: Gas,
    d: Diffusive,
    dt: float,
    cuts: Array,
    frozen: Array,
    drift: Array,
    start: Array,
    end: Array,
    state: Array,
    reduced: Array,
) -> None:
    before, after, rho = cells_of(grid, start), cells_of(grid, end), cells_of(grid, frozen[DENSITY])
    if d.is_cut and d.conserved:
        before[:] = _diffused(gas, d, primitive_cells(grid, gas, state, True))
    share = cells_of(grid, cuts[0]) if d.is_cut else 1
    own, first = after - before - dt * cells_of(grid, drift), temperature_of(gas, d, before)
    heat = own[2] - 0.5 * gas.mach2 * share * ((before + after) * own)[:2].sum(axis=0)
    warming = np.abs([heat / d.heat_capacity, temperature_of(gas, d, after) - first])
    moved = np.abs([own[:2], (after - before)[:2]])
    reduced[:4] = moved.min(axis=0).max(), warming.min(axis=0).max(), first.max(), -first.min()
    before += own
    after[:] = np.array([*own[:2], rho * heat]) / dt
    if d.conserved:
        cells_of(grid, state[1:])[:] += rho * own


def find_drift(
    *, grid: Grid, gas: Gas, d: Diffusive, dt: float, state: Array, start: Array, drift: Array
) -> None:
    cells_of(grid, drift)[:] = (
        _diffused(gas, d, cells_of(grid, state)) - cells_of(grid, start)
    ) / dt
