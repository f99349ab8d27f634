"""The kernels of conservative.cu and semi_implicit.cu."""

import functools

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference import fluxes
from gpueuler.layout import Gas, Grid, Stage, cells_of
from gpueuler.physics import is_unphysical, survey_tally, to_conserved, to_primitive


def euler_stage(grid: Grid, gas: Gas, start: Array, result: Array, dt: float, tally: Array) -> None:
    averaged_stage(grid, gas, start, start, result, dt, 0.0, tally)


def averaged_stage(
    grid: Grid,
    gas: Gas,
    start: Array,
    latest: Array,
    result: Array,
    dt: float,
    keep: float,
    tally: Array,
) -> None:
    guarded_stage(grid, gas, start, latest, None, result, dt, keep, tally)


def guarded_stage(
    grid: Grid,
    gas: Gas,
    start: Array,
    latest: Array,
    marks: Array | None,
    result: Array,
    dt: float,
    keep: float,
    tally: Array,
) -> None:
    state = to_primitive(gas, cells_of(grid, latest, 2))
    if marks is not None:
        state = np.array([*state, cells_of(grid, marks, 2)])
    rate = fluxes.both_axes(grid, lambda a: fluxes.conservative_outflow(gas, a[:4], *a[4:]), state)
    stepped = cells_of(grid, latest) - dt * rate
    cells_of(grid, result)[:] = keep * cells_of(grid, start) + (1 - keep) * stepped
    survey_state(grid, gas, result, True, tally)


def mark_unphysical(grid: Grid, gas: Gas, state: Array, marks: Array, tally: Array) -> None:
    failed = is_unphysical(gas, to_primitive(gas, cells_of(grid, state)))
    tally[0] = (cells_of(grid, marks)[failed] == 0).any()
    cells_of(grid, marks)[failed] = 1


def _primitive(grid: Grid, gas: Gas, state: Array, conserved: bool) -> Array:
    return to_primitive(gas, cells_of(grid, state)) if conserved else cells_of(grid, state)


def survey_state(grid: Grid, gas: Gas, state: Array, conserved: bool, tally: Array) -> None:
    tally[:] = survey_tally(gas, _primitive(grid, gas, state, conserved))


def change_form(grid: Grid, gas: Gas, state: Array, conserved: bool, result: Array) -> None:
    convert = to_primitive if conserved else to_conserved
    cells_of(grid, result)[:] = convert(gas, cells_of(grid, state))


def slow_speeds(
    grid: Grid, gas: Gas, stage: Stage, state: Array, conserved: bool, tally: Array
) -> None:
    cells = _primitive(grid, gas, state, conserved)
    sound = fluxes.slow_sound(gas, stage, fluxes.explicit_mobility(gas, stage, cells[0]), cells[3])
    tally[:2] = (np.abs(cells[1:3]) + sound).max(axis=(1, 2))


def _to_faces(plane: Array) -> Array:
    return 0.5 * (plane[:, 1:] + plane[:, :-1])


def _face_forces(grid: Grid, gas: Gas, stage: Stage, rho: Array, pressure: Array) -> list[Array]:
    """grad(p) / (mach^2 rho) on x faces, and transposed on y faces."""
    rho, pressure = cells_of(grid, rho, 1), cells_of(grid, pressure, 1)
    return [
        per_spacing
        * np.diff(p[1:-1])
        / gas.mach2
        / (_to_faces(r[1:-1]) if stage.variable_density else stage.rho_max)
        for r, p, per_spacing in ((rho, pressure, grid.per_dx), (rho.T, pressure.T, grid.per_dy))
    ]


def _acceleration(grid: Grid, gas: Gas, stage: Stage, rho: Array, pressure: Array) -> Array:
    along_x, along_y = _face_forces(grid, gas, stage, rho, pressure)
    return np.array([_to_faces(along_x), _to_faces(along_y).T])


def _compression(grid: Grid, gas: Gas, stage: Stage, state: Array) -> Array:
    _, u, v, _ = cells_of(grid, state, 1)
    du, dv = u[1:-1, 2:] - u[1:-1, :-2], v[2:, 1:-1] - v[:-2, 1:-1]
    return gas.gamma * (gas.p0 + stage.q_min) * 0.5 * (grid.per_dx * du + grid.per_dy * dv)


def predict(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    state: Array,
    middle: Array,
    last: Array,
    lagged: Array,
    with_density: bool = True,
) -> None:
    padded = cells_of(grid, state, 2)
    rate = fluxes.both_axes(
        grid, lambda a: fluxes.primitive_outflow(gas, stage, a, with_density), padded
    )
    stiff = np.zeros_like(rate)
    stiff[1:3] = _acceleration(grid, gas, stage, state[0], state[3])
    squeeze = 0.5 * stage.dt * _compression(grid, gas, stage, state)
    cells_of(grid, lagged)[:] = cells_of(grid, lagged) + squeeze if stage.second else -squeeze
    if stage.second:
        cells_of(grid, last)[:] -= 0.5 * stage.dt * (rate - stiff)
    else:
        cells_of(grid, middle)[:] = cells_of(grid, state) - stage.dt * rate
        cells_of(grid, last)[:] = cells_of(grid, state) - 0.5 * stage.dt * (rate + stiff)


predict_motion = functools.partial(predict, with_density=False)


def predict_dual(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    state: Array,
    middle: Array,
    last: Array,
    lagged: Array,
    conserved: Array,
    conserved_next: Array,
) -> None:
    predict(grid, gas, stage, state, middle, last, lagged)
    padded = cells_of(grid, state, 2)
    rate = fluxes.both_axes(grid, lambda a: fluxes.conservative_outflow(gas, a), padded)
    stepped, result = cells_of(grid, conserved) - stage.dt * rate, cells_of(grid, conserved_next)
    result[:] = 0.5 * (result + stepped) if stage.second else stepped


def pressure_source(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    prediction: Array,
    lagged: Array,
    source: Array,
    tally: Array,
) -> None:
    q = cells_of(grid, prediction[3])
    squeeze = -stage.dt * _compression(grid, gas, stage, prediction)
    squeeze += cells_of(grid, lagged) if stage.second else 0.0
    cells_of(grid, source)[:] = q + squeeze
    tally[:2] = q.sum(), squeeze.sum()


def _correct(
    grid: Grid, gas: Gas, stage: Stage, rho: Array, pressure: Array, mean: float, prediction: Array
) -> Array:
    cells = cells_of(grid, prediction)
    cells[1:3] -= stage.dt * _acceleration(grid, gas, stage, rho, pressure)
    cells[3] = cells_of(grid, pressure) + mean
    return cells


def correct_and_blend(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    pressure: Array,
    mean: float,
    conserved: Array,
    weight: float,
    prediction: Array,
    tally: Array,
) -> None:
    cells = _correct(grid, gas, stage, prediction[0], pressure, mean, prediction)
    if weight > 0:
        cells[:] = weight * to_primitive(gas, cells_of(grid, conserved)) + (1 - weight) * cells
    tally[:] = survey_tally(gas, cells)


def project_faces(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    state: Array,
    pressure: Array,
    prediction: Array,
    faces: Array,
) -> None:
    along_x, along_y = _face_forces(grid, gas, stage, state[0], pressure)
    _, u, v, _ = cells_of(grid, prediction, 1)
    x_faces, y_faces = cells_of(grid, faces, 1)
    x_faces[1:-1, 1:] = _to_faces(u[1:-1]) - stage.dt * along_x
    y_faces.T[1:-1, 1:] = _to_faces(v.T[1:-1]) - stage.dt * along_y


def correct_and_carry(
    grid: Grid,
    gas: Gas,
    stage: Stage,
    pressure: Array,
    mean: float,
    start: Array,
    state: Array,
    faces: Array,
    prediction: Array,
    tally: Array,
) -> None:
    def outflow(rho: Array, w: Array) -> Array:
        minus, plus = fluxes.face_values(gas.theta, rho[2:-2])
        return np.diff(w[1:-1, 1:] * np.where(w[1:-1, 1:] > 0, minus, plus))

    cells = _correct(grid, gas, stage, state[0], pressure, mean, prediction)
    rho, (x_faces, y_faces) = cells_of(grid, state[0], 2), cells_of(grid, faces, 1)
    rate = grid.per_dx * outflow(rho, x_faces) + grid.per_dy * outflow(rho.T, y_faces.T).T
    stepped = cells_of(grid, state[0]) - stage.dt * rate
    cells[0] = 0.5 * (cells_of(grid, start[0]) + stepped) if stage.second else stepped
    tally[:] = survey_tally(gas, cells)
