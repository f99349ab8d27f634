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
    *,
    grid,
    gas,
    layers,
    is_cut,
    cuts,
    p0_change,
    state,
    of_heating,
    heating,
    of_given,
    given,
    of_earlier,
    earlier,
    discrepancy,
    expansion,
    reduced,
):
    background, source = Background(grid, layers), cells_of(grid, expansion)
    q = cells_of(grid, background.departure(gas, state[3]))
    heating, given, earlier = (cells_of(grid, plane) for plane in (heating, given, earlier))
    source[:] = of_heating * heating + of_given * given * (cells_of(grid, cuts[0]) if is_cut else 1)
    source *= (gas.gamma - 1) / (gas.gamma * gas.p0 * background.cells.exner)
    source *= (1 + power_less_one(q / gas.p0, 1 / gas.gamma - 1)) * (
        1 + power_less_one(np.array(p0_change), 1 - gas.gamma)
    )
    cells_of(grid, discrepancy)[:] += of_earlier * earlier - source
    reduced[0] = np.nan_to_num(
        np.abs(source / background.cells.volume).max(), nan=1e37, posinf=1e37
    )


def reheat(*, grid, tau, earlier, expansion, volume, chi):
    cells_of(grid, chi)[:] /= cells_of(grid, 1 + tau * (expansion - earlier) / volume)


def expand(*, grid, dt, expansion, chi, volume):
    rho = cells_of(grid, chi) * cells_of(grid, volume)
    cells_of(grid, volume)[:] += dt * cells_of(grid, expansion)
    cells_of(grid, chi)[:] = rho / cells_of(grid, volume)


def pose_first_reactions(*, grid, kept, state, momentum, layers, volume, chi, tau, earlier, known):
    own, shares = (
        cells_of(grid, known),
        cells_of(grid, volume) / Background(grid, layers).cells.volume,
    )
    own[:2] = cells_of(grid, momentum) / shares + kept * cells_of(grid, state[1:3])
    own[2] = cells_of(grid, chi) / (1 - tau * cells_of(grid, earlier) / cells_of(grid, volume))


def predict_tracer(*, grid, is_cut, cuts, tau, state, tracer, result):
    own, apertures = cells_of(grid, tracer), cuts[1:] if is_cut else None
    rate = sum(
        cells_of(grid, state[1 + n]) * Axis(grid, n).difference(tracer, apertures) for n in (0, 1)
    )
    cells_of(grid, result)[:] = own + np.clip(-tau * rate, -np.abs(own), np.abs(own))


def feed_tracer(*, grid, dt, rate, chi, volume, tracer):
    cells_of(grid, tracer)[:] += dt * cells_of(grid, rate / (chi * volume))


def _absorbed(depths: Array) -> Array:
    return np.where(depths > 1e6, 1, 1 - 1 / np.polyval([1 / 6, 1 / 2, 1, 1], depths))


def absorb(*, grid, gas, dt, sponge, start_p0, state):
    own, start = cells_of(grid, state), cells_of(grid, sponge[1:5]).astype(float)
    start[3] += start_p0 - gas.p0
    own += _absorbed(dt * cells_of(grid, sponge[0])) * (to_conserved(gas, start) - own)


def absorb_tracer(*, grid, dt, sponge, start, tracer):
    cells_of(grid, tracer)[:] += _absorbed(dt * cells_of(grid, sponge[0])) * cells_of(
        grid, start - tracer
    )
