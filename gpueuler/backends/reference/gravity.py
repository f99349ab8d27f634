"""The kernels of kernels/terms/gravity.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights, rescaled_to_min_width
from gpueuler.backends.reference.state import primitive_cells
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import cells_of
from gpueuler.physics.extremes import EXTREMES


def find_stratified_extremes(*, grid, gas, background_rows, state, conserved, reduced):
    reduced[:EXTREMES] = Background(grid, background_rows).extremes(
        gas, primitive_cells(grid, gas, state, conserved), rescaled_to_min_width(grid)
    )


def sum_heights(*, grid, background_rows, state, cut_cells, reduced):
    fraction = cell_weights(grid) * (cells_of(grid, cut_cells[0]) if cut_cells is not None else 1)
    heights = Background(grid, background_rows).cells.height
    reduced[0] = (fraction * heights * cells_of(grid, state[0])).sum()


def find_forces(
    *, grid, gas, background_rows, gravity, p0_change, state, chi, accelerations, force
):
    background = Background(grid, background_rows)
    own = cells_of(grid, chi).copy()
    gamma = gas.gamma
    departure = cells_of(grid, background.departure(gas, state[3]))
    perturbation = p0_change + departure / (gamma * gas.p0)
    scale, balanced = 1 + (2 - gamma) * perturbation, gas.p0 * background.cells.chi
    left_out = (gamma - 1) * (p0_change + (2 - gamma) * perturbation**2 / 2)
    given = 0 if accelerations is None else cells_of(grid, accelerations[:2])
    cells_of(grid, force)[:] = scale * own * given
    cells_of(grid, force[1])[:] += gravity * (scale * (balanced - own) + balanced * left_out)


def find_buoyancy_frequency(
    *, grid, background_rows, gravity, state, accelerations, cut_cells, reduced
):
    chi, slopes = state[0] * Background(grid, background_rows).fields.per_rho_theta, []
    for axis in axes(grid):
        own, predictor = axis.cells(chi), axis.cells(chi, 1)[:, 2:]
        aperture = axis.faces(cut_cells[1:])[:, 1:] if cut_cells is not None else 1
        slope = 2 * axis.of_faces.per_gap[1:] * aperture * np.abs(predictor - own)
        slopes.append(axis.turned(slope / (predictor + own)))
    x, y = cells_of(grid, accelerations[:2]) if accelerations is not None else (0, 0)
    reduced[0] = ((np.abs(x) + np.abs(y - gravity)) * np.max(slopes, axis=0)).max()
