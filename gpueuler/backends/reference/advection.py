"""The kernels of kernels/low_mach/advection.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.transport import correction
from gpueuler.grid.layout import GHOSTS, cells_of


def advected_fluxes(
    axis: Axis, is_open: Array | None, dt: float, fluxes: Array, advected: Array, rho_theta: Array
) -> Array:
    """Return the fluxes of mass, and of the momenta along x and y."""
    flux = axis.faces(fluxes)
    step = dt / axis.upwind_depths(flux)

    def flux_of(field: Array, carrier: Array, held: Array, uses_mp: bool) -> Array:
        """Return the flux of a field, given its carrier's flux and upwind amount."""
        jumps = np.diff(axis.cells(field, GHOSTS))
        extra = correction(flux, step * np.abs(carrier) / held, jumps, uses_mp, is_open)
        return carrier * axis.upwind(field, flux) + held * extra / step

    held = axis.upwind(rho_theta, flux)
    mass = flux_of(advected[0], flux, held, uses_mp=False)
    held_mass = held * axis.upwind(advected[0], flux)
    return np.array([mass, *(flux_of(own, mass, held_mass, uses_mp=True) for own in advected[1:])])


def _advect(axis: Axis, args) -> None:
    dt, fluxes, advected, rho_theta = args.dt, args.fluxes, args.advected, args.rho_theta
    next_advected, next_rho_theta = args.next_advected, args.next_rho_theta
    flux, is_open = axis.faces(fluxes), axis.open_faces(args.cut_cells)
    mass, *momenta = advected_fluxes(axis, is_open, dt, fluxes, advected, rho_theta)
    rho = axis.cells(advected[0]) * axis.cells(rho_theta)
    next_rho = rho - dt * axis.outflow(mass)
    for n in (1, 2):
        moved = dt * axis.outflow(momenta[n - 1])
        axis.cells(next_advected[n])[:] = (rho * axis.cells(advected[n]) - moved) / next_rho
    is_too_fast = dt * np.abs(flux) > axis.upwind(rho_theta, flux) * axis.upwind_depths(flux)
    checked = np.where(is_too_fast, np.nan, flux)
    axis.cells(next_rho_theta)[:] = axis.cells(rho_theta) - dt * axis.outflow(checked)
    axis.cells(next_advected[0])[:] = next_rho / axis.cells(next_rho_theta)


def advect_along_x(*, grid, args):
    _advect(Axis(grid, 0), args)


def advect_along_y(*, grid, args):
    _advect(Axis(grid, 1), args)


def average_advected(*, grid, other, advected):
    a, b = cells_of(grid, advected), cells_of(grid, other)
    a[1:] = (a[0] * a[1:] + b[0] * b[1:]) / (a[0] + b[0])
    a[0] = 0.5 * (a[0] + b[0])
