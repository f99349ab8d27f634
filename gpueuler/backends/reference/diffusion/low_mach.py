"""The kernels of kernels/diffusion/low_mach.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.diffusion.operator import (
    DENSITY,
    INERTIA,
    PER_LEVEL,
    VISCOSITY,
    Operator,
)
from gpueuler.backends.reference.low_mach import advection_rate, axes, excess_of
from gpueuler.backends.reference.weights import Background, Weights
from gpueuler.grid.layout import cells_of
from gpueuler.kernel_types import Diffusive, Gas, Grid, VariantBit


def _temperature(
    grid: Grid, gas: Gas, d: Diffusive, layers: Array, state: Array, chi: Array
) -> Array:
    background = Background(grid, layers)
    excess = excess_of(gas, cells_of(grid, background.departure(gas, state[3])))
    rho = chi * background.cells.volume * (1 + excess)
    return (gas.p0 + cells_of(grid, state[3])) / (d.constant * rho)


def _pose(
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


def pose_first_diffusion(
    *,
    grid,
    gas,
    d,
    cuts,
    layers,
    tau,
    warming,
    reach,
    state,
    ahead,
    has_fluxes,
    fluxes,
    volume,
    acceleration,
    rates,
    known,
    guess,
    frozen,
):
    rho, *velocities, q = cells_of(grid, state)
    apertures = cuts[1:] if d.is_cut else None
    of_rho, *of_velocities, of_q = (
        tau * advection_rate(grid, apertures, ahead[1:3], plane)
        for plane in (state[0], *ahead[1:3], state[3])
    )
    if has_fluxes:
        means = np.zeros(fluxes.shape)
        for axis in axes(grid):
            axis.cells(means[axis.number])[:] = 0.5 * (
                axis.faces(fluxes)[:, 1:] + axis.faces(fluxes)[:, :-1]
            )
        means /= Background(grid, layers).planes.volume
        of_rho, of_q = (tau * advection_rate(grid, apertures, means, state[n]) for n in (0, 3))
    near = np.array(
        [rho, *(own for axis in axes(grid) for own in axis.neighbours(state[0], apertures))]
    )
    arriving = (rho - of_rho).clip(near.min(axis=0), near.max(axis=0))
    chi = arriving * (1 + of_q / (gas.gamma * (gas.p0 + q))) / cells_of(grid, volume)
    own = (1 + warming) * _temperature(grid, gas, d, layers, state, chi)
    _pose(
        grid,
        tau,
        np.array([*np.subtract(velocities, of_velocities), own]),
        acceleration,
        rates,
        known,
        guess,
    )
    now = (gas.p0 + q) / (d.constant * rho)
    later = (now + reach * (cells_of(grid, guess[2]) - now)).clip(0.9 * now, 1.1 * now)
    middle = rho * now / later * (1 + reach * warming * gas.gamma / (gas.gamma - 1))
    cells_of(grid, frozen)[[0, 1, 2, INERTIA]] = (
        middle,
        q,
        later,
        rho + (2 - 2**0.5) * (middle - rho),
    )


def pose_second_diffusion(
    *,
    grid,
    gas,
    d,
    layers,
    tau,
    warming,
    state,
    advected,
    volume,
    unheated,
    acceleration,
    rates,
    known,
    guess,
    frozen,
):
    chi, u, v = cells_of(grid, advected)
    own = (1 + warming) * _temperature(grid, gas, d, layers, state, chi)
    own += cells_of(grid, unheated) if d.has_conductors else 0
    _pose(grid, tau, np.array([u, v, own]), acceleration, rates, known, guess)
    planes = cells_of(grid, frozen)
    planes[INERTIA] = np.maximum(chi * cells_of(grid, volume), planes[DENSITY] / 1.1)


def _shares_on_faces(grid: Grid, d: Diffusive, frozen: Array, tau: float) -> Array:
    viscosity = (
        frozen[VISCOSITY] * (frozen[PER_LEVEL] if d.is_levelled else 1) / frozen[DENSITY] + d.mixing
    )
    (x, y), shares = (axis.around(1).per_width for axis in axes(grid)), np.zeros(viscosity.shape)
    stiffness = 2 * tau * (x**2 + y[:, None] ** 2) * cells_of(grid, viscosity, 1)
    cells_of(grid, shares, 1)[:] = 1 - 1 / np.maximum(stiffness, 1)
    return shares


def end_diffusion_stage(
    *,
    grid,
    gas,
    d,
    cuts,
    conductors,
    frozen,
    tau,
    duration,
    of_old,
    renewal,
    is_stiff,
    acceleration,
    known,
    solution,
    rates,
    heating,
    unheated,
    momentum,
):
    operator, own = (
        Operator(grid, gas, d, cuts, conductors, frozen),
        cells_of(grid, solution - known) / tau,
    )
    own[2, operator.gas_share == 0] = 0
    cells_of(grid, momentum)[:] += tau * own[:2] - of_old * cells_of(grid, rates[:2])
    if is_stiff:
        taken = tau * _shares_on_faces(grid, d, frozen, tau) * acceleration[:2]
        cells_of(grid, momentum)[:] += cells_of(grid, taken)
    cells_of(grid, rates)[:] = own
    power = d.heat_capacity * operator.own[INERTIA] * operator.heated_share * own[2]
    cells_of(grid, heating)[:] += renewal * (power - cells_of(grid, heating))
    if d.has_conductors:
        cells_of(grid, unheated)[:] += duration * (1 - operator.heated_share) * own[2]


def take_last_push(*, grid, d, cuts, frozen, layers, tau, inertia, pushes, fluxes):
    areas = Weights(grid, VariantBit.WITH_CUT_CELLS * d.is_cut, layers, cuts, cuts).areas
    for axis in axes(grid):
        shares = axis.on_faces(_shares_on_faces(grid, d, frozen, tau))
        axis.faces(fluxes)[:] -= (
            tau * shares * axis.faces(areas * pushes[2:]) / (2 * axis.on_faces(inertia))
        )


def add_friction(*, grid, dt, rates, velocities):
    cells_of(grid, velocities)[:] += dt * cells_of(grid, rates[:2])


def measure_diffusion(*, grid, gas, d, cuts, dt, state, velocities, solution, rates, reduced):
    cells, x, final = (cells_of(grid, field) for field in (state, solution, velocities))
    own, now = dt * np.abs(cells_of(grid, rates)), (gas.p0 + cells[3]) / (d.constant * cells[0])
    moved = (
        np.minimum(own[:2], np.abs(final - other)).max(axis=0) for other in (cells[1:3], x[:2])
    )
    found = np.array([*moved, np.minimum(own[2], np.abs(x[2] - now)), now, -now])
    is_whole = Operator(grid, gas, Diffusive(is_cut=d.is_cut), cuts, cuts, cuts).is_whole
    reduced[:5] = found[:, is_whole].max(axis=1, initial=-np.inf)
