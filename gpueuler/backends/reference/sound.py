"""The kernels of kernels/low_mach/sound.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights, self_advected
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of


def sound_source(*, grid, tau, state, momentum, inv_c2, args):
    weights = Weights.of(args)
    velocities = cells_of(grid, state[1:3])
    cells_of(grid, inv_c2)[:] = cells_of(grid, state[0]) / weights.cells.rho_theta
    advected = self_advected(grid, weights, tau, state, state)
    cells_of(grid, momentum)[:] = advected - velocities if tau else velocities


def sound_sums(*, grid, gas, tau, level, state, pressure, inv_c2, reduced, args):
    weights = Weights.of(args)
    rho, *velocities, _ = cells_of(grid, state)
    fraction = cell_weights(grid) * weights.volume_fraction
    rho = rho * fraction
    q, ref = cells_of(grid, weights.departure(gas, state[3])), weights.cells
    forces = (axis.pressure_force(gas, weights, pressure, inv_c2) for axis in axes(grid))
    change = tau * np.array([on_cells for _, on_cells in forces])
    projected = velocities + change
    imbalance = (ref.exner * q - level) / (gas.gamma * gas.p0) - cells_of(grid, pressure)
    weighted = ref.rho_theta / ref.exner * fraction * imbalance
    energies = rho * projected**2, rho * change**2
    parts = rho, *(rho * projected), *energies, weighted, weighted * imbalance
    reduced[:7] = [values.sum() for values in parts]


def project_velocities(*, grid, gas, tau, pressure, inv_c2, state, args):
    weights = Weights.of(args)
    for axis in axes(grid):
        _, on_cells = axis.pressure_force(gas, weights, pressure, inv_c2)
        cells_of(grid, state[1 + axis.number])[:] += tau * on_cells
