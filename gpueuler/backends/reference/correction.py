"""The kernels of kernels/low_mach/correction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    Axis,
    axes,
    cell_weights,
    divergence,
    perturbation_in,
    power_less_one,
    rescaled_to_min_width,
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
    perturbation = perturbation_in(grid, gas, weights, state)
    if not lead:
        return perturbation
    return perturbation + lead * (solved_in(grid, weights, earlier) - perturbation)


def _predicted(axis: Axis, weights: Weights, are_stored: bool, fields: Array) -> Array:
    return axis.faces(fields) if are_stored else flux_of_momentum(axis, weights, fields)


def pressure_residual(
    *, grid, gas, tau, lead, lower, state, are_stored, predicted, pressure, inv_c2, reduced, args
):
    weights = Weights.of(args)
    volume = weights.cells.rho_theta * weights.volume_fraction
    known = volume * _known(grid, gas, weights, lead, state, args.earlier)
    outflow = sum(
        axis.divergence(_predicted(axis, weights, are_stored, predicted)) for axis in axes(grid)
    )
    source = known + volume * args.offset - tau * (outflow + cells_of(grid, args.eos_drift))
    source *= weights.volume_fraction > 0
    guess = pressure_term = np.zeros_like(source)
    if args.has_guess:
        guess = volume * solved_in(grid, weights, pressure)
        for axis in axes(grid):
            on_faces, _ = axis.pressure_force(gas, weights, pressure, inv_c2)
            pressure_term = pressure_term + axis.divergence(axis.faces(weights.areas) * on_faces)
    known, guess, source, pressure_term = cell_weights(grid) * [known, guess, source, pressure_term]
    cells_of(grid, args.residual)[:] = left = source - guess - tau**2 * pressure_term
    relative = cells_of(grid, inv_c2) * weights.cells.rho_theta * weights.cells.per_density
    beyond = (weights.volume_fraction > 0) * (relative - relative.clip(lower, args.upper)) / lower
    reduced[:6] = [values.sum() for values in (known, guess, left, left**2, source**2, beyond**8)]


def correct_first(
    *, grid, gas, step, state, pressure, inv_c2, fluxes, advected, pressure_acceleration, args
):
    weights = Weights.of(args)
    cells = cells_of(grid, advected)
    cells[1:] = cells_of(grid, state[1:3])
    for axis in axes(grid):
        on_faces, on_cells = axis.pressure_force(gas, weights, pressure, inv_c2)
        on_cells /= 1 + args.p0_change + solved_in(grid, weights, pressure)
        if pressure_acceleration is not None:
            cells_of(grid, pressure_acceleration[axis.number])[:] = on_cells
            axis.faces(pressure_acceleration[2:])[:] = 2 * on_faces * axis.on_faces(inv_c2)
        on_faces *= axis.faces(weights.areas)
        old = axis.faces(fluxes)
        predicted = _predicted(axis, weights, args.are_stored, args.predicted)
        pressure_term = predicted + step.tau * on_faces
        mid = old + 0.5 * step.dt / step.tau * (pressure_term - old)
        axis.faces(args.flux_correction)[:] = (mid if step.projected else old) - 2 * mid
        old[:] = mid
        cells[1 + axis.number] += 0.5 * step.dt * on_cells


def correct_second(
    *, grid, gas, tau, p0_change, pressure, inv_c2, fluxes, advected, pressure_acceleration, args
):
    weights = Weights.of(args)
    for axis in axes(grid):
        on_faces, on_cells = axis.pressure_force(gas, weights, pressure, inv_c2)
        on_cells /= 1 + p0_change + solved_in(grid, weights, pressure)
        if pressure_acceleration is not None:
            cells_of(grid, pressure_acceleration[axis.number])[:] = on_cells
            axis.faces(pressure_acceleration[2:])[:] = 2 * on_faces * axis.on_faces(inv_c2)
        on_faces *= axis.faces(weights.areas)
        pressure_term = _predicted(axis, weights, args.are_stored, args.predicted) + tau * on_faces
        if args.adds_last_term:
            axis.faces(args.flux_correction)[:] += pressure_term
        axis.faces(fluxes)[:] = pressure_term / (1 + p0_change)
        velocity = cells_of(grid, advected[1 + axis.number])
        velocity += tau * on_cells


def finish_step(
    *, grid, gas, next_gas, step, p0_change, state, advected, fluxes, flux_correction, reduced, args
):
    weights = Weights.of(args)
    cells, ref = cells_of(grid, args.result), weights.cells
    solved = solved_in(grid, weights, args.pressure)
    is_gas = weights.volume_fraction > 0
    solved *= is_gas
    flux_correction = flux_correction + args.missing_flux * fluxes
    volume = cells_of(grid, args.advected_rho_theta) - step.tau * divergence(grid, flux_correction)
    cells[:3] = cells_of(grid, advected)
    cells[0] *= cells_of(grid, args.advected_rho_theta)
    for axis in axes(grid):
        rest = axis.faces(flux_correction)
        cells[0] -= step.tau * axis.divergence(rest * axis.upwind(advected[0], rest))
    compression = power_less_one(solved / (1 + p0_change), gas.gamma)
    cells[3] = next_gas.p0 * (compression / ref.per_pressure + ref.perturbation)
    known = _known(grid, gas, weights, args.lead, state, args.earlier)
    fall = ref.rho_theta * weights.volume_fraction * (known + args.offset - solved)
    outflow = divergence(grid, fluxes)
    cells_of(grid, args.eos_drift)[:] = fall / (step.tau * (1 + p0_change)) - outflow
    change = solved / (1 + p0_change) - perturbation_in(grid, gas, weights, state)
    if args.has_guess:
        cells_of(grid, args.pressure_rate)[:] = step.trend * ref.exner * change * is_gas
    rho_theta = np.where(is_gas, volume / (1 + p0_change), ref.rho_theta)
    cells_of(grid, args.next_rho_theta)[:] = rho_theta
    reduced[:EXTREMES] = weights.extremes(next_gas, cells, rescaled_to_min_width(grid))
    for axis in axes(grid):
        passed = np.abs(axis.of_faces.area * axis.faces(fluxes))
        rates = np.maximum(passed[:, 1:], passed[:, :-1]) * axis.of_cells.per_volume
        reduced[EXTREMES + axis.number] = (rates / axis.turned(ref.rho_theta)).max()
    rho_u2 = (cells[1] ** 2 + cells[2] ** 2) * cells[0]
    reduced[-1] = (rho_u2 * ref.per_pressure * weights.volume_fraction).max()


def add_correction(*, grid, factor, correction, shift, pressure):
    cells_of(grid, pressure)[:] += factor * cells_of(grid, correction) + shift
