"""The kernels of kernels/flow/state.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import axes, cell_weights, rescaled_to_min_width
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Grid
from gpueuler.physics.extremes import EXTREMES, extremes_to_reduce
from gpueuler.physics.gas import sound_speed, to_conserved, to_primitive


def primitive_cells(grid: Grid, gas: Gas, state: Array, conserved: bool) -> Array:
    return to_primitive(gas, cells_of(grid, state)) if conserved else cells_of(grid, state)


def find_extremes(*, grid, gas, state, conserved, reduced):
    reduced[:EXTREMES] = extremes_to_reduce(
        gas, primitive_cells(grid, gas, state, conserved), scales=rescaled_to_min_width(grid)
    )


def change_form(*, grid, gas, state, conserved, result):
    convert = to_primitive if conserved else to_conserved
    cells_of(grid, result)[:] = convert(gas, cells_of(grid, state))


def sum_totals(*, grid, gas, state, conserved, cut_cells, reduced):
    fraction = cell_weights(grid) * (cells_of(grid, cut_cells[0]) if cut_cells is not None else 1)
    rho, u, v, q = primitive_cells(grid, gas, state, conserved)
    densities = rho, rho * u, rho * v, q, rho * (u**2 + v**2)
    reduced[:5] = [(fraction * values).sum() for values in densities]


def find_top_mach(*, grid, gas, state, conserved, cut_cells, reduced):
    cells = primitive_cells(grid, gas, state, conserved)
    mach = np.hypot(*cells[1:3]) / sound_speed(gas, cells)
    is_gas = cells_of(grid, cut_cells[0]) > 0 if cut_cells is not None else True
    reduced[0] = mach.max(initial=0, where=is_gas)


def find_crossing_rate(*, grid, state, reduced):
    rates = (a.of_cells.per_width * np.abs(a.cells(state[1 + a.number])) for a in axes(grid))
    reduced[0] = max(own.max() for own in rates)
