"""What buoyancy, sliding walls and sources will put into a flow. These are rough estimates."""

import math

import numpy as np

from gpueuler.boundaries.sides import side_sampler
from gpueuler.case.formula import Formula
from gpueuler.case.sampling import Sampler
from gpueuler.flow.forcing import SOURCE, Forcing, Signal
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import Side
from gpueuler.methods.adaptive.regime.choice import sound_crossing
from gpueuler.methods.adaptive.regime.sound import FEW_CROSSINGS, crossings_left
from gpueuler.methods.adaptive.regime.sound_from_sides import Drive, signal_from

MEAN_OF_PEAK = 0.25  # of a squared speed


def with_terms(drive: Drive, flow: Flow, forcing: Forcing, time: float) -> Drive:
    case = flow.case
    speeds, sounds = (
        [drive.incompressible, _falling(flow, case.source.gravity * _contrast(flow), 1, time)],
        [drive.sound],
    )
    for index, side in enumerate(case.sides):
        if side.no_slip and (name := "vu"[index // 2]) in side.values:
            sliding = [
                side_sampler(case, index, t).unchecked(name)
                for t in np.linspace(time, case.time.end, 7)
            ]
            speeds.append(MEAN_OF_PEAK * float(np.nan_to_num(np.mean(np.square(sliding)))))
    for name in case.sources:
        slow, sound = _of_source(flow, forcing, name, time)
        speeds.append(slow)
        sounds.append(sound)
    return drive._replace(incompressible=max(speeds), sound=max(sounds))


def _contrast(flow: Flow) -> float:
    """Of the density, as far as the pressure does not explain it, or as walls will make it."""
    case, extremes = flow.case, flow.extremes
    pressures = (extremes.q_max - extremes.q_min) / flow.gas.p0
    contrast = max(0.0, 1 - extremes.rho_min / extremes.rho_max - pressures)
    heat = flow.gas.p0 / (case.gas.constant * extremes.rho_max)
    for index, side in enumerate(case.sides):
        if "temperature" in side.values and case.diffuses:
            given = side_sampler(case, index, 0.0).unchecked("temperature")
            contrast = max(contrast, float(np.abs(given / heat - 1).max()))
    return min(contrast, 1.0)


def _falling(flow: Flow, acceleration: float, axis: int, time: float) -> float:
    """The mean squared speed that it gives along an axis, or by the end."""
    length = flow.case.grid.cells[axis] * flow.case.grid.spacing[axis]
    return (
        0.25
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
    per_heating = (gas.gamma - 1) / (gas.gamma * gas.p0)  # the rate of expansion
    lightening = min(1.0, per_heating * lasting * (case.time.end - time))
    speed = per_heating * sound_crossing(case, 1.0)
    return max((speed * lasting) ** 2, _falling(flow, case.source.gravity * lightening, 1, time)), (
        speed * sudden
    ) ** 2
