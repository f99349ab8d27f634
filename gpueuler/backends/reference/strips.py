"""The kernels of kernels/bodies/strips.cu."""

from numpy import ndarray as Array

from gpueuler.backends.reference.compressible import weighed_sweep
from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.tracers import held_flux
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.kernel_types import Grid, StripPlane


def _planes(line: Grid, strips: Array, ghosts: int) -> Array:
    """Each as a grid of one row."""
    return strips[GHOSTS:, None, MARGIN - ghosts : MARGIN + line.nx + ghosts]


def sweep_strips(*, line, gas, along_y, gravity, dt, guarded, is_second, strips):
    given, results = _planes(line, strips, GHOSTS), _planes(line, strips, 0)
    order = [0, 2, 1, 3] if along_y else [0, 1, 2, 3]
    swept, fluxes, results[StripPlane.STRIP_NEXT_SHOCK] = weighed_sweep(
        gas,
        dt,
        Axis(line, 0),
        gravity,
        gravity * given[StripPlane.STRIP_PULL, :, 1:],
        given[order],
        given[StripPlane.STRIP_SHOCK] if is_second else None,
        (given[StripPlane.STRIP_MARK] > 0) & guarded,
    )
    results[StripPlane.STRIP_NEXT :][:4], results[StripPlane.STRIP_FLUX :][:4] = (
        swept[order],
        fluxes[order, :, :-1],
    )


def advect_strip_tracer(*, line, dt, strips):
    given, results, axis = _planes(line, strips, GHOSTS), _planes(line, strips, 0), Axis(line, 0)
    mass, rho = (
        given[StripPlane.STRIP_FLUX, :, GHOSTS : 1 - GHOSTS],
        results[StripPlane.STRIP_STATE],
    )
    flux = held_flux(
        axis, dt, mass, given[StripPlane.STRIP_STATE, :, 2:-2], given[StripPlane.STRIP_TRACER], None
    )
    amount = rho * results[StripPlane.STRIP_TRACER] - dt * axis.outflow(flux)
    results[StripPlane.STRIP_NEXT_TRACER] = amount / (rho - dt * axis.outflow(mass))
    results[StripPlane.STRIP_TRACER_FLUX] = flux[:, :-1]
