"""The kernels of kernels/low_mach/prediction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    Axis,
    axes,
    centred,
    divergence,
    excess_in,
    power_less_one,
    self_advected,
    solved_in,
)
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import VariantBit


def measure_volume(*, grid, variant, layers, cuts, force, gas, state, volume):
    weights = Weights(grid, variant, layers, cuts, force)
    cells_of(grid, volume)[:] = weights.cells.volume * (1 + excess_in(grid, gas, weights, state))


def look_ahead(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    tau,
    most,
    gravity,
    accelerated,
    are_whole,
    accelerations,
    state,
    ahead,
):
    weights = Weights(grid, variant, layers, cuts, force)
    velocities = self_advected(grid, weights, tau, state, state)
    for axis in axes(grid):
        rho = axis.cells(state[0], 1)
        smoothed = axis.turned(rho[:, :-2] + 2 * rho[:, 1:-1] + rho[:, 2:]) / 4
        slope = (
            axis.difference(weights.departure(gas, state[3]), weights.apertures)
            / weights.cells.per_level
        )
        gain = -tau * slope / (gas.mach2 * smoothed)
        if axis.number:
            rho, _, _, q = cells_of(grid, state)
            held = (gas.p0 + q) * weights.cells.per_level * weights.cells.chi * weights.cells.volume
            gain += tau * gravity * (held / rho - 1)
        if accelerated:
            gain = gain * (not are_whole) + tau * cells_of(grid, accelerations[axis.number])
        velocities[axis.number] += gain.clip(-most, most)
    cells_of(grid, ahead[1:3])[:] = velocities


def predict_first(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    step,
    state,
    ahead,
    fluxes,
    volume,
    guesses,
    pressure_rate,
    discrepancy,
    pressure,
    momentum,
    inertia,
    chi,
):
    weights = Weights(grid, variant, layers, cuts, force)
    cells, discrepancies = cells_of(grid, state), cells_of(grid, discrepancy)
    excess, layer = excess_in(grid, gas, weights, state), weights.cells
    density, departure = state[0] * weights.planes.per_volume, weights.departure(gas, state[3])
    predicted = excess - step.tau * (divergence(grid, fluxes) + discrepancies) / layer.volume
    outflow = sum(
        axis.divergence(axis.faces(fluxes) * axis.upwind(density, axis.faces(fluxes)))
        - cells[0]
        * cells[1 + axis.number]
        * axis.difference(departure, weights.apertures)
        / (gas.gamma * gas.p0)
        for axis in axes(grid)
    )
    rho = (cells[0] - step.tau * outflow / (1 + excess)) / layer.volume
    if variant & VariantBit.WITH_FORCE:
        cells_of(grid, force[1])[:] = rho / (1 + predicted)
    cells_of(grid, inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    moved = (1 + predicted) * self_advected(grid, weights, step.tau, state, ahead)
    cells_of(grid, momentum)[:] = moved - step.kept * (1 + excess) * cells[1:3]
    discrepancies[:] = step.kept * discrepancies - step.relaxation * weights.volume_fraction * (
        cells_of(grid, volume) - layer.volume * (1 + excess)
    )
    cells_of(grid, chi)[:] = cells[0] / cells_of(grid, volume)
    if guesses:
        cells_of(grid, pressure)[:] = layer.exner * excess + step.tau * cells_of(
            grid, pressure_rate
        )


def predict_second(
    *,
    grid,
    variant,
    layers,
    cuts,
    force,
    gas,
    step,
    p0_change,
    guesses,
    reach,
    state,
    pressure,
    inertia,
    volume,
    advected,
    momentum,
    next_inertia,
    guess,
):
    weights = Weights(grid, variant, layers, cuts, force)
    excess, solved = excess_in(grid, gas, weights, state), solved_in(grid, weights, pressure)
    predicted = excess + step.dt / step.tau * (p0_change + solved - excess)
    pushed = np.array([axis.push(gas, weights, pressure, inertia)[1] for axis in axes(grid)])
    velocities = cells_of(grid, advected[1:3])
    velocities += step.push_after * pushed / (1 + p0_change + solved)
    reference = (1 + excess) * self_advected(
        grid, weights, step.projected, state, state
    ) + step.projected * pushed
    cells_of(grid, momentum)[:] = (1 + predicted) * velocities - step.kept * reference
    rho = cells_of(grid, advected[0]) * cells_of(grid, volume) / weights.cells.volume
    cells_of(grid, next_inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    if guesses:
        cells_of(grid, guess)[:] = weights.cells.exner * (excess + reach * (solved - excess))


def predict_fluxes(
    *, grid, variant, layers, cuts, force, kept, second, momentum, fluxes, remainder, predicted
):
    weights = Weights(grid, variant, layers, cuts, force)
    for axis in axes(grid):
        old = 2 * axis.faces(fluxes) + axis.faces(remainder) if second else axis.faces(fluxes)
        axis.faces(predicted)[:] = flux_of_momentum(axis, weights, momentum) + (
            kept * old if kept else 0
        )


def flux_of_momentum(axis: Axis, weights: Weights, momentum: Array) -> Array:
    line = axis.cells(momentum[axis.number], 2)
    is_shut = axis.cells(weights.apertures[axis.number], 2)[:, 1:] == 0
    bends = np.diff(line, 2)  # which count for nothing across a wall
    beside_walls = (is_shut[:, :-2] * bends[:, :-1] + is_shut[:, 2:] * bends[:, 1:]) / 12
    return axis.faces(weights.areas) * (centred(line) + beside_walls)
