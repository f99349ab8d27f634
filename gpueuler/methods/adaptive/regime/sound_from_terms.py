"""Rough estimates of the motion that buoyancy, sliding walls and sources will put into a flow."""

import math

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.sampling import Sampler
from gpueuler.flow import Domain, State
from gpueuler.flow.forcing import SOURCE, Forcing, Signal
from gpueuler.flow.measurements import max_swirl
from gpueuler.kernel_types import BoundaryType
from gpueuler.methods.adaptive.regime.sound import FEW_CROSSINGS, crossings_left
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive, signal_from
from gpueuler.methods.adaptive.regime.variation import domain_crossing_time
from gpueuler.physics.gas import bulk_modulus, enthalpy, gruneisen

SLIDING_SAMPLES = 7  # the times at which a wall's speed is sampled
OF_FREE_FALL = 0.25  # the squared speed of buoyant gas, relative to that of free fall
HEATED_SHARE = 0.1
MIN_CONTRAST = 1e-9  # a wall whose relative temperature difference is less starts no layer
MEAN_OF_PEAK = 0.25  # the mean of a squared speed, relative to its peak


def with_terms(drive: Drive, domain: Domain, state: State, forcing: Forcing, time: float) -> Drive:
    case = domain.case
    entering = state.extremes_with_sides(time) if case.gases else state.extremes
    lightness = entering.rho_min / state.extremes.rho_min  # of any gas that is about to enter
    buoyancy = case.source.gravity * max(_contrast(domain, state), 1 - lightness)
    speeds = [drive.incompressible, _falling(domain, buoyancy, 1, time)]
    sounds = [drive.sound]
    for wall in (condition for condition in domain.sides.conditions if condition.boundary.no_slip):
        for name in wall.values.keys() & {"vu"[wall.place.axis], "swirl"}:
            times = np.linspace(time, case.time.end, SLIDING_SAMPLES)
            sliding = [wall.place.sampler(wall.values, t).unchecked(name) for t in times]
            speeds.append(MEAN_OF_PEAK * float(np.nan_to_num(np.mean(np.square(sliding)))))
    if domain.bodies and domain.bodies.slides:
        walls = domain.bodies.geometry.walls
        points = walls.facets.midpoints
        along = domain.bodies.wall_speeds(points, walls.intercepts(points, walls.facets.normals))
        speeds.append(MEAN_OF_PEAK * float(np.mean(np.square(along))))
    speeds.append(MEAN_OF_PEAK * max_swirl(domain, state) ** 2)
    for name in case.sources:
        slow, sound = _of_source(domain, state, forcing, name, time)
        speeds.append(slow)
        sounds.append(sound)
    return drive._replace(incompressible=max(speeds), sound=max(sounds))


def expected_steps(domain: Domain, state: State, forcing: Forcing, of_diffusion: float) -> float:
    """Estimate the low-Mach steps of a whole run, from the speeds and layers that terms create."""
    case, drive = domain.case, with_terms(Drive(0, 0, False), domain, state, forcing, 0.0)
    speed = (drive.incompressible / MEAN_OF_PEAK) ** 0.5
    of_advection = case.time.end * speed / (case.time.cfl * min(case.grid.spacing))
    return max(of_advection, of_diffusion if wall_contrast(domain, state) > MIN_CONTRAST else 0)


def _contrast(domain: Domain, state: State) -> float:
    """Return the density contrast that the pressure does not explain, or that walls will make."""
    extremes = state.extremes
    pressures = (extremes.q_max - extremes.q_min) / state.gas.p0
    unexplained = 1 - extremes.rho_min / extremes.rho_max - pressures
    return max(0.0, unexplained, wall_contrast(domain, state))


def is_isothermal(domain: Domain, state: State) -> bool:
    """Return whether conduction has nothing to do: the gas and its walls have one temperature."""
    is_heated = domain.case.source.heating is not None or domain.case.source.gravity
    return not is_heated and _contrast(domain, state) < MIN_CONTRAST


def wall_contrast(domain: Domain, state: State) -> float:
    """Return the largest relative difference between the temperatures of walls and of the gas."""
    if not domain.case.diffuses:
        return 0.0
    own = state.gas.p0 / (domain.case.gas.constant * state.extremes.rho_max)
    grid, conditions = domain.case.grid, domain.sides.conditions

    def given(key: str) -> np.ndarray:
        parts = [c.value(key, 0.0) for c in conditions if key in c.values]
        if domain.bodies:
            pieces = domain.bodies.geometry.walls.facets
            parts.append(domain.bodies.wall_values(key, pieces.bodies, pieces.midpoints))
        return np.concatenate([[], *parts])

    # A heat flux counts as if HEATED_SHARE of the gas were to absorb all of it.
    depth = HEATED_SHARE * min(grid.length(0), grid.length(1))
    heat_content = depth * enthalpy(state.gas, state.gas.p0)
    warming = given("heat_flux") * domain.case.time.end / heat_content
    contrasts = np.r_[0.0, given("temperature") / own - 1, warming]
    return min(1.0, float(np.nanmax(np.abs(contrasts))))


def _falling(domain: Domain, acceleration: float, axis: int, time: float) -> float:
    """Return the mean squared speed that an acceleration gives across the domain, or by the end."""
    length = domain.case.grid.length(axis)
    final_speed = acceleration * (domain.case.time.end - time)
    return OF_FREE_FALL * MEAN_OF_PEAK * min(acceleration * length, final_speed**2)


def _of_source(
    domain: Domain, state: State, forcing: Forcing, name: str, time: float
) -> tuple[float, float]:
    case = domain.case
    gas = state.gas
    crossing = domain_crossing_time(domain.case, state.extremes.c_min)
    x, y, _ = forcing.source_points
    now = Sampler(case, "source.", case.sources, x, y, time).unchecked(name)
    lasting = math.sqrt(np.nan_to_num(np.mean(now**2)))
    # Switching it on also makes sound, which matters only in a short run.
    sudden = lasting * (crossings_left(domain.case, state.extremes, time) <= FEW_CROSSINGS)
    if Signal(SOURCE, name) in forcing.signals:
        values, slow = signal_from(domain, state, forcing, (SOURCE, name), time)
        lasting = math.sqrt((slow**2).sum(axis=1).max())
        sudden = max(sudden, math.sqrt(((values - slow) ** 2).sum(axis=1).max()))
    value = case.sources[name]
    is_uniform = value.names.isdisjoint("xy") if isinstance(value, Formula) else not callable(value)
    if name != "heating":
        axis = list(case.sources).index(name)
        is_free_fall = is_uniform and domain.mesh.sides[2 * axis] == BoundaryType.PERIODIC
        return _falling(domain, lasting, axis, time), (sudden * crossing) ** 2 * (not is_free_fall)
    if is_uniform and domain.mesh.closed:
        return 0.0, 0.0
    per_heating = gruneisen(gas) / bulk_modulus(gas, gas.p0)  # the expansion rate per unit heating
    lightening = min(1.0, per_heating * lasting * (case.time.end - time))
    speed = per_heating * domain_crossing_time(case, 1.0)
    of_buoyancy = _falling(domain, case.source.gravity * lightening, 1, time)
    return max((speed * lasting) ** 2, of_buoyancy), (speed * sudden) ** 2
