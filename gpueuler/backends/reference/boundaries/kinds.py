"""The ghost states of each kind of boundary condition. They are primitive, with u outward."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.lines import Ghosts
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Gas
from gpueuler.physics.gas import sound_speed


def by_bernoulli(gas: Gas, ghosts: Ghosts, w: Array) -> Array:
    """Return the state on pressure boundaries, at the outward velocity w."""
    outside = ghosts.outside(gas)
    stream, c_squared = np.minimum(outside[1], 0), sound_speed(gas, outside) ** 2
    sonic = np.sqrt((2 * c_squared + (gas.gamma - 1) * stream**2) / (gas.gamma + 1))
    w = np.maximum(w, -sonic)
    gain = ghosts.given[BoundaryRow.IS_TOTAL_PRESSURE] * (stream**2 - np.minimum(w, 0) ** 2)
    warming = np.log1p((gas.gamma - 1) / 2 * gain / c_squared) / (gas.gamma - 1)
    q = outside[3] + (gas.p0 + outside[3]) * np.expm1(gas.gamma * warming)
    return np.where(-stream > sonic, outside, [outside[0] * np.exp(warming), w, outside[2], q])


def inflow_density(ghosts: Ghosts, p: Array) -> Array:
    heat = ghosts.given[BoundaryRow.RT]
    return np.where(heat > 0, p / heat, ghosts.given[BoundaryRow.RHO])


def _inflow_for_sweeps(gas: Gas, ghosts: Ghosts, inside: Array, _: Array) -> Array:
    given = ghosts.outside(gas)
    imposed, piston = given.copy(), inside[1] - given[1]
    half = (gas.gamma + 1) / 4 * piston
    impedance = inside[0] * (half + np.hypot(half, sound_speed(gas, inside)))
    for _pass in range(4):
        compression = gas.mach2 * impedance * piston
        imposed[3] = inside[3] + np.maximum(compression, -0.9 * (gas.p0 + inside[3]))
        imposed[0] = inflow_density(ghosts, gas.p0 + imposed[3])
        roots = np.sqrt([inside[0], imposed[0]])
        fractions = roots / roots.sum(axis=0)
        sounds = np.array([sound_speed(gas, a) for a in (inside, imposed)])
        jump_squared = ((inside - imposed)[1:3] ** 2).sum(axis=0)
        shear = (gas.gamma - 1) / 2 * fractions.prod(axis=0) * jump_squared
        impedance = roots.prod(axis=0) * np.sqrt((fractions * sounds**2).sum(axis=0) + shear)
    is_supersonic = -given[1] > sound_speed(gas, given)
    is_riemann_state = (ghosts.given[BoundaryRow.IS_RIEMANN_STATE] > 0) | is_supersonic
    return np.where(is_riemann_state, given, imposed)


def _outlet_for_sweeps(gas: Gas, ghosts: Ghosts, inside: Array, _: Array) -> Array:
    given = by_bernoulli(gas, ghosts, inside[1])
    p, c, beyond = gas.p0 + inside[3], sound_speed(gas, inside), inside.copy()
    jump = np.maximum(given[3] - inside[3], -0.7 * p * np.clip(1 - inside[1] / c, 0, 1))
    wave = c * np.sqrt(1 + (gas.gamma + 1) / (2 * gas.gamma) * jump / p)
    slowing = jump / (gas.mach2 * inside[0] * wave)
    beyond[1] -= slowing
    beyond[0] = np.where(beyond[1] < 0, given[0], inside[0] * wave / (wave - slowing))
    is_entrained = (beyond[1] < 0) & (ghosts.given[BoundaryRow.IS_TOTAL_PRESSURE] > 0)
    beyond[2] = np.where(is_entrained, given[2], inside[2])
    beyond[3] += jump
    return np.where(inside[1] > wave, inside, beyond)


def _open_for_sweeps(gas: Gas, ghosts: Ghosts, inside: Array, relaxed_velocity: Array) -> Array:
    beyond = by_bernoulli(gas, ghosts, relaxed_velocity)
    pushed = (inside[3] - beyond[3]) / (gas.mach2 * inside[0] * sound_speed(gas, inside))
    rho = inside[0] * ((gas.p0 + beyond[3]) / (gas.p0 + inside[3])) ** (1 / gas.gamma)
    leaves = (inside[1] > 0) & (beyond[1] + inside[1] + pushed > 0)
    return np.where(leaves, [rho, beyond[1], inside[2], beyond[3]], beyond)


def _inflow_state(gas: Gas, ghosts: Ghosts, inside: Array, conserved: bool) -> Array:
    given = ghosts.outside(gas)
    density = inflow_density(ghosts, gas.p0 + inside[3])
    subsonic = np.array([density, 2 * given[1] - inside[1], given[2], inside[3]])
    return np.where(conserved | (-given[1] > sound_speed(gas, given)), given, subsonic)


def _outlet_state(gas: Gas, ghosts: Ghosts, inside: Array, conserved: bool) -> Array:
    q = ghosts.outside_q(gas.p0)
    subsonic = np.array([*inside[:3], q if conserved else 2 * q - inside[3]])
    return np.where(inside[1] > sound_speed(gas, inside), inside, subsonic)


# The kinds that are not listed give images of the cells.
FOR_SWEEPS: dict[BoundaryType, Callable[[Gas, Ghosts, Array, Array], Array]] = {
    BoundaryType.FREE: lambda gas, ghosts, *_: ghosts.outside(gas),  # only with a far field
    BoundaryType.INFLOW: _inflow_for_sweeps,
    BoundaryType.OUTLET: _outlet_for_sweeps,
    BoundaryType.OPEN: _open_for_sweeps,
}
FOR_STATE: dict[BoundaryType, Callable[[Gas, Ghosts, Array, bool], Array]] = {
    BoundaryType.INFLOW: _inflow_state,
    BoundaryType.OUTLET: _outlet_state,
}
FIX_PRESSURE = BoundaryType.FREE, BoundaryType.OUTLET, BoundaryType.OPEN


def gives_tracers(ghosts: Ghosts, enters: Array) -> Array:
    is_inward = ghosts.outward * ghosts.given[BoundaryRow.U + ghosts.axis.number] < 0
    on_inflow = is_inward | (enters & (ghosts.given[BoundaryRow.IS_RIEMANN_STATE] > 0))
    draws_in = ghosts.of_kind(BoundaryType.OUTLET, BoundaryType.OPEN) | (
        ghosts.of_kind(BoundaryType.FREE) & (ghosts.given[BoundaryRow.IS_TOTAL_PRESSURE] > 0)
    )
    return (ghosts.of_kind(BoundaryType.INFLOW) & on_inflow) | (draws_in & enters)
