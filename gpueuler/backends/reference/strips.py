"""The kernels of kernels/bodies/strips.cu."""

from numpy import ndarray as Array

from gpueuler.backends.reference.compressible import weighed_sweep
from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.tracers import carried_flux
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.kernel_types import Grid, StripRow


def _components(line: Grid, strips: Array, ghosts: int) -> Array:
    """Return each component as a grid of one row."""
    return strips[GHOSTS:, None, MARGIN - ghosts : MARGIN + line.nx + ghosts]


def sweep_strips(*, line, gas, along_y, gravity, dt, use_fallback, is_second, strips):
    given, results = _components(line, strips, GHOSTS), _components(line, strips, 0)
    order = [0, 2, 1, 3] if along_y else [0, 1, 2, 3]
    face_gravity = gravity * given[StripRow.STRIP_GRAVITY_SIGN, :, 1:]
    shocks = given[StripRow.STRIP_SHOCK] if is_second else None
    troubled = (given[StripRow.STRIP_TROUBLED] > 0) & use_fallback
    swept, fluxes, results[StripRow.STRIP_NEXT_SHOCK] = weighed_sweep(
        gas, dt, Axis(line, 0), gravity, face_gravity, given[order], shocks, troubled
    )
    results[StripRow.STRIP_NEXT :][:4] = swept[order]
    results[StripRow.STRIP_FLUX :][:4] = fluxes[order, :, :-1]


def advect_strip_tracer(*, line, dt, strips):
    given, results = _components(line, strips, GHOSTS), _components(line, strips, 0)
    axis = Axis(line, 0)
    mass = given[StripRow.STRIP_FLUX, :, GHOSTS : 1 - GHOSTS]
    rho = results[StripRow.STRIP_STATE]
    density = given[StripRow.STRIP_STATE, :, 2:-2]
    flux = carried_flux(axis, dt, mass, density, given[StripRow.STRIP_TRACER], None)
    amount = rho * results[StripRow.STRIP_TRACER] - dt * axis.outflow(flux)
    results[StripRow.STRIP_NEXT_TRACER] = amount / (rho - dt * axis.outflow(mass))
    results[StripRow.STRIP_TRACER_FLUX] = flux[:, :-1]
