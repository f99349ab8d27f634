"""The kernels of kernels/low_mach/correction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    Axis,
    axes,
    cell_weights,
    divergence,
    excess_in,
    on_least_widths,
    power_less_one,
    solved_in,
)
from gpueuler.backends.reference.prediction import flux_of_momentum
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Gas, Grid
from gpueuler.physics.extremes import EXTREMES


def _known(
    grid: Grid, gas: Gas, weights: Weights, lead: float, state: Array, earlier: Array
) -> Array:
    excess = excess_in(grid, gas, weights, state)
    return excess + lead * (solved_in(grid, weights, earlier) - excess) if lead else excess


def _predicted(axis: Axis, weights: Weights, are_stored: bool, planes: Array) -> Array:
    return axis.faces(planes) if are_stored else flux_of_momentum(axis, weights, planes)


def pressure_residual(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    tau,
    lead,
    offset,
    least,
    most,
    state,
    earlier,
    discrepancy,
    are_stored,
    predicted,
    has_guess,
    pressure,
    inertia,
    residual,
    reduced,
):
    weights = Weights(grid, variant, layers, cuts, force)
    volume = weights.cells.volume * weights.volume_fraction
    known = volume * _known(grid, gas, weights, lead, state, earlier)
    outflow = sum(
        axis.divergence(_predicted(axis, weights, are_stored, predicted)) for axis in axes(grid)
    )
    source = known + volume * offset - tau * (outflow + cells_of(grid, discrepancy))
    source *= weights.volume_fraction > 0
    guess = pushed = np.zeros_like(source)
    if has_guess:
        guess = volume * solved_in(grid, weights, pressure)
        for axis in axes(grid):
            on_faces, _ = axis.push(gas, weights, pressure, inertia)
            pushed = pushed + axis.divergence(axis.faces(weights.areas) * on_faces)
    known, guess, source, pushed = cell_weights(grid) * [known, guess, source, pushed]
    cells_of(grid, residual)[:] = left = source - guess - tau**2 * pushed
    relative = cells_of(grid, inertia) * weights.cells.volume * weights.cells.per_density
    beyond = (weights.volume_fraction > 0) * (relative - relative.clip(least, most)) / least
    reduced[:6] = [values.sum() for values in (known, guess, left, left**2, source**2, beyond**8)]


def correct_first(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    step,
    p0_change,
    state,
    pressure,
    inertia,
    are_stored,
    predicted,
    fluxes,
    remainder,
    advected,
    records,
    pushes,
):
    weights = Weights(grid, variant, layers, cuts, force)
    cells = cells_of(grid, advected)
    cells[1:] = cells_of(grid, state[1:3])
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, weights, pressure, inertia)
        on_cells /= 1 + p0_change + solved_in(grid, weights, pressure)
        if records:
            cells_of(grid, pushes[axis.number])[:] = on_cells
            axis.faces(pushes[2:])[:] = 2 * on_faces * axis.on_faces(inertia)
        on_faces *= axis.faces(weights.areas)
        old = axis.faces(fluxes)
        pushed = _predicted(axis, weights, are_stored, predicted) + step.tau * on_faces
        mid = old + 0.5 * step.dt / step.tau * (pushed - old)
        axis.faces(remainder)[:] = (mid if step.projected else old) - 2 * mid
        old[:] = mid
        cells[1 + axis.number] += 0.5 * step.dt * on_cells


def correct_second(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    tau,
    p0_change,
    pressure,
    inertia,
    are_stored,
    predicted,
    fluxes,
    completes,
    remainder,
    advected,
    records,
    pushes,
):
    weights = Weights(grid, variant, layers, cuts, force)
    for axis in axes(grid):
        on_faces, on_cells = axis.push(gas, weights, pressure, inertia)
        on_cells /= 1 + p0_change + solved_in(grid, weights, pressure)
        if records:
            cells_of(grid, pushes[axis.number])[:] = on_cells
            axis.faces(pushes[2:])[:] = 2 * on_faces * axis.on_faces(inertia)
        on_faces *= axis.faces(weights.areas)
        pushed = _predicted(axis, weights, are_stored, predicted) + tau * on_faces
        if completes:
            axis.faces(remainder)[:] += pushed
        axis.faces(fluxes)[:] = pushed / (1 + p0_change)
        velocity = cells_of(grid, advected[1 + axis.number])
        velocity += tau * on_cells


def finish_step(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    next_gas,
    step,
    lead,
    p0_change,
    offset,
    state,
    advected,
    fluxes,
    lacking,
    remainder,
    advected_volume,
    earlier,
    pressure,
    discrepancy,
    guesses,
    pressure_rate,
    next_volume,
    result,
    reduced,
):
    weights = Weights(grid, variant, layers, cuts, force)
    cells, solved, layer = cells_of(grid, result), solved_in(grid, weights, pressure), weights.cells
    is_gas = weights.volume_fraction > 0
    solved *= is_gas
    remainder = remainder + lacking * fluxes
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
    if guesses:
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


def add_correction(*, grid, factor, correction, shift, pressure):
    cells_of(grid, pressure)[:] += factor * cells_of(grid, correction) + shift
