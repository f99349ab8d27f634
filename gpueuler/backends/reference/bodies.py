"""The kernels of kernels/bodies/solids.cu, walls.cu and regions.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import cell_weights, rescaled_to_min_width
from gpueuler.backends.reference.state import primitive_cells
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Sums
from gpueuler.physics.extremes import EXTREMES, extremes_to_reduce
from gpueuler.physics.gas import rho_c2, to_conserved, to_primitive

REGIONS_AT_ONCE = 12

MAX_SWEEP_CHANGE = 0.1


def find_extremes_of_gas(
    *, grid, gas, background_rows, cut_cells, conserved, per_scale, resets, rho, q, state, reduced
):
    ref, is_gas = Background(grid, background_rows).cells, cells_of(grid, cut_cells[0]) > 0
    own = primitive_cells(grid, gas, state, conserved)
    if per_scale is not None:
        scale = cells_of(grid, per_scale)
        own = np.array([scale * own[0], *own[1:3], scale * own[3] + gas.p0 * (scale - 1)])
    scales = rescaled_to_min_width(grid)
    x_scale, y_scale = (np.broadcast_to(scale, is_gas.shape)[is_gas] for scale in scales)
    departures = own[0] * ref.per_density, (own[3] - gas.p0 * ref.perturbation) * ref.per_pressure
    reduced[:EXTREMES] = -np.inf
    if is_gas.any():
        reduced[:EXTREMES] = extremes_to_reduce(
            gas, own[:, is_gas], (departures[0][is_gas], departures[1][is_gas]), (x_scale, y_scale)
        )
    if not is_gas.all():
        reduced[3:7] = np.maximum(reduced[3:7], 0)
    if resets:
        rest = np.zeros(own.shape)
        rest[0], rest[3] = rho / ref.per_density, q + ref.perturbation * (gas.p0 + q)
        stored = to_conserved(gas, rest) if conserved else rest
        np.copyto(cells_of(grid, state), stored, where=~is_gas)


def clear_solids(*, grid, cut_cells, field):
    cells_of(grid, field)[cells_of(grid, cut_cells[0]) == 0] = 0


def _entries(sums: Sums, table: Array, components: int, source: Array) -> tuple[Array, ...]:
    """Return the targets, the source values, the weights, and the further numbers."""
    places, steps = table[: 1 + sums.terms].astype(int), np.arange(components)[:, None]
    values = source.ravel()[places[1:] + sums.source_stride * steps[..., None]]
    targets = places[0] + sums.target_stride * steps
    return targets, values, *np.split(table[len(places) :], [sums.terms])


def combine(*, sums, table, components, factor, constant_weight, adds, source, target):
    at, values, weights, more = _entries(sums, table, components, source)
    totals = (weights * values).sum(axis=1) + (constant_weight * more[0] if constant_weight else 0)
    target.ravel()[at] = factor * totals + (target.ravel()[at] if adds else 0)


def mirror_states(*, sums, table, gas, source, unswept, state):
    at, values, weights, more = _entries(sums, table, 4, source)
    rho, u, v, q = (to_primitive(gas, values) * [more[:4], weights, weights, more[4:8]]).sum(axis=1)
    of_p0, uu, uv, vv, _, _, bend, sliding, yielding = more[8:17]
    q = q + gas.p0 * of_p0
    turned = np.array([uu * u + uv * v, uv * u + vv * v])
    tangent = more[12:14]
    speeds = (tangent * [u, v]).sum(axis=0) * (tangent * turned).sum(axis=0)
    fall = np.clip(gas.mach2 * bend * rho * speeds / (gas.p0 + q), -1, 1)
    thinning, easing = (np.polyval([-1 / 6, 1 / 2, -1, 0], x) for x in (fall / gas.gamma, fall))
    if unswept is not None:
        before, normal = _entries(sums, table, 3, unswept)[1], tangent[::-1] * [[-1], [1]]
        changes = [u, v] - (weights * before[1:] / before[0]).sum(axis=1)
        upper = MAX_SWEEP_CHANGE * np.sqrt(rho_c2(gas, gas.p0 + q) / rho)
        turned += yielding * (changes * normal).sum(axis=0).clip(-upper, upper) * normal
    velocities = more[17:] * (turned + sliding * tangent)
    image = np.array([rho * (1 + thinning), *velocities, q + (gas.p0 + q) * easing])
    state.ravel()[at] = to_conserved(gas, image)


def add_skew_inflow(*, sums, table, component, factor, fluxes, target):
    at, values, weights, more = _entries(sums, table, 1 + component, fluxes)
    own = fluxes.ravel()[more[0].astype(int) + sums.source_stride * np.array([[0], [component]])]
    enters = weights * (own[0] + values[0]) > 0
    gains = (enters * weights * (values[component] - own[1])).sum(axis=0)
    target.ravel()[at[component]] += factor * gains


def sum_regions(*, grid, regions, first, by_volume, by_gas_fraction, cut_cells, x, reduced):
    values = cells_of(grid, x) * (cell_weights(grid) if by_volume else 1)
    values *= cells_of(grid, cut_cells[0]) if by_gas_fraction else 1
    for n in range(REGIONS_AT_ONCE):
        reduced[n] = values[cells_of(grid, regions) == first + n].sum()


def change_regions(*, grid, regions, changes, by_gas_fraction, cut_cells, x):
    numbers, own = cells_of(grid, regions).astype(int), cells_of(grid, x)
    shifts = changes[numbers, 1] * (cells_of(grid, cut_cells[0]) if by_gas_fraction else 1)
    np.copyto(own, changes[numbers, 0] * own + shifts, where=numbers > 0)
