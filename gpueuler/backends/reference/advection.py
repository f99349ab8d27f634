"""The kernels of kernels/low_mach/advection.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.transport import correction
from gpueuler.grid.layout import GHOSTS, cells_of
from gpueuler.kernel_types import VariantBit


def advected_fluxes(
    axis: Axis, is_open: Array | None, dt: float, fluxes: Array, advected: Array, rho_theta: Array
) -> Array:
    """Of mass, and of the momenta along x and y."""
    flux = axis.faces(fluxes)
    step = dt / axis.upwind_depths(flux)

    def flux_of(field: Array, carrier: Array, held: Array, keep_peaks: bool) -> Array:
        """With the flux `carrier` of something of which the upwind cell has `held`."""
        jumps = np.diff(axis.cells(field, GHOSTS))
        extra = correction(flux, step * np.abs(carrier) / held, jumps, keep_peaks, is_open)
        return carrier * axis.upwind(field, flux) + held * extra / step

    held = axis.upwind(rho_theta, flux)
    mass = flux_of(advected[0], flux, held, keep_peaks=False)
    held_mass = held * axis.upwind(advected[0], flux)
    return np.array(
        [mass, *(flux_of(own, mass, held_mass, keep_peaks=True) for own in advected[1:])]
    )


def _advect(
    axis: Axis,
    variant: int,
    cut_cells: Array,
    dt: float,
    fluxes: Array,
    advected: Array,
    rho_theta: Array,
    next_advected: Array,
    next_rho_theta: Array,
) -> None:
    flux = axis.faces(fluxes)
    mass, *momenta = advected_fluxes(
        axis,
        axis.open_faces(cut_cells, bool(variant & VariantBit.WITH_CUT_CELLS)),
        dt,
        fluxes,
        advected,
        rho_theta,
    )
    rho = axis.cells(advected[0]) * axis.cells(rho_theta)
    next_rho = rho - dt * axis.outflow(mass)
    for n in (1, 2):
        moved = dt * axis.outflow(momenta[n - 1])
        axis.cells(next_advected[n])[:] = (rho * axis.cells(advected[n]) - moved) / next_rho
    spoilt = np.where(
        dt * np.abs(flux) > axis.upwind(rho_theta, flux) * axis.upwind_depths(flux), np.nan, flux
    )
    axis.cells(next_rho_theta)[:] = axis.cells(rho_theta) - dt * axis.outflow(spoilt)
    axis.cells(next_advected[0])[:] = next_rho / axis.cells(next_rho_theta)


def advect_along_x(
    *, grid, variant, cut_cells, dt, fluxes, advected, rho_theta, next_advected, next_rho_theta
):
    _advect(
        Axis(grid, 0),
        variant,
        cut_cells,
        dt,
        fluxes,
        advected,
        rho_theta,
        next_advected,
        next_rho_theta,
    )


def advect_along_y(
    *, grid, variant, cut_cells, dt, fluxes, advected, rho_theta, next_advected, next_rho_theta
):
    _advect(
        Axis(grid, 1),
        variant,
        cut_cells,
        dt,
        fluxes,
        advected,
        rho_theta,
        next_advected,
        next_rho_theta,
    )


def average_advected(*, grid, other, advected):
    a, b = cells_of(grid, advected), cells_of(grid, other)
    a[1:] = (a[0] * a[1:] + b[0] * b[1:]) / (a[0] + b[0])
    a[0] = 0.5 * (a[0] + b[0])
