"""The kernels of kernels/diffusion/tracers.cu."""

import numpy as np

from gpueuler.backends.reference.low_mach import axes, cell_weights
from gpueuler.backends.reference.pressure import product
from gpueuler.grid.layout import cells_of, matrix_parts


def diffuse_tracer(*, grid, diffusion_number, fraction, cut_cells, density, start, tracer, result):
    gain = np.zeros((grid.ny, grid.nx))
    for axis in axes(grid):
        volumes = 1 / axis.cells(density, 1)
        slopes = axis.of_faces.per_gap * np.diff(axis.cells(tracer, 1))
        slopes *= np.minimum(axis.faces(cut_cells[1:]), 1) if cut_cells is not None else 1
        gain += axis.divergence(2 * slopes / (volumes[:, 1:] + volumes[:, :-1]))
    stepped = cells_of(grid, tracer) + diffusion_number * gain / cells_of(grid, density)
    cells_of(grid, result)[:] = fraction * cells_of(grid, start) + (1 - fraction) * stepped


def fill_tracer_matrix(*, grid, diffusion_number, cut_cells, density, matrix):
    fractions = np.maximum(cells_of(grid, cut_cells[0]), 1e-30) if cut_cells is not None else 1
    cells_of(grid, matrix[0])[:] = cell_weights(grid) * cells_of(grid, density) * fractions
    for axis in axes(grid):
        apertures = np.minimum(axis.faces(cut_cells[1:]), 1) if cut_cells is not None else 1
        links = axis.face_weights * apertures
        axis.faces(matrix[1:])[:] = diffusion_number * links / axis.on_faces(1 / density)


def tracer_residual(*, grid, matrix, lead, start, x, residual):
    weight, *faces = matrix_parts(grid, matrix)
    passed = product(grid, x, 0.0, *faces)
    cells_of(grid, residual)[:] = (lead - 1) * weight * cells_of(grid, x - start) - passed


def find_tracer_bounds(*, grid, cut_cells, tracer, reduced):
    in_gas = cells_of(grid, cut_cells[0]) > 0 if cut_cells is not None else ...
    values = cells_of(grid, tracer)[in_gas]
    reduced[:2] = values.max(initial=-np.inf), -values.min(initial=np.inf)


def limit_tracer(*, grid, matrix, lower, upper, gain_factor, loss_factor, start, x, reduced):
    change = cells_of(grid, x.clip(lower, upper) - start)
    gain, loss = gain_factor * np.maximum(change, 0), loss_factor * np.maximum(-change, 0)
    cells_of(grid, x)[:] = cells_of(grid, start) + (gain - loss)
    reduced[:2] = (cells_of(grid, matrix[0]) * [gain, loss]).sum(axis=(1, 2))
