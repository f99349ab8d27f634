"""The kernels of kernels/adaptive/."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference import paper_fluxes as fluxes
from gpueuler.backends.reference.paper import (
    correct,
    face_forces,
    store_prediction,
    to_faces,
)
from gpueuler.backends.structs import Stage
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.extremes import extremes_to_reduce
from gpueuler.physics.gas import Gas


def predict_motion(
    *, grid: Grid, gas: Gas, stage: Stage, state: Array, middle: Array, last: Array, lagged: Array
) -> None:
    store_prediction(grid, gas, stage, state, middle, last, lagged, with_density=False)


def project_faces(
    *,
    grid: Grid,
    gas: Gas,
    stage: Stage,
    state: Array,
    pressure: Array,
    prediction: Array,
    faces: Array,
) -> None:
    along_x, along_y = face_forces(grid, gas, stage, state[0], pressure)
    _, u, v, _ = cells_of(grid, prediction, 1)
    x_faces, y_faces = cells_of(grid, faces, 1)
    x_faces[1:-1, 1:] = to_faces(u[1:-1]) - stage.dt * along_x
    y_faces.T[1:-1, 1:] = to_faces(v.T[1:-1]) - stage.dt * along_y


def correct_and_carry(
    *,
    grid: Grid,
    gas: Gas,
    stage: Stage,
    pressure: Array,
    mean: float,
    start: Array,
    state: Array,
    faces: Array,
    prediction: Array,
    reduced: Array,
) -> None:
    def outflow(rho: Array, w: Array) -> Array:
        minus, plus = fluxes.face_values(gas.theta, rho[2:-2])
        return np.diff(w[1:-1, 1:] * np.where(w[1:-1, 1:] > 0, minus, plus))

    cells = correct(grid, gas, stage, state[0], pressure, mean, prediction)
    rho, (x_faces, y_faces) = cells_of(grid, state[0], 2), cells_of(grid, faces, 1)
    rate = grid.per_dx * outflow(rho, x_faces) + grid.per_dy * outflow(rho.T, y_faces.T).T
    stepped = cells_of(grid, state[0]) - stage.dt * rate
    cells[0] = 0.5 * (cells_of(grid, start[0]) + stepped) if stage.second else stepped
    reduced[:] = extremes_to_reduce(gas, cells)
