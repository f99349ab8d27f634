"""The kernels of kernels/terms/gravity.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights, on_least_widths
from gpueuler.backends.reference.state import primitive_cells
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import cells_of
from gpueuler.physics.extremes import EXTREMES


def find_departures(*, grid, gas, layers, state, conserved, reduced):
    reduced[:EXTREMES] = Background(grid, layers).extremes(
        gas, primitive_cells(grid, gas, state, conserved), on_least_widths(grid)
    )


def sum_heights(*, grid, layers, state, is_cut, cuts, reduced):
    share = cell_weights(grid) * (cells_of(grid, cuts[0]) if is_cut else 1)
    reduced[0] = (share * Background(grid, layers).cells.height * cells_of(grid, state[0])).sum()


def find_forces(
    *, grid, gas, layers, gravity, p0_change, state, chi, accelerated, accelerations, force
):
    background, own, gamma = Background(grid, layers), cells_of(grid, chi).copy(), gas.gamma
    excess = p0_change + cells_of(grid, background.departure(gas, state[3])) / (gamma * gas.p0)
    scale, balanced = 1 + (2 - gamma) * excess, gas.p0 * background.cells.chi
    left_out = (gamma - 1) * (p0_change + (2 - gamma) * excess**2 / 2)
    cells_of(grid, force)[:] = scale * own * cells_of(grid, accelerations[:2]) if accelerated else 0
    cells_of(grid, force[1])[:] += gravity * (scale * (balanced - own) + balanced * left_out)


def find_buoyancy_frequency(
    *, grid, layers, gravity, state, accelerated, accelerations, is_cut, cuts, reduced
):
    chi, slopes = state[0] * Background(grid, layers).planes.per_volume, []
    for axis in axes(grid):
        own, ahead = axis.cells(chi), axis.cells(chi, 1)[:, 2:]
        aperture = axis.faces(cuts[1:])[:, 1:] if is_cut else 1
        slopes.append(
            axis.turned(
                2 * axis.of_faces.per_gap[1:] * aperture * np.abs(ahead - own) / (ahead + own)
            )
        )
    x, y = cells_of(grid, accelerations[:2]) if accelerated else (0, 0)
    reduced[0] = ((np.abs(x) + np.abs(y - gravity)) * np.max(slopes, axis=0)).max()
