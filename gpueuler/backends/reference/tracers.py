"""The kernels of kernels/terms/tracers.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.kinds import gives_tracers
from gpueuler.backends.reference.boundaries.lines import all_ghosts
from gpueuler.backends.reference.low_mach import Axis, axes, per_radii
from gpueuler.backends.reference.transport import correction
from gpueuler.grid.layout import GHOSTS, cells_of


def fill_tracer_ghosts(*, grid, sides, along_y, outside, mass, tracers):
    for ghosts in all_ghosts(grid, sides, 1 + along_y):
        ghosts.copy(tracers)
        enters = ghosts.outward * ghosts.axis.cells(mass, 1)[:, -1 if ghosts.side % 2 else 1] < 0
        ghosts.put(tracers, ghosts.column(outside), gives_tracers(ghosts, enters))


def carried_flux(
    axis: Axis, dt: float, flux: Array, carrier: Array, specific: Array, is_open: Array | None
) -> Array:
    """Return the flux of `specific`, which has three ghost cells. `carrier` has one."""
    full = np.where(flux > 0, carrier[:, :-1], carrier[:, 1:]) * axis.upwind_depths(flux) / dt
    extra = correction(flux, np.minimum(np.abs(flux) / full, 1), np.diff(specific), False, is_open)
    return flux * np.where(flux > 0, specific[:, 2:-3], specific[:, 3:-2]) + full * extra


def find_advected_flux(*, grid, cut_cells, along_y, dt, flow, carrier, specific, result):
    axis = Axis(grid, along_y)
    lines = axis.cells(flow, 1)[:, 1:], axis.cells(carrier, 1), axis.cells(specific, GHOSTS)
    axis.cells(result, 1)[:, 1:] = carried_flux(axis, dt, *lines, axis.open_faces(cut_cells))


def advect_tracer(*, grid, cut_cells, along_y, dt, mass, density, rho_theta, tracer, result):
    axis, rho = Axis(grid, along_y), density * rho_theta if rho_theta is not None else density
    lines = axis.cells(mass, 1)[:, 1:], axis.cells(rho, 1), axis.cells(tracer, GHOSTS)
    flux = carried_flux(axis, dt, *lines, axis.open_faces(cut_cells))
    amount = axis.cells(rho * tracer) - dt * axis.outflow(flux)
    axis.cells(result)[:] = amount / (axis.cells(rho) - dt * axis.outflow(lines[0]))


def correct_tracer(*, grid, tau, flux_correction, chi, rho_theta, is_swirl, tracer, result):
    lever = np.ones(tracer.shape)
    cells_of(grid, lever, 1)[:] /= per_radii(grid, 1) if is_swirl else 1
    tracer = lever * tracer
    rho, amount = cells_of(grid, chi * rho_theta), cells_of(grid, chi * rho_theta * tracer)
    for axis in axes(grid):
        mass = tau * axis.faces(flux_correction) * axis.upwind(chi, axis.faces(flux_correction))
        rho -= axis.divergence(mass)
        amount -= axis.divergence(mass * axis.upwind(tracer, mass))
    cells_of(grid, result)[:] = amount / (rho * cells_of(grid, lever))


def average_tracer(*, grid, other_density, density, other, tracer):
    mean = (other_density * other + density * tracer) / (other_density + density)
    cells_of(grid, tracer)[:] = cells_of(grid, mean)
