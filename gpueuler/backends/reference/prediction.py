"""The kernels of kernels/low_mach/prediction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    axes,
    centred,
    divergence,
    excess_in,
    power_less_one,
    self_advected,
    solved_in,
)
from gpueuler.backends.reference.medium import medium_of
from gpueuler.backends.structs import HAS_FORCE, StepCoefficients
from gpueuler.grid.layout import Grid, cells_of
from gpueuler.physics.gas import Gas


def measure_volume(
    *, grid: Grid, kind: int, layers: Array, force: Array, gas: Gas, state: Array, volume: Array
) -> None:
    medium = medium_of(grid, kind, layers, force)
    cells_of(grid, volume)[:] = medium.cells.volume * (1 + excess_in(grid, gas, medium, state))


def look_ahead(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    gas: Gas,
    tau: float,
    most: float,
    gravity: float,
    accelerated: bool,
    accelerations: Array,
    state: Array,
    ahead: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    velocities = self_advected(grid, tau, state, state)
    for axis in axes(grid):
        rho = axis.cells(state[0], 1)
        smoothed = axis.turned(rho[:, :-2] + 2 * rho[:, 1:-1] + rho[:, 2:]) / 4
        slope = axis.difference(medium.departure(gas, state[3])) / medium.cells.per_level
        gain = -tau * slope / (gas.mach2 * smoothed)
        if axis.number:
            rho, _, _, q = cells_of(grid, state)
            held = (gas.p0 + q) * medium.cells.per_level * medium.cells.chi * medium.cells.volume
            gain += tau * gravity * (held / rho - 1)
        if accelerated:
            gain += tau * cells_of(grid, accelerations[axis.number])
        velocities[axis.number] += gain.clip(-most, most)
    cells_of(grid, ahead[1:3])[:] = velocities


def predict_first(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    gas: Gas,
    step: StepCoefficients,
    state: Array,
    ahead: Array,
    fluxes: Array,
    volume: Array,
    discrepancy: Array,
    pressure: Array,
    momentum: Array,
    inertia: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    cells, discrepancies = cells_of(grid, state), cells_of(grid, discrepancy)
    excess, layer = excess_in(grid, gas, medium, state), medium.cells
    density, departure = state[0] * medium.planes.per_volume, medium.departure(gas, state[3])
    predicted = excess - step.tau * (divergence(grid, fluxes) + discrepancies) / layer.volume
    outflow = sum(
        axis.divergence(axis.faces(fluxes) * axis.upwind(density, axis.faces(fluxes)))
        - cells[0] * cells[1 + axis.number] * axis.difference(departure) / (gas.gamma * gas.p0)
        for axis in axes(grid)
    )
    rho = (cells[0] - step.tau * outflow / (1 + excess)) / layer.volume
    if kind & HAS_FORCE:
        cells_of(grid, force[1])[:] = rho / (1 + predicted)
    cells_of(grid, inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    moved = (1 + predicted) * self_advected(grid, step.tau, state, ahead)
    cells_of(grid, momentum)[:] = moved - step.kept * (1 + excess) * cells[1:3]
    discrepancies[:] = step.kept * discrepancies - step.relaxation * medium.share * (
        cells_of(grid, volume) - layer.volume * (1 + excess)
    )
    cells_of(grid, pressure)[:] = layer.exner * excess + step.tau * cells_of(grid, pressure)


def predict_second(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    gas: Gas,
    step: StepCoefficients,
    p0_change: float,
    reach: float,
    state: Array,
    pressure: Array,
    inertia: Array,
    volume: Array,
    advected: Array,
    momentum: Array,
    next_inertia: Array,
    guess: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    excess, solved = excess_in(grid, gas, medium, state), solved_in(grid, medium, pressure)
    predicted = excess + step.dt / step.tau * (p0_change + solved - excess)
    pushed = np.array([axis.push(gas, medium, pressure, inertia)[1] for axis in axes(grid)])
    velocities = cells_of(grid, advected[1:3])
    velocities += step.push_after * pushed / (1 + p0_change + solved)
    reference = (1 + excess) * self_advected(
        grid, step.projected, state, state
    ) + step.projected * pushed
    cells_of(grid, momentum)[:] = (1 + predicted) * velocities - step.kept * reference
    rho = cells_of(grid, advected[0]) * cells_of(grid, volume) / medium.cells.volume
    cells_of(grid, next_inertia)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    cells_of(grid, guess)[:] = medium.cells.exner * (excess + reach * (solved - excess))


def predict_fluxes(
    *,
    grid: Grid,
    kind: int,
    layers: Array,
    force: Array,
    kept: float,
    second: bool,
    momentum: Array,
    fluxes: Array,
    mid_fluxes: Array,
) -> None:
    medium = medium_of(grid, kind, layers, force)
    for axis in axes(grid):
        old, mid = axis.faces(fluxes), axis.faces(mid_fluxes)
        predicted = (
            axis.faces(medium.areas) * centred(axis.cells(momentum[axis.number], 2)) + kept * old
        )
        mid[:], old[:] = (old - 2 * mid, predicted) if second else (predicted, old)
