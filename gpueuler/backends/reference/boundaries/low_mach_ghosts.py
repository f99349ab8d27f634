"""The kernels of kernels/boundaries/low_mach_ghosts.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.kinds import HOLD_PRESSURE, by_bernoulli, inflow_density
from gpueuler.backends.reference.boundaries.lines import EDGE, Ghosts, all_ghosts
from gpueuler.backends.reference.low_mach import power_less_one
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import Gas, GivenRow, Side
from gpueuler.physics.balance import Layers


def _fixes_flux(ghosts: Ghosts, starting: bool) -> Array:
    return ghosts.of_kind(Side.INFLOW) | (ghosts.of_kind(Side.WALL) & bool(starting))


def fill_momentum_ghosts(*, grid, sides, starting, momentum, inertia):
    for ghosts in all_ghosts(grid, sides):
        normal = momentum[ghosts.axis.number]
        lines = ghosts.lines(normal)
        fixed = ghosts.extrapolated(normal) if lines.shape[1] > 2 * GHOSTS + 1 else lines[:, EDGE]
        image = np.where(ghosts.of_kind(Side.WALL), -1, 1) * ghosts.source(normal)
        ghosts.put(normal, np.where(_fixes_flux(ghosts, starting), fixed, image))
        ghosts.copy(inertia)


def fill_force_ghosts(*, grid, sides, force):
    for ghosts in all_ghosts(grid, sides):
        normal = force[ghosts.axis.number]
        ghosts.put(
            normal,
            np.where(_fixes_flux(ghosts, True), -1, 2 * ghosts.given[GivenRow.OPENING] - 1)
            * ghosts.source(normal),
        )


def _beside(background: Background, ghosts: Ghosts) -> Layers:
    return Layers(*(ghosts.lines(plane)[:, EDGE] for plane in background.planes))


def _departure(gas: Gas, layer: Layers, q: Array, p0: float) -> Array:
    return power_less_one((q / p0 - layer.excess) * layer.per_level, 1 / gas.gamma)


def _inflow_volume(
    gas: Gas, layer: Layers, ghosts: Ghosts, p0_change: float, state: Array
) -> Array:
    q = ghosts.lines(state[3])[:, EDGE]
    return layer.volume * (1 + p0_change + _departure(gas, layer, q, gas.p0))


def fill_pressure_ghosts(
    *,
    grid,
    sides,
    lagging,
    layers,
    is_cut,
    cuts,
    gas,
    tau,
    p0_change,
    level,
    of_pressures,
    of_velocities,
    ignores_inflows,
    starting,
    state,
    fluxes,
    inertia,
    pressure,
):
    background = Background(grid, layers)
    for ghosts in all_ghosts(grid, sides):
        lines, axis, layer = ghosts.lines(pressure), ghosts.axis, _beside(background, ghosts)
        q = by_bernoulli(gas, ghosts, ghosts.column(lagging)[0])[3] + (gas.p0 - level)
        held = of_pressures * _departure(gas, layer, q, level)
        opening = ghosts.given[GivenRow.OPENING]
        dirichlet = lines[:, EDGE - 1] + lines[:, EDGE] - lines[:, EDGE + ghosts.layer]
        neumann = ghosts.extrapolated(pressure)
        if not ghosts.layer:
            aperture = ghosts.face(cuts[1:]) if is_cut else 1.0
            velocity = (
                of_velocities * ghosts.given[GivenRow.U + axis.number] * ghosts.of_kind(Side.INFLOW)
            )
            wanted = _inflow_volume(gas, layer, ghosts, p0_change, state) * velocity
            lack = np.where(aperture > 0, wanted - ghosts.face(fluxes) / aperture, 0)
            lack[ghosts.of_kind(Side.INFLOW) & bool(ignores_inflows)] = 0
            sound_squared = gas.gamma * gas.p0 / (gas.mach2 * ghosts.lines(inertia)[:, EDGE])
            fall = lack / (
                tau * layer.volume * sound_squared * axis.of_faces.per_gap[-(ghosts.side % 2)]
            )
            neumann = lines[:, EDGE] - ghosts.outward * fall
            dirichlet = 2 * (1 + p0_change) * layer.exner * held - lines[:, EDGE]
            dirichlet = np.where(opening < 1, neumann + opening * (dirichlet - neumann), dirichlet)
        ghosts.copy(pressure)
        ghosts.put(pressure, neumann, _fixes_flux(ghosts, starting))
        ghosts.put(pressure, dirichlet, ghosts.of_kind(*HOLD_PRESSURE))


def fill_advected_ghosts(
    *, grid, sides, layers, gas, axes, p0_change, state, fluxes, advected, volume
):
    background = Background(grid, layers)
    for ghosts in all_ghosts(grid, sides, axes):
        layer, (rho, u, v) = (
            _beside(background, ghosts),
            ghosts.given[GivenRow.RHO : GivenRow.V + 1],
        )
        normal = advected[1 + ghosts.axis.number]
        ghosts.copy(advected)
        ghosts.copy(volume)
        ghosts.put(normal, -ghosts.source(normal), ghosts.of_kind(Side.WALL))
        on_inflow = _inflow_volume(gas, layer, ghosts, p0_change, state)
        ghosts.put(volume, on_inflow, ghosts.of_kind(Side.INFLOW))
        p = (gas.p0 + ghosts.lines(state[3])[:, EDGE]) * (
            1 + power_less_one(np.array(p0_change), gas.gamma)
        )
        ghosts.put(
            advected,
            np.array([inflow_density(ghosts, p) / on_inflow, u, v]),
            ghosts.of_kind(Side.INFLOW),
        )
        enters = (ghosts.outward * ghosts.face(fluxes) < 0) & ghosts.of_kind(*HOLD_PRESSURE)
        outside = layer.volume * (1 + _departure(gas, layer, ghosts.outside_q(gas.p0), gas.p0))
        ghosts.put(advected[0], rho / outside, enters)
        tangential = advected[2 - ghosts.axis.number]
        ghosts.put(
            tangential, (v, u)[ghosts.axis.number], enters & (ghosts.given[GivenRow.PAYS] > 0)
        )


def close_matrix(*, grid, sides, matrix):
    for ghosts in all_ghosts(grid, sides, layers=1):
        if ghosts.whole != Side.PERIODIC or ghosts.axis.faces(matrix[1:]).shape[1] == 2:
            face = ghosts.face(matrix[1:])
            face[:] = np.where(
                ghosts.of_kind(*HOLD_PRESSURE), 2 * ghosts.given[GivenRow.OPENING] * face, 0
            )
