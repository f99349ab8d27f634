"""The kernels of kernels/terms/sources.cu and sponge.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.low_mach import Axis, power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import cells_of
from gpueuler.physics.gas import to_conserved


def add_sources(*, grid, gas, dt, sources, state):
    cells, rates = cells_of(grid, state), cells_of(grid, sources)
    gains = dt * cells[0] * rates[:2]
    work = (gains * (cells[1:3] + 0.5 * gains)).sum(axis=0) / cells[0]
    cells[1:3] += gains
    cells[3] += gas.mach2 * work + dt * rates[2]


def find_expansion(
    *, grid, gas, cut_cells, state, heating, given, earlier, eos_drift, expansion, reduced, args
):
    background, source = Background(grid, args.background_rows), cells_of(grid, expansion)
    q = cells_of(grid, background.departure(gas, state[3]))
    heating, given, earlier = (
        0.0 if field is None else cells_of(grid, field) for field in (heating, given, earlier)
    )
    source[:] = heating + given * (cells_of(grid, cut_cells[0]) if cut_cells is not None else 1)
    source *= (gas.gamma - 1) / (gas.gamma * gas.p0 * background.cells.exner)
    source *= (1 + power_less_one(q / gas.p0, 1 / gas.gamma - 1)) * (
        1 + power_less_one(np.array(args.p0_change), 1 - gas.gamma)
    )
    cells_of(grid, eos_drift)[:] += args.earlier_weight * earlier - source
    fastest = np.abs(source / background.cells.rho_theta).max()
    reduced[0] = np.nan_to_num(fastest, nan=1e37, posinf=1e37)


def replace_expansion(*, grid, tau, earlier, expansion, rho_theta, chi):
    cells_of(grid, chi)[:] /= cells_of(grid, 1 + tau * (expansion - earlier) / rho_theta)


def expand(*, grid, dt, expansion, chi, rho_theta):
    rho = cells_of(grid, chi) * cells_of(grid, rho_theta)
    cells_of(grid, rho_theta)[:] += dt * cells_of(grid, expansion)
    cells_of(grid, chi)[:] = rho / cells_of(grid, rho_theta)


def assemble_first_reactions(
    *, grid, rhie_chow, state, momentum, background_rows, rho_theta, chi, tau, earlier, known
):
    own = cells_of(grid, known)
    fractions = cells_of(grid, rho_theta) / Background(grid, background_rows).cells.rho_theta
    own[:2] = cells_of(grid, momentum) / fractions + rhie_chow * cells_of(grid, state[1:3])
    gain = 0.0 if earlier is None else tau * cells_of(grid, earlier)
    own[2] = cells_of(grid, chi) / (1 - gain / cells_of(grid, rho_theta))


def warm_by_diffusion(*, grid, gas, tau, state, heating, chi):
    p = gas.p0 + cells_of(grid, state[3])
    expansion = tau * (gas.gamma - 1) * cells_of(grid, heating) / (gas.gamma * p)
    cells_of(grid, chi)[:] /= np.maximum(1 + expansion, 0.5)


def predict_tracer(*, grid, cut_cells, tau, state, tracer, result):
    own, apertures = cells_of(grid, tracer), cut_cells[1:] if cut_cells is not None else None
    rate = sum(
        cells_of(grid, state[1 + n]) * Axis(grid, n).difference(tracer, apertures) for n in (0, 1)
    )
    cells_of(grid, result)[:] = own + np.clip(-tau * rate, -np.abs(own), np.abs(own))


def add_tracer_source(*, grid, dt, rate, chi, rho_theta, tracer):
    cells_of(grid, tracer)[:] += dt * cells_of(grid, rate / (chi * rho_theta))


def _absorbed(depths: Array) -> Array:
    return np.where(depths > 1e6, 1, 1 - 1 / np.polyval([1 / 6, 1 / 2, 1, 1], depths))


def apply_sponge(*, grid, gas, dt, sponge, start_p0, state):
    own, start = cells_of(grid, state), cells_of(grid, sponge[1:5]).astype(float)
    start[3] += start_p0 - gas.p0
    own += _absorbed(dt * cells_of(grid, sponge[0])) * (to_conserved(gas, start) - own)


def apply_sponge_to_tracer(*, grid, dt, sponge, start, tracer):
    fraction = _absorbed(dt * cells_of(grid, sponge[0]))
    cells_of(grid, tracer)[:] += fraction * cells_of(grid, start - tracer)
