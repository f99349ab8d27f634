"""The kernels of kernels/paper/."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference import paper_fluxes as fluxes
from gpueuler.backends.reference.state import find_extremes, primitive_cells
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Grid, Stage
from gpueuler.physics.extremes import EXTREMES, extremes_to_reduce
from gpueuler.physics.gas import to_primitive


def euler_stage(*, grid, gas, start, result, dt, reduced):
    _runge_kutta_stage(grid, gas, start, start, result, dt, 0.0, reduced)


def averaged_stage(*, grid, gas, start, latest, result, dt, keep, reduced):
    _runge_kutta_stage(grid, gas, start, latest, result, dt, keep, reduced)


def _runge_kutta_stage(
    grid: Grid,
    gas: Gas,
    start: Array,
    latest: Array,
    result: Array,
    dt: float,
    keep: float,
    reduced: Array,
) -> None:
    state = to_primitive(gas, cells_of(grid, latest, 2))
    rate = fluxes.both_axes(grid, lambda a: fluxes.conservative_outflow(gas, a), state)
    stepped = cells_of(grid, latest) - dt * rate
    cells_of(grid, result)[:] = keep * cells_of(grid, start) + (1 - keep) * stepped
    find_extremes(grid=grid, gas=gas, state=result, conserved=True, reduced=reduced)


def slow_speeds(*, grid, gas, stage, state, conserved, reduced):
    cells = primitive_cells(grid, gas, state, conserved)
    sound = fluxes.slow_sound(gas, stage, fluxes.explicit_mobility(gas, stage, cells[0]), cells[3])
    reduced[:2] = (np.abs(cells[1:3]) + sound).max(axis=(1, 2))


def to_faces(field: Array) -> Array:
    return 0.5 * (field[:, 1:] + field[:, :-1])


def _acceleration(grid: Grid, gas: Gas, stage: Stage, pressure: Array) -> Array:
    padded = cells_of(grid, pressure, 1)
    along_x, along_y = (
        per_spacing * np.diff(p[1:-1]) / gas.mach2 / stage.rho_max
        for p, per_spacing in ((padded, grid.per_dx), (padded.T, grid.per_dy))
    )
    return np.array([to_faces(along_x), to_faces(along_y).T])


def _compression(grid: Grid, gas: Gas, stage: Stage, state: Array) -> Array:
    _, u, v, _ = cells_of(grid, state, 1)
    du, dv = u[1:-1, 2:] - u[1:-1, :-2], v[2:, 1:-1] - v[:-2, 1:-1]
    return gas.gamma * (gas.p0 + stage.q_min) * 0.5 * (grid.per_dx * du + grid.per_dy * dv)


def store_prediction(
    grid: Grid, gas: Gas, stage: Stage, state: Array, middle: Array, last: Array, lagged: Array
) -> None:
    padded = cells_of(grid, state, 2)
    rate = fluxes.both_axes(grid, lambda a: fluxes.primitive_outflow(gas, stage, a), padded)
    stiff = np.zeros_like(rate)
    stiff[1:3] = _acceleration(grid, gas, stage, state[3])
    squeeze = 0.5 * stage.dt * _compression(grid, gas, stage, state)
    cells_of(grid, lagged)[:] = cells_of(grid, lagged) + squeeze if stage.second else -squeeze
    if stage.second:
        cells_of(grid, last)[:] -= 0.5 * stage.dt * (rate - stiff)
    else:
        cells_of(grid, middle)[:] = cells_of(grid, state) - stage.dt * rate
        cells_of(grid, last)[:] = cells_of(grid, state) - 0.5 * stage.dt * (rate + stiff)


def predict(*, grid, gas, stage, state, middle, last, lagged):
    store_prediction(grid, gas, stage, state, middle, last, lagged)


def predict_dual(*, grid, gas, stage, state, middle, last, lagged, conserved, conserved_next):
    store_prediction(grid, gas, stage, state, middle, last, lagged)
    padded = cells_of(grid, state, 2)
    rate = fluxes.both_axes(grid, lambda a: fluxes.conservative_outflow(gas, a), padded)
    stepped, result = cells_of(grid, conserved) - stage.dt * rate, cells_of(grid, conserved_next)
    result[:] = 0.5 * (result + stepped) if stage.second else stepped


def pressure_source(*, grid, gas, stage, prediction, lagged, source, reduced):
    q = cells_of(grid, prediction[3])
    squeeze = -stage.dt * _compression(grid, gas, stage, prediction)
    squeeze += cells_of(grid, lagged) if stage.second else 0.0
    cells_of(grid, source)[:] = q + squeeze
    reduced[:2] = q.sum(), squeeze.sum()


def correct_and_blend(
    *, grid, gas, stage, pressure, mean, conserved, conserved_weight, prediction, reduced
):
    cells = cells_of(grid, prediction)
    cells[1:3] -= stage.dt * _acceleration(grid, gas, stage, pressure)
    cells[3] = cells_of(grid, pressure) + mean
    if conserved_weight > 0:
        other = to_primitive(gas, cells_of(grid, conserved))
        cells[:] = conserved_weight * other + (1 - conserved_weight) * cells
    reduced[:EXTREMES] = extremes_to_reduce(gas, cells)
