"""The kernels of kernels/low_mach/sound.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import axes, self_advected
from gpueuler.backends.reference.medium import medium_of
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.gas import Gas


def sound_source(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    tau: float,
    state: Array,
    momentum: Array,
    inertia: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    velocities = cells_of(grid, state[1:3])
    cells_of(grid, inertia)[:] = cells_of(grid, state[0]) / medium.cells.volume
    cells_of(grid, momentum)[:] = (
        self_advected(grid, tau, state, state) - velocities if tau else velocities
    )


def sound_sums(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    gas: Gas,
    tau: float,
    level: float,
    state: Array,
    pressure: Array,
    inertia: Array,
    reduced: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    rho, *velocities, _ = cells_of(grid, state)
    rho = rho * medium.share
    q, layer = cells_of(grid, medium.departure(gas, state[3])), medium.cells
    change = tau * np.array([axis.push(gas, medium, pressure, inertia)[1] for axis in axes(grid)])
    projected = velocities + change
    imbalance = (layer.exner * q - level) / (gas.gamma * gas.p0) - cells_of(grid, pressure)
    weighed = layer.volume / layer.exner * medium.share * imbalance
    parts = (
        rho,
        *(rho * projected),
        rho * projected**2,
        rho * change**2,
        weighed,
        weighed * imbalance,
    )
    reduced[:7] = [values.sum() for values in parts]
