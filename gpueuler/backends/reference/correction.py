"""The kernels of kernels/low_mach/correction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    axes,
    cell_weights,
    divergence,
    excess_in,
    on_least_widths,
    power_less_one,
    solved_in,
)
from gpueuler.backends.reference.weights import Weights
from gpueuler.backends.structs import StepCoefficients, Variant
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.extremes import EXTREMES
from gpueuler.physics.gas import Gas


def _known(
    grid: Grid, gas: Gas, weights: Weights, lead: float, state: Array, earlier: Array
) -> Array:
    excess = excess_in(grid, gas, weights, state)
    return excess + lead * (solved_in(grid, weights, earlier) - excess)


def pressure_residual(
    *,
    grid: Grid,
    variant: Variant,
    layers: Array,
    cuts: Array,
    force: Array,
    gas: Gas,
    tau: float,
    lead: float,
    offset: float,
    least: float,
    most: float,
    state: Array,
    earlier: Array,
    discrepancy: Array,
    fluxes: Array,
    pressure: Array,
    inertia: Array,
    residual: Array,
    reduced: Array,
) -> None:
    weights = Weights(grid, variant, layers, cuts, force)
    volume = weights.cells.volume * weights.volume_fraction
    known = volume * _known(grid, gas, weights, lead, state, earlier)
    guess = volume * solved_in(grid, weights, pressure)
    source = (
        known + volume * offset - tau * (divergence(grid, fluxes) + cells_of(grid, discrepancy))
    )
    source *= weights.volume_fraction > 0
    pushed = sum(
        axis.divergence(axis.faces(weights.areas) * axis.push(gas, weights, pressure, inertia)[0])
        for axis in axes(grid)
    )
    known, guess, source, pushed = cell_weights(grid) * [known, guess, source, pushed]
    cells_of(grid, residual)[:] = left = source - guess - tau**2 * pushed
    relative = cells_of(grid, inertia) * weights.cells.volume * weights.cells.per_density
    beyond = (weights.volume_fraction > 0) * (relative - relative.clip(least, most)) / least
    reduced[:6] = [values.sum() for values in (known, guess, left, left**2, source**2, beyond**8)]


def correct_first(
    *,
    grid: Grid,
    variant: Variant,
    layers: Array,
    cuts: Array,
    force: Array,
    gas: Gas,
    step: StepCoefficients,
    p0_change: float,
    state: Array,
    volume: Array,
    pressure: Array,
    inertia: Array,
    fluxes: Array,
    mid_fluxes: Array,
    advected: Array,
    records: bool,
    pushes: Array,
) -> None:
    weights = Weights(grid, variant, layers, cuts, force)
    cells = cells_of(grid, advected)
    cells[:] = cells_of(grid, state[:3])
    cells[0] /= cells_of(grid, volume)
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, weights, pressure, inertia)
        on_cells /= 1 + p0_change + solved_in(grid, weights, pressure)
        if records:
            cells_of(grid, pushes[axis.number])[:] = on_cells
            axis.faces(pushes[2:])[:] = 2 * on_faces * axis.on_faces(inertia)
        on_faces *= axis.faces(weights.areas)
        old, mid = axis.faces(fluxes), axis.faces(mid_fluxes)
        mid[:] = old + 0.5 * step.dt / step.tau * (mid + step.tau * on_faces - old)
        cells[1 + axis.number] += 0.5 * step.dt * on_cells


def correct_second(
    *,
    grid: Grid,
    variant: Variant,
    layers: Array,
    cuts: Array,
    force: Array,
    gas: Gas,
    tau: float,
    p0_change: float,
    pressure: Array,
    inertia: Array,
    fluxes: Array,
    remainder: Array,
    advected: Array,
    records: bool,
    pushes: Array,
) -> None:
    weights = Weights(grid, variant, layers, cuts, force)
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, weights, pressure, inertia)
        on_cells /= 1 + p0_change + solved_in(grid, weights, pressure)
        if records:
            cells_of(grid, pushes[axis.number])[:] = on_cells
            axis.faces(pushes[2:])[:] = 2 * on_faces * axis.on_faces(inertia)
        on_faces *= axis.faces(weights.areas)
        pushed = axis.faces(fluxes) + tau * on_faces
        axis.faces(remainder)[:] += pushed
        axis.faces(fluxes)[:] = pushed / (1 + p0_change)
        velocity = cells_of(grid, advected[1 + axis.number])
        velocity += tau * on_cells


def finish_step(
    *,
    grid: Grid,
    variant: Variant,
    layers: Array,
    cuts: Array,
    force: Array,
    gas: Gas,
    next_gas: Gas,
    step: StepCoefficients,
    lead: float,
    p0_change: float,
    offset: float,
    state: Array,
    advected: Array,
    fluxes: Array,
    remainder: Array,
    advected_volume: Array,
    earlier: Array,
    pressure: Array,
    discrepancy: Array,
    pressure_rate: Array,
    next_volume: Array,
    result: Array,
    reduced: Array,
) -> None:
    weights = Weights(grid, variant, layers, cuts, force)
    cells, solved, layer = cells_of(grid, result), solved_in(grid, weights, pressure), weights.cells
    is_gas = weights.volume_fraction > 0
    solved *= is_gas
    volume = cells_of(grid, advected_volume) - step.tau * divergence(grid, remainder)
    cells[:3] = cells_of(grid, advected)
    cells[0] *= cells_of(grid, advected_volume)
    for axis in axes(grid):
        rest = axis.faces(remainder)
        cells[0] -= step.tau * axis.divergence(rest * axis.upwind(advected[0], rest))
    cells[3] = next_gas.p0 * (
        power_less_one(solved / (1 + p0_change), gas.gamma) / layer.per_level + layer.excess
    )
    fall = (
        layer.volume
        * weights.volume_fraction
        * (_known(grid, gas, weights, lead, state, earlier) + offset - solved)
    )
    cells_of(grid, discrepancy)[:] = fall / (step.tau * (1 + p0_change)) - divergence(grid, fluxes)
    change = solved / (1 + p0_change) - excess_in(grid, gas, weights, state)
    cells_of(grid, pressure_rate)[:] = step.trend * layer.exner * change * is_gas
    cells_of(grid, next_volume)[:] = np.where(is_gas, volume / (1 + p0_change), layer.volume)
    reduced[:EXTREMES] = weights.extremes(next_gas, cells, on_least_widths(grid))
    for axis in axes(grid):
        passed = np.abs(axis.of_faces.area * axis.faces(fluxes))
        rates = np.maximum(passed[:, 1:], passed[:, :-1]) * axis.of_cells.per_volume
        reduced[EXTREMES + axis.number] = (rates / axis.turned(layer.volume)).max()
    reduced[-1] = (
        (cells[1] ** 2 + cells[2] ** 2) * cells[0] * layer.per_level * weights.volume_fraction
    ).max()


def add_correction(
    *, grid: Grid, factor: float, correction: Array, shift: float, pressure: Array
) -> None:
    cells_of(grid, pressure)[:] += factor * cells_of(grid, correction) + shift
