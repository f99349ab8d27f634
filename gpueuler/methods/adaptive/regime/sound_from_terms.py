"""What buoyancy, sliding walls and sources will put into a flow. These are rough estimates."""

import math

import numpy as np

from gpueuler.case.formula import Formula
from gpueuler.case.sampling import Sampler
from gpueuler.flow.forcing import SOURCE, Forcing, Signal
from gpueuler.flow.state import Flow
from gpueuler.kernel_types import Side
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.methods.adaptive.regime.sound import FEW_CROSSINGS, crossings_left
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive, signal_from
from gpueuler.methods.adaptive.terms.swirl import top_swirl
from gpueuler.physics.gas import bulk_modulus, enthalpy, gruneisen

SLIDING_SAMPLES = 7  # in time, of a wall's speed
OF_FREE_FALL = 0.25  # of its squared speed, that buoyant gas reaches
HEATED_SHARE = 0.1
MEAN_OF_PEAK = 0.25  # of a squared speed


def with_terms(drive: Drive, flow: Flow, forcing: Forcing, time: float) -> Drive:
    case = flow.case
    speeds, sounds = (
        [drive.incompressible, _falling(flow, case.source.gravity * _contrast(flow), 1, time)],
        [drive.sound],
    )
    for wall in (condition for condition in flow.sides.conditions if condition.boundary.no_slip):
        for name in wall.values.keys() & {"vu"[wall.place.axis], "swirl"}:
            times = np.linspace(time, case.time.end, SLIDING_SAMPLES)
            sliding = [wall.place.sampler(wall.values, t).unchecked(name) for t in times]
            speeds.append(MEAN_OF_PEAK * float(np.nan_to_num(np.mean(np.square(sliding)))))
    if flow.bodies and flow.bodies.slides:
        walls = flow.bodies.geometry.walls
        along = flow.bodies.sliding(
            walls.facets.midpoints, walls.intercepts(walls.facets.midpoints, walls.facets.normals)
        )
        speeds.append(MEAN_OF_PEAK * float(np.mean(np.square(along))))
    speeds.append(MEAN_OF_PEAK * top_swirl(flow) ** 2)
    for name in case.sources:
        slow, sound = _of_source(flow, forcing, name, time)
        speeds.append(slow)
        sounds.append(sound)
    return drive._replace(incompressible=max(speeds), sound=max(sounds))


def _contrast(flow: Flow) -> float:
    """The density's contrast beyond what the pressure explains, or that walls will make."""
    extremes = flow.extremes
    pressures = (extremes.q_max - extremes.q_min) / flow.gas.p0
    return max(0.0, 1 - extremes.rho_min / extremes.rho_max - pressures, wall_contrast(flow))


def wall_contrast(flow: Flow) -> float:
    """How far the temperatures of sides and bodies are from the gas's, as a share of that."""
    if not flow.case.diffuses:
        return 0.0
    own = flow.gas.p0 / (flow.case.gas.constant * flow.extremes.rho_max)
    grid, conditions = flow.case.grid, flow.sides.conditions

    def given(key: str) -> np.ndarray:
        parts = [c.value(key, 0.0) for c in conditions if key in c.values]
        if flow.bodies:
            pieces = flow.bodies.geometry.walls.facets
            parts.append(flow.bodies.on_walls(key, pieces.bodies, pieces.midpoints))
        return np.concatenate([[], *parts])

    # A heat flux counts as if a tenth of the gas were to keep all of it.
    depth = HEATED_SHARE * min(grid.length(0), grid.length(1))
    warming = given("heat_flux") * flow.case.time.end / (depth * enthalpy(flow.gas, flow.gas.p0))
    contrasts = np.r_[0.0, given("temperature") / own - 1, warming]
    return min(1.0, float(np.nanmax(np.abs(contrasts))))


def _falling(flow: Flow, acceleration: float, axis: int, time: float) -> float:
    """The mean squared speed that it gives along an axis, or by the end."""
    length = flow.case.grid.length(axis)
    return (
        OF_FREE_FALL
        * MEAN_OF_PEAK
        * min(acceleration * length, (acceleration * (flow.case.time.end - time)) ** 2)
    )


def _of_source(flow: Flow, forcing: Forcing, name: str, time: float) -> tuple[float, float]:
    case, gas, crossing = flow.case, flow.gas, sound_crossing(flow.case, flow.extremes.c_min)
    x, y, _ = forcing.source_points
    now = Sampler(case, "source.", case.sources, x, y, time).unchecked(name)
    lasting = math.sqrt(np.nan_to_num(np.mean(now**2)))
    # Switching it on makes sound as well, which only a short run cares for.
    sudden = lasting * (crossings_left(flow, time) <= FEW_CROSSINGS)
    if Signal(SOURCE, name) in forcing.signals:
        values, slow = signal_from(flow, forcing, (SOURCE, name), time)
        lasting = math.sqrt((slow**2).sum(axis=1).max())
        sudden = max(sudden, math.sqrt(((values - slow) ** 2).sum(axis=1).max()))
    value = case.sources[name]
    is_uniform = value.names.isdisjoint("xy") if isinstance(value, Formula) else not callable(value)
    if name != "heating":
        axis = list(case.sources).index(name)
        is_free_fall = is_uniform and flow.mesh.sides[2 * axis] == Side.PERIODIC
        return _falling(flow, lasting, axis, time), (sudden * crossing) ** 2 * (not is_free_fall)
    if is_uniform and flow.mesh.closed:
        return 0.0, 0.0
    per_heating = gruneisen(gas) / bulk_modulus(gas, gas.p0)  # the rate of expansion
    lightening = min(1.0, per_heating * lasting * (case.time.end - time))
    speed = per_heating * sound_crossing(case, 1.0)
    return max((speed * lasting) ** 2, _falling(flow, case.source.gravity * lightening, 1, time)), (
        speed * sudden
    ) ** 2
