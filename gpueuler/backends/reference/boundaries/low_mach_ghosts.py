"""The kernels of kernels/boundaries/low_mach_ghosts.cu."""

import numpy as np
from numpy import ndarray as Array

from gpueuler.backends.reference.boundaries.kinds import FIX_PRESSURE, by_bernoulli, inflow_density
from gpueuler.backends.reference.boundaries.lines import EDGE, Ghosts, all_ghosts
from gpueuler.backends.reference.low_mach import power_less_one
from gpueuler.backends.reference.paper_fluxes import minmod
from gpueuler.backends.reference.weights import Background
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import BoundaryRow, BoundaryType, Gas
from gpueuler.physics.balance import BackgroundRows


def _fixes_flux(ghosts: Ghosts, is_impulsive: bool) -> Array:
    is_struck = ghosts.of_kind(BoundaryType.WALL) & bool(is_impulsive)
    return ghosts.of_kind(BoundaryType.INFLOW) | is_struck


def fill_momentum_ghosts(*, grid, sides, is_impulsive, momentum, inv_c2):
    for ghosts in all_ghosts(grid, sides):
        normal = momentum[ghosts.axis.number]
        lines = ghosts.lines(normal)
        fixed = ghosts.extrapolated(normal) if lines.shape[1] > 2 * GHOSTS + 1 else lines[:, EDGE]
        image = np.where(ghosts.of_kind(BoundaryType.WALL), -1, 1) * ghosts.source(normal)
        ghosts.put(normal, np.where(_fixes_flux(ghosts, is_impulsive), fixed, image))
        ghosts.copy(inv_c2)


def fill_force_ghosts(*, grid, sides, force):
    for ghosts in all_ghosts(grid, sides):
        normal = force[ghosts.axis.number]
        factor = 2 * ghosts.given[BoundaryRow.OPEN_FRACTION] - 1
        ghosts.put(normal, np.where(_fixes_flux(ghosts, True), -1, factor) * ghosts.source(normal))


def _beside(background: Background, ghosts: Ghosts) -> BackgroundRows:
    return BackgroundRows(*(ghosts.lines(field)[:, EDGE] for field in background.fields))


def _departure(gas: Gas, ref: BackgroundRows, q: Array, p0: float) -> Array:
    return power_less_one((q / p0 - ref.perturbation) * ref.per_pressure, 1 / gas.gamma)


def _inflow_rho_theta(
    gas: Gas, ref: BackgroundRows, ghosts: Ghosts, p0_change: float, state: Array
) -> Array:
    q = ghosts.lines(state[3])[:, EDGE]
    return ref.rho_theta * (1 + p0_change + _departure(gas, ref, q, gas.p0))


def fill_pressure_ghosts(
    *, grid, sides, cut_cells, gas, tau, p0_change, level, state, predicted, inv_c2, pressure, args
):
    background = Background(grid, args.background_rows)
    for ghosts in all_ghosts(grid, sides):
        lines, axis, ref = ghosts.lines(pressure), ghosts.axis, _beside(background, ghosts)
        q = by_bernoulli(gas, ghosts, ghosts.column(args.relaxed_velocity)[0])[3] + (gas.p0 - level)
        held = args.pressure_weight * _departure(gas, ref, q, level)
        opening = ghosts.given[BoundaryRow.OPEN_FRACTION]
        dirichlet = lines[:, EDGE - 1] + lines[:, EDGE] - lines[:, EDGE + ghosts.layer]
        neumann = ghosts.extrapolated(pressure)
        if not ghosts.layer:
            aperture = ghosts.face(cut_cells[1:]) if cut_cells is not None else 1.0
            velocity = args.velocity_weight * ghosts.given[BoundaryRow.U + axis.number]
            velocity = velocity * ghosts.of_kind(BoundaryType.INFLOW)
            wanted = _inflow_rho_theta(gas, ref, ghosts, p0_change, state) * velocity
            lack = np.where(aperture > 0, wanted - ghosts.face(predicted) / aperture, 0)
            lack[ghosts.of_kind(BoundaryType.INFLOW) & bool(args.ignores_inflows)] = 0
            sound_squared = gas.gamma * gas.p0 / (gas.mach2 * ghosts.lines(inv_c2)[:, EDGE])
            per_gap = axis.of_faces.per_gap[-(ghosts.side % 2)]
            fall = lack / (tau * ref.rho_theta * sound_squared * per_gap)
            neumann = lines[:, EDGE] - ghosts.outward * fall
            dirichlet = 2 * (1 + p0_change) * ref.exner * held - lines[:, EDGE]
            dirichlet = np.where(opening < 1, neumann + opening * (dirichlet - neumann), dirichlet)
        ghosts.copy(pressure)
        ghosts.put(pressure, neumann, _fixes_flux(ghosts, args.is_impulsive))
        ghosts.put(pressure, dirichlet, ghosts.of_kind(*FIX_PRESSURE))


def fill_advected_ghosts(
    *, grid, sides, background_rows, gas, axes, p0_change, state, fluxes, advected, rho_theta, args
):
    background = Background(grid, background_rows)
    for ghosts in all_ghosts(grid, sides, axes):
        ref = _beside(background, ghosts)
        (rho, u, v) = ghosts.given[BoundaryRow.RHO : BoundaryRow.V + 1]
        normal = advected[1 + ghosts.axis.number]
        ghosts.copy(advected)
        ghosts.copy(rho_theta)
        ghosts.put(normal, -ghosts.source(normal), ghosts.of_kind(BoundaryType.WALL))
        has_three_rows = grid.ny > 2 or BoundaryType.NEIGHBOUR in (grid.south, grid.north)
        if args.gravity and ghosts.axis.number and has_three_rows:
            near, far = -np.diff(ghosts.lines(advected[0])[:, EDGE : EDGE + 3]).T
            slope = minmod(2 * near - far, far)
            image = ghosts.source(advected[0])
            continued = np.maximum(image + (2 * ghosts.layer + 1) * slope, 0.5 * image)
            ghosts.put(advected[0], continued, ghosts.of_kind(BoundaryType.WALL))
        on_inflow = _inflow_rho_theta(gas, ref, ghosts, p0_change, state)
        ghosts.put(rho_theta, on_inflow, ghosts.of_kind(BoundaryType.INFLOW))
        compression = 1 + power_less_one(np.array(p0_change), gas.gamma)
        p = (gas.p0 + ghosts.lines(state[3])[:, EDGE]) * compression
        entering = np.array([inflow_density(ghosts, p) / on_inflow, u, v])
        ghosts.put(advected, entering, ghosts.of_kind(BoundaryType.INFLOW))
        enters = (ghosts.outward * ghosts.face(fluxes) < 0) & ghosts.of_kind(*FIX_PRESSURE)
        outside = ref.rho_theta * (1 + _departure(gas, ref, ghosts.outside_q(gas.p0), gas.p0))
        ghosts.put(advected[0], rho / outside, enters)
        tangential = advected[2 - ghosts.axis.number]
        is_entrained = enters & (ghosts.given[BoundaryRow.IS_TOTAL_PRESSURE] > 0)
        ghosts.put(tangential, (v, u)[ghosts.axis.number], is_entrained)


def close_matrix(*, grid, sides, matrix):
    for ghosts in all_ghosts(grid, sides, layers=1):
        if ghosts.whole != BoundaryType.PERIODIC or ghosts.axis.faces(matrix[1:]).shape[1] == 2:
            face = ghosts.face(matrix[1:])
            dirichlet = 2 * ghosts.given[BoundaryRow.OPEN_FRACTION] * face
            face[:] = np.where(ghosts.of_kind(*FIX_PRESSURE), dirichlet, 0)
