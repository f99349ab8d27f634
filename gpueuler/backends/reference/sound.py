"""The kernels of kernels/low_mach/sound.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights, self_advected
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of


def sound_source(*, grid, tau, state, momentum, inv_c2, args):
    weights = Weights.of(args)
    velocities = cells_of(grid, state[1:3])
    cells_of(grid, inv_c2)[:] = cells_of(grid, state[0]) / weights.cells.rho_theta
    cells_of(grid, momentum)[:] = (
        self_advected(grid, weights, tau, state, state) - velocities if tau else velocities
    )


def sound_sums(*, grid, gas, tau, level, state, pressure, inv_c2, reduced, args):
    weights = Weights.of(args)
    rho, *velocities, _ = cells_of(grid, state)
    fraction = cell_weights(grid) * weights.volume_fraction
    rho = rho * fraction
    q, ref = cells_of(grid, weights.departure(gas, state[3])), weights.cells
    change = tau * np.array(
        [axis.pressure_force(gas, weights, pressure, inv_c2)[1] for axis in axes(grid)]
    )
    projected = velocities + change
    imbalance = (ref.exner * q - level) / (gas.gamma * gas.p0) - cells_of(grid, pressure)
    weighted = ref.rho_theta / ref.exner * fraction * imbalance
    parts = (
        rho,
        *(rho * projected),
        rho * projected**2,
        rho * change**2,
        weighted,
        weighted * imbalance,
    )
    reduced[:7] = [values.sum() for values in parts]


def project_velocities(*, grid, gas, tau, pressure, inv_c2, state, args):
    weights = Weights.of(args)
    for axis in axes(grid):
        cells_of(grid, state[1 + axis.number])[:] += (
            tau * axis.pressure_force(gas, weights, pressure, inv_c2)[1]
        )
