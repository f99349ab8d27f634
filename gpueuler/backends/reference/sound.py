"""The kernels of kernels/low_mach/sound.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights, self_advected
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of


def sound_source(*, grid, variant, layers, cuts, force, tau, state, momentum, inertia):
    weights = Weights(grid, variant, layers, cuts, force)
    velocities = cells_of(grid, state[1:3])
    cells_of(grid, inertia)[:] = cells_of(grid, state[0]) / weights.cells.volume
    cells_of(grid, momentum)[:] = (
        self_advected(grid, weights, tau, state, state) - velocities if tau else velocities
    )


def sound_sums(
    *, grid, variant, layers, cuts, force, gas, tau, level, state, pressure, inertia, reduced
):
    weights = Weights(grid, variant, layers, cuts, force)
    rho, *velocities, _ = cells_of(grid, state)
    share = cell_weights(grid) * weights.volume_fraction
    rho = rho * share
    q, layer = cells_of(grid, weights.departure(gas, state[3])), weights.cells
    change = tau * np.array([axis.push(gas, weights, pressure, inertia)[1] for axis in axes(grid)])
    projected = velocities + change
    imbalance = (layer.exner * q - level) / (gas.gamma * gas.p0) - cells_of(grid, pressure)
    weighed = layer.volume / layer.exner * share * imbalance
    parts = (
        rho,
        *(rho * projected),
        rho * projected**2,
        rho * change**2,
        weighed,
        weighed * imbalance,
    )
    reduced[:7] = [values.sum() for values in parts]


def project_velocities(*, grid, variant, layers, cuts, force, gas, tau, pressure, inertia, state):
    weights = Weights(grid, variant, layers, cuts, force)
    for axis in axes(grid):
        cells_of(grid, state[1 + axis.number])[:] += (
            tau * axis.push(gas, weights, pressure, inertia)[1]
        )
