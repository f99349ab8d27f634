"""The kernels of kernels/low_mach/sound.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import advected, axes
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.gas import Gas


def sound_source(*, grid: Grid, tau: float, state: Array, momentum: Array, inertia: Array) -> None:
    velocities = cells_of(grid, state[1:3])
    cells_of(grid, inertia)[:] = cells_of(grid, state[0])
    cells_of(grid, momentum)[:] = (
        advected(grid, tau, state, state) - velocities if tau else velocities
    )


def sound_sums(
    *,
    grid: Grid,
    gas: Gas,
    tau: float,
    level: float,
    state: Array,
    pressure: Array,
    inertia: Array,
    reduced: Array,
) -> None:
    rho, *velocities, q = cells_of(grid, state)
    change = tau * np.array([axis.push(gas, pressure, inertia)[1] for axis in axes(grid)])
    projected = velocities + change
    imbalance = (q - level) / (gas.gamma * gas.p0) - cells_of(grid, pressure)
    parts = rho, *(rho * projected), rho * projected**2, rho * change**2, imbalance, imbalance**2
    reduced[:7] = [values.sum() for values in parts]
