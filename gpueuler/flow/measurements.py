"""Small measurements of a state, most of which wait for the device."""

import numpy as np

from gpueuler.case.staged import coefficient_at
from gpueuler.flow.domain import Domain
from gpueuler.flow.state import State
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import cells_of
from gpueuler.physics.gas import to_primitive


def max_mach(domain: Domain, state: State) -> float:
    """Return the largest local Mach number."""
    domain.kernels.find_top_mach(gas=state.gas, state=state.current, conserved=state.is_conserved)
    return float(domain.backend.read_maxima(1)[0])


def max_swirl(domain: Domain, state: State) -> float:
    """Return the largest speed around the axis of symmetry."""
    if state.swirl is None:
        return 0.0
    domain.kernels.find_tracer_bounds(tracer=state.swirl)
    return float(domain.backend.read_maxima(2).max())


def largest_kinematic_viscosity(domain: Domain, state: State) -> float:
    """Estimate it from the extremes, as that of the lightest gas."""
    case, extremes = domain.case, state.extremes
    temperature = (state.gas.p0 + extremes.q_max) / (case.gas.constant * extremes.rho_min)
    if case.gases:  # the densest gas is then the better guess at the first one
        temperature *= extremes.rho_min / extremes.rho_max
    viscosity = coefficient_at(case, case.gas.viscosity, temperature, extremes.rho_min)
    return float(np.asarray(viscosity)) / extremes.rho_min + case.gas.mixing


def gas_masses(domain: Domain, state: State) -> list[float]:
    """Return the mass of each gas, if there are several."""
    masses, total = [], 0.0
    for fraction in state.components()[4:][: domain.case.added_gases]:
        domain.kernels.sum_gas_mass(density=state.current.density, fraction=fraction)
        total, own = (own * domain.mesh.cell_volume for own in domain.backend.read_sums(2))
        masses.append(own)
    return [total - sum(masses), *masses] if masses else []


def edge_states(
    domain: Domain, state: State, depth: int = 0, with_tracers: bool = False
) -> list[np.ndarray]:
    """Return the primitive states along each whole side, `depth` cells in from it.

    A face that a body covers takes the state of the nearest open face. The velocities are along
    the fixed axes.
    """
    states = _edges(domain, state.current.array, depth)
    if state.is_conserved:
        states = [to_primitive(state.gas, values) for values in states]
    for values in states:
        values[1:3] = domain.pose.to_fixed_axes(*values[1:3])
    if domain.bodies and domain.background.is_stratified:
        for values, rows in zip(states[:2], domain.bodies.nearest_open, strict=False):
            domain.background.move_from_rows(values, rows, state.gas.p0)
    if with_tracers and state.tracers is not None:
        return list(map(np.vstack, zip(states, _edges(domain, state.tracers, depth), strict=True)))
    return states


def reset_relaxation(domain: Domain, state: State) -> None:
    """Set the boundaries' relaxed velocities to those of the adjacent cells."""
    ghosts = domain.ghosts
    if domain.motion:  # they are then measured from the outside velocities
        table = ghosts.table.at(domain.motion.time)
        ghosts.relaxation.relax(state.gas, table, state.primitive, False, 0.0)
    else:
        ghosts.relaxation.reset(edge_states(domain, state))


def _edges(domain: Domain, fields: DeviceArray, depth: int) -> list[np.ndarray]:
    cells, backend = cells_of(domain.grid, fields), domain.backend
    i, j = min(depth, domain.grid.nx - 1), min(depth, domain.grid.ny - 1)
    edges = cells[:, :, i], cells[:, :, -1 - i], cells[:, j], cells[:, -1 - j]
    own = [backend.download(edge.copy()) for edge in edges]
    west, east, south, north = zip(*backend.ranks.everyones(own), strict=True)
    whole = [np.hstack(west), np.hstack(east), south[0], north[-1]]
    if domain.bodies:
        return [own[:, at] for own, at in zip(whole, domain.bodies.nearest_open, strict=True)]
    return whole
