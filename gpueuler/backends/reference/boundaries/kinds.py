"""The ghost states of each kind of boundary condition. They are primitive, with u outward."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.lines import Ghosts
from gpueuler.backends.structs import Given
from gpueuler.grid.layout import Side
from gpueuler.physics.gas import Gas, sound_speed


def _inflow_for_sweeps(gas: Gas, ghosts: Ghosts, inside: Array) -> Array:
    given = ghosts.outside(gas)
    piston = inside[1] - given[1]
    half = (gas.gamma + 1) / 4 * piston
    jump = gas.mach2 * inside[0] * piston * (half + np.hypot(half, sound_speed(gas, inside)))
    q = inside[3] + np.maximum(jump, -0.9 * (gas.p0 + inside[3]))
    stands = (ghosts.given[Given.STANDS] > 0) | (-given[1] > sound_speed(gas, given))
    return np.array([*given[:3], np.where(stands, given[3], q)])


def _outlet_for_sweeps(gas: Gas, ghosts: Ghosts, inside: Array) -> Array:
    given = ghosts.outside(gas)
    p, c, beyond = gas.p0 + inside[3], sound_speed(gas, inside), inside.copy()
    jump = np.maximum(given[3] - inside[3], -0.7 * p * np.clip(1 - inside[1] / c, 0, 1))
    wave = c * np.sqrt(1 + (gas.gamma + 1) / (2 * gas.gamma) * jump / p)
    slowing = jump / (gas.mach2 * inside[0] * wave)
    beyond[1] -= slowing
    beyond[0] = np.where(beyond[1] < 0, given[0], inside[0] * wave / (wave - slowing))
    beyond[3] += jump
    return np.where(inside[1] > wave, inside, beyond)


def _inflow_state(gas: Gas, ghosts: Ghosts, inside: Array, conserved: bool) -> Array:
    given = ghosts.outside(gas)
    subsonic = np.array([given[0], 2 * given[1] - inside[1], given[2], inside[3]])
    return np.where(conserved | (-given[1] > sound_speed(gas, given)), given, subsonic)


def _outlet_state(gas: Gas, ghosts: Ghosts, inside: Array, conserved: bool) -> Array:
    q = ghosts.outside_q(gas.p0)
    subsonic = np.array([*inside[:3], q if conserved else 2 * q - inside[3]])
    return np.where(inside[1] > sound_speed(gas, inside), inside, subsonic)


# The kinds that are not listed give images of the cells.
FOR_SWEEPS: dict[Side, Callable[[Gas, Ghosts, Array], Array]] = {
    Side.FREE: lambda gas, ghosts, _: ghosts.outside(gas),  # only where that stands
    Side.INFLOW: _inflow_for_sweeps,
    Side.OUTLET: _outlet_for_sweeps,
}
FOR_STATE: dict[Side, Callable[[Gas, Ghosts, Array, bool], Array]] = {
    Side.INFLOW: _inflow_state,
    Side.OUTLET: _outlet_state,
}
HOLD_PRESSURE = Side.FREE, Side.OUTLET
