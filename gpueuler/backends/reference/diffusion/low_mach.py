"""The kernels of kernels/diffusion/low_mach.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.diffusion.operator import (
    DENSITY,
    PER_SCALE,
    STAGE_DENSITY,
    VISCOSITY,
    Operator,
    is_uncut,
)
from gpueuler.backends.reference.low_mach import advection_rate, axes, perturbation_of
from gpueuler.backends.reference.weights import Background, Weights
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Gas, Grid, VariantBit


def _temperature(
    grid: Grid, gas: Gas, d: Diffusive, background_rows: Array, state: Array, chi: Array
) -> Array:
    background = Background(grid, background_rows)
    perturbation = perturbation_of(gas, cells_of(grid, background.departure(gas, state[3])))
    rho = chi * background.cells.rho_theta * (1 + perturbation)
    return (gas.p0 + cells_of(grid, state[3])) / (d.constant * rho)


def _assemble(
    grid: Grid,
    tau: float,
    own: Array,
    acceleration: Array,
    rates: Array,
    known: Array,
    guess: Array,
) -> None:
    own[:2] += tau * cells_of(grid, acceleration[:2])
    later = own + tau * cells_of(grid, rates)
    later[2] = later[2].clip(0.5 * own[2], 2 * own[2])
    cells_of(grid, known)[:], cells_of(grid, guess)[:] = own, later


def assemble_first_diffusion(
    *, grid, gas, d, background_rows, tau, warming, reach, state, predictor, fluxes, guess, args
):
    rho, *velocities, q = cells_of(grid, state)
    apertures = args.cut_cells[1:] if d.is_cut else None
    of_rho, *of_velocities, of_q = (
        tau * advection_rate(grid, apertures, predictor[1:3], field)
        for field in (state[0], *predictor[1:3], state[3])
    )
    if fluxes is not None:
        means = np.zeros(fluxes.shape)
        for axis in axes(grid):
            faces = axis.faces(fluxes)
            axis.cells(means[axis.number])[:] = 0.5 * (faces[:, 1:] + faces[:, :-1])
        means /= Background(grid, background_rows).fields.rho_theta
        of_rho, of_q = (tau * advection_rate(grid, apertures, means, state[n]) for n in (0, 3))
    neighbours = (own for axis in axes(grid) for own in axis.neighbours(state[0], apertures))
    near = np.array([rho, *neighbours])
    arriving = (rho - of_rho).clip(near.min(axis=0), near.max(axis=0))
    chi = arriving * (1 + of_q / (gas.gamma * (gas.p0 + q))) / cells_of(grid, args.rho_theta)
    own = (1 + warming) * _temperature(grid, gas, d, background_rows, state, chi)
    advected = np.array([*np.subtract(velocities, of_velocities), own])
    _assemble(grid, tau, advected, args.acceleration, args.rates, args.known, guess)
    now = (gas.p0 + q) / (d.constant * rho)
    later = (now + reach * (cells_of(grid, guess[2]) - now)).clip(0.9 * now, 1.1 * now)
    middle = rho * now / later * (1 + reach * warming * gas.gamma / (gas.gamma - 1))
    stage_density = rho + (2 - 2**0.5) * (middle - rho)
    cells_of(grid, args.frozen)[[0, 1, 2, STAGE_DENSITY]] = middle, q, later, stage_density


def assemble_second_diffusion(
    *, grid, gas, d, tau, warming, state, advected, rho_theta, rates, known, guess, frozen, args
):
    chi, u, v = cells_of(grid, advected)
    own = (1 + warming) * _temperature(grid, gas, d, args.background_rows, state, chi)
    own += cells_of(grid, args.temperature_deficit) if d.has_conductors else 0
    _assemble(grid, tau, np.array([u, v, own]), args.acceleration, rates, known, guess)
    fields = cells_of(grid, frozen)
    fields[STAGE_DENSITY] = np.maximum(chi * cells_of(grid, rho_theta), fields[DENSITY] / 1.1)


def _fractions_on_faces(grid: Grid, d: Diffusive, frozen: Array, tau: float) -> Array:
    per_scale = frozen[PER_SCALE] if d.is_normalised else 1
    viscosity = frozen[VISCOSITY] * per_scale / frozen[DENSITY] + d.mixing
    (x, y), fractions = (axis.around(1).per_width for axis in axes(grid)), np.zeros(viscosity.shape)
    stiffness = 2 * tau * (x**2 + y[:, None] ** 2) * cells_of(grid, viscosity, 1)
    cells_of(grid, fractions, 1)[:] = 1 - 1 / np.maximum(stiffness, 1)
    return fractions


def end_diffusion_stage(
    *, grid, d, frozen, tau, duration, known, rates, heating, temperature_deficit, momentum, args
):
    operator = Operator.of(args)
    own = cells_of(grid, args.solution - known) / tau
    own[2, operator.gas_fraction == 0] = 0
    cells_of(grid, momentum)[:] += tau * own[:2] - args.old_weight * cells_of(grid, rates[:2])
    if args.is_stiff:
        taken = tau * _fractions_on_faces(grid, d, frozen, tau) * args.acceleration[:2]
        cells_of(grid, momentum)[:] += cells_of(grid, taken)
    cells_of(grid, rates)[:] = own
    power = d.heat_capacity * operator.own[STAGE_DENSITY] * operator.heated_fraction * own[2]
    cells_of(grid, heating)[:] += args.under_relaxation * (power - cells_of(grid, heating))
    if d.has_conductors:
        cells_of(grid, temperature_deficit)[:] += duration * (1 - operator.heated_fraction) * own[2]


def correct_stiff_fluxes(
    *, grid, d, cut_cells, frozen, background_rows, tau, inv_c2, pressure_acceleration, fluxes
):
    variant = VariantBit.WITH_CUT_CELLS * d.is_cut
    areas = Weights(grid, variant, background_rows, cut_cells, cut_cells).areas
    for axis in axes(grid):
        fractions = axis.on_faces(_fractions_on_faces(grid, d, frozen, tau))
        acceleration = axis.faces(areas * pressure_acceleration[2:])
        axis.faces(fluxes)[:] -= tau * fractions * acceleration / (2 * axis.on_faces(inv_c2))


def add_viscous_acceleration(*, grid, dt, rates, velocities):
    cells_of(grid, velocities)[:] += dt * cells_of(grid, rates[:2])


def measure_diffusion(*, grid, gas, d, cut_cells, dt, state, velocities, solution, rates, reduced):
    cells, x, final = (cells_of(grid, field) for field in (state, solution, velocities))
    own, now = dt * np.abs(cells_of(grid, rates)), (gas.p0 + cells[3]) / (d.constant * cells[0])
    earlier = cells[1:3], x[:2]
    moved = (np.minimum(own[:2], np.abs(final - other)).max(axis=0) for other in earlier)
    found = np.array([*moved, np.minimum(own[2], np.abs(x[2] - now)), now, -now])
    (u_x, u_y), (v_x, v_y) = ([axis.difference(own) for axis in axes(grid)] for own in state[1:3])
    found[:2] *= np.fmin(1, np.abs(v_x - u_y) / np.abs(u_x + v_y))
    is_whole = is_uncut(grid, cut_cells if d.is_cut else None)
    reduced[:5] = found[:, is_whole].max(axis=1, initial=-np.inf)
