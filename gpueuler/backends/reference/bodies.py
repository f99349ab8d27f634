"""The kernels of kernels/bodies/."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.state import primitive_cells
from gpueuler.backends.reference.weights import Background
from gpueuler.backends.structs import Sums
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.extremes import EXTREMES, extremes_to_reduce
from gpueuler.physics.gas import Gas, to_conserved, to_primitive


def find_extremes_of_gas(
    *,
    grid: Grid,
    gas: Gas,
    layers: Array,
    cuts: Array,
    conserved: bool,
    resets: bool,
    rho: float,
    q: float,
    state: Array,
    reduced: Array,
) -> None:
    layer, is_gas = Background(grid, layers).cells, cells_of(grid, cuts[0]) > 0
    own = primitive_cells(grid, gas, state, conserved)
    departures = own[0] * layer.per_density, (own[3] - gas.p0 * layer.excess) * layer.per_level
    reduced[:EXTREMES] = -np.inf
    if is_gas.any():
        reduced[:EXTREMES] = extremes_to_reduce(
            gas, own[:, is_gas], (departures[0][is_gas], departures[1][is_gas])
        )
    if not is_gas.all():
        reduced[3:7] = np.maximum(reduced[3:7], 0)
    if resets:
        rest = np.zeros(own.shape)
        rest[0], rest[3] = rho / layer.per_density, q + layer.excess * (gas.p0 + q)
        np.copyto(
            cells_of(grid, state), to_conserved(gas, rest) if conserved else rest, where=~is_gas
        )


def clear_solids(*, grid: Grid, cuts: Array, plane: Array) -> None:
    cells_of(grid, plane)[cells_of(grid, cuts[0]) == 0] = 0


def _entries(sums: Sums, table: Array, planes: int, source: Array) -> tuple[Array, ...]:
    """The targets by plane, the values by plane and term, the weights, and the further numbers."""
    places, steps = table[: 1 + sums.terms].astype(int), np.arange(planes)[:, None]
    values = source.ravel()[places[1:] + sums.source_plane * steps[..., None]]
    return (
        places[0] + sums.target_plane * steps,
        values,
        *np.split(table[len(places) :], [sums.terms]),
    )


def combine(
    *,
    sums: Sums,
    table: Array,
    planes: int,
    factor: float,
    adds: bool,
    source: Array,
    target: Array,
) -> None:
    at, values, weights, _ = _entries(sums, table, planes, source)
    target.ravel()[at] = factor * (weights * values).sum(axis=1) + (
        target.ravel()[at] if adds else 0
    )


def mirror_states(
    *, sums: Sums, table: Array, gas: Gas, conserved: bool, source: Array, state: Array
) -> None:
    at, values, weights, more = _entries(sums, table, 4, source)
    values = to_primitive(gas, values) if conserved else values
    rho, u, v, q = (values * [more[:4], weights, weights, more[4:8]]).sum(axis=1)
    of_p0, uu, uv, vv, tangent_x, tangent_y, bend = more[8:]
    q, turned = q + gas.p0 * of_p0, (uu * u + uv * v, uv * u + vv * v)
    sliding = (tangent_x * u + tangent_y * v) * (tangent_x * turned[0] + tangent_y * turned[1])
    fall = np.clip(gas.mach2 * bend * rho * sliding / (gas.p0 + q), -1, 1)
    thinning, easing = (np.polyval([-1 / 6, 1 / 2, -1, 0], x) for x in (fall / gas.gamma, fall))
    image = np.array([rho * (1 + thinning), *turned, q + (gas.p0 + q) * easing])
    state.ravel()[at] = to_conserved(gas, image) if conserved else image
