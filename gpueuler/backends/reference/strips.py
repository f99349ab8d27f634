"""The kernels of kernels/bodies/strips.cu."""

from numpy import ndarray as Array

from gpueuler.backends.reference.compressible import weighed_sweep
from gpueuler.backends.reference.low_mach import Axis
from gpueuler.backends.reference.tracers import held_flux
from gpueuler.backends.structs import StripPlane
from gpueuler.grid.layout import GHOSTS, MARGIN, Grid
from gpueuler.physics.gas import Gas


def _planes(line: Grid, strips: Array, ghosts: int) -> Array:
    """Each as a grid of one row."""
    return strips[GHOSTS:, None, MARGIN - ghosts : MARGIN + line.nx + ghosts]


def sweep_strips(
    *,
    line: Grid,
    gas: Gas,
    along_y: bool,
    gravity: float,
    dt: float,
    guarded: bool,
    is_second: bool,
    strips: Array,
) -> None:
    given, results = _planes(line, strips, GHOSTS), _planes(line, strips, 0)
    order = [0, 2, 1, 3] if along_y else [0, 1, 2, 3]
    swept, fluxes, results[StripPlane.NEXT_SHOCK] = weighed_sweep(
        gas,
        dt,
        Axis(line, 0),
        gravity,
        gravity * given[StripPlane.PULL, :, 1:],
        given[order],
        given[StripPlane.SHOCK] if is_second else None,
        (given[StripPlane.MARK] > 0) & guarded,
    )
    results[StripPlane.NEXT :][:4], results[StripPlane.FLUX :][:4] = (
        swept[order],
        fluxes[order, :, :-1],
    )


def advect_strip_tracer(*, line: Grid, dt: float, strips: Array) -> None:
    given, results, axis = _planes(line, strips, GHOSTS), _planes(line, strips, 0), Axis(line, 0)
    mass, rho = given[StripPlane.FLUX, :, GHOSTS : 1 - GHOSTS], results[StripPlane.STATE]
    flux = held_flux(
        axis, dt, mass, given[StripPlane.STATE, :, 2:-2], given[StripPlane.TRACER], None
    )
    amount = rho * results[StripPlane.TRACER] - dt * axis.outflow(flux)
    results[StripPlane.NEXT_TRACER] = amount / (rho - dt * axis.outflow(mass))
    results[StripPlane.TRACER_FLUX] = flux[:, :-1]
