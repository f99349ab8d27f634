"""The kernels of kernels/low_mach/prediction.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import (
    Axis,
    axes,
    centred,
    divergence,
    perturbation_in,
    power_less_one,
    self_advected,
    solved_in,
)
from gpueuler.backends.reference.weights import Weights
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import VariantBit


def find_rho_theta(*, grid, gas, state, rho_theta, args):
    weights = Weights.of(args)
    perturbation = perturbation_in(grid, gas, weights, state)
    cells_of(grid, rho_theta)[:] = weights.cells.rho_theta * (1 + perturbation)


def predict_velocity(
    *, grid, gas, tau, max_change, gravity, accelerations, includes_pressure, state, predictor, args
):
    weights = Weights.of(args)
    velocities = self_advected(grid, weights, tau, state, state)
    for axis in axes(grid):
        rho = axis.cells(state[0], 1)
        smoothed = axis.turned(rho[:, :-2] + 2 * rho[:, 1:-1] + rho[:, 2:]) / 4
        departure, ref = weights.departure(gas, state[3]), weights.cells
        slope = axis.difference(departure, weights.apertures) / ref.per_pressure
        gain = -tau * slope / (gas.mach2 * smoothed)
        if axis.number:
            rho, _, _, q = cells_of(grid, state)
            held = (gas.p0 + q) * ref.per_pressure * ref.chi * ref.rho_theta
            gain += tau * gravity * (held / rho - 1)
        if accelerations is not None:
            gain = gain * (not includes_pressure) + tau * cells_of(grid, accelerations[axis.number])
        if args.viscous is not None:
            gain = gain + tau * cells_of(grid, args.viscous[axis.number])
        velocities[axis.number] += gain.clip(-max_change, max_change)
        if args.viscous is not None:
            faces, own = np.abs(axis.faces(args.fluxes)), axis.turned(velocities[axis.number])
            limit = 2 * (faces[:, 1:] + faces[:, :-1]) / axis.turned(ref.rho_theta)
            limit += 0.02 / tau * axis.of_cells.width
            own[:] = own.clip(-limit, limit)
    cells_of(grid, predictor[1:3])[:] = velocities


def predict_first(
    *, grid, variant, force, gas, step, state, fluxes, rho_theta, momentum, inv_c2, chi, args
):
    weights = Weights.of(args)
    cells, drift = cells_of(grid, state), cells_of(grid, args.eos_drift)
    perturbation, ref = perturbation_in(grid, gas, weights, state), weights.cells
    density, departure = state[0] * weights.fields.per_rho_theta, weights.departure(gas, state[3])
    predicted = perturbation - step.tau * (divergence(grid, fluxes) + drift) / ref.rho_theta
    outflow = 0
    for axis in axes(grid):
        flux, slope = axis.faces(fluxes), axis.difference(departure, weights.apertures)
        compression = cells[0] * cells[1 + axis.number] * slope / (gas.gamma * gas.p0)
        outflow += axis.divergence(flux * axis.upwind(density, flux)) - compression
    rho = (cells[0] - step.tau * outflow / (1 + perturbation)) / ref.rho_theta
    if variant & VariantBit.WITH_FORCE:
        cells_of(grid, force[1])[:] = rho / (1 + predicted)
    cells_of(grid, inv_c2)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    moved = (1 + predicted) * self_advected(grid, weights, step.tau, state, args.predictor)
    cells_of(grid, momentum)[:] = moved - step.rhie_chow * (1 + perturbation) * cells[1:3]
    drift[:] = step.rhie_chow * drift - step.relaxation * weights.volume_fraction * (
        cells_of(grid, rho_theta) - ref.rho_theta * (1 + perturbation)
    )
    cells_of(grid, chi)[:] = cells[0] / cells_of(grid, rho_theta)
    if args.has_guess:
        rate = cells_of(grid, args.pressure_rate)
        cells_of(grid, args.pressure)[:] = ref.exner * perturbation + step.tau * rate


def predict_second(
    *, grid, gas, step, p0_change, reach, state, pressure, inv_c2, advected, momentum, guess, args
):
    weights = Weights.of(args)
    perturbation = perturbation_in(grid, gas, weights, state)
    solved = solved_in(grid, weights, pressure)
    predicted = perturbation + step.dt / step.tau * (p0_change + solved - perturbation)
    forces = (axis.pressure_force(gas, weights, pressure, inv_c2) for axis in axes(grid))
    pressure_term = np.array([on_cells for _, on_cells in forces])
    velocities = cells_of(grid, advected[1:3])
    velocities += step.after_advection * pressure_term / (1 + p0_change + solved)
    moved = self_advected(grid, weights, step.projected, state, state)
    reference = (1 + perturbation) * moved + step.projected * pressure_term
    cells_of(grid, momentum)[:] = (1 + predicted) * velocities - step.rhie_chow * reference
    rho = cells_of(grid, advected[0]) * cells_of(grid, args.rho_theta) / weights.cells.rho_theta
    cells_of(grid, args.next_inv_c2)[:] = rho / (1 + power_less_one(predicted, gas.gamma))
    if args.has_guess:
        extrapolated = perturbation + reach * (solved - perturbation)
        cells_of(grid, guess)[:] = weights.cells.exner * extrapolated


def predict_fluxes(*, grid, rhie_chow, second, momentum, fluxes, flux_correction, predicted, args):
    weights = Weights.of(args)
    for axis in axes(grid):
        old = 2 * axis.faces(fluxes) + axis.faces(flux_correction) if second else axis.faces(fluxes)
        kept = rhie_chow * old if rhie_chow else 0
        axis.faces(predicted)[:] = flux_of_momentum(axis, weights, momentum) + kept


def flux_of_momentum(axis: Axis, weights: Weights, momentum: Array) -> Array:
    line = axis.cells(momentum[axis.number], 2)
    is_shut = axis.cells(weights.apertures[axis.number], 2)[:, 1:] == 0
    bends = np.diff(line, 2)  # these are zero across a wall
    beside_walls = (is_shut[:, :-2] * bends[:, :-1] + is_shut[:, 2:] * bends[:, 1:]) / 12
    return axis.faces(weights.areas) * (centred(line) + beside_walls)
