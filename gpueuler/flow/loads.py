"""The forces and flows of a case's bodies and patches. A step sums them on the device."""

import numpy as np

from gpueuler.flow.sealed import Levels
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray

OF_BODIES = ("force_x", "force_y", "moment", "heat_flow")


def begin_loads(flow: Flow, time: float, dt: float) -> None:
    """Start a step's sums."""
    if flow.patch_flows:
        flow.patch_flows.begin(time, dt)
    if flow.bodies:
        flow.bodies.losses.begin()
    if flow.conductors:
        flow.conductors.heat.fill(0)


def end_loads(flow: Flow, dt: float, accelerations: DeviceArray | None, order: int = 0) -> None:
    """End the bodies' sums, once the flow has accepted a step with that `order` of sweeps."""
    if not flow.bodies:
        return
    losses = flow.bodies.losses
    means, renewal = losses.renewal(dt, order)
    if flow.conductors:
        flow.conductors.end_step(dt, renewal)
    given = flow.state if accelerations is None else accelerations
    pulls = flow.case.source.gravity, accelerations is not None, given
    losses.end(dt, renewal, *pulls, flow.conserved, flow.work_states[0], flow.state, means)


def read_loads(flow: Flow) -> dict[str, float]:
    """The case's `series`."""
    bodies, level = flow.bodies, (flow.gas.p0 - flow.p0) / flow.gas.mach2
    values: dict[str, float] = {}
    count = bodies.geometry.regions.count if bodies else 1
    levels = Levels(np.ones(count), np.full(count, level))
    if flow.sealed and not flow.conserved:
        levels = flow.sealed.levels(flow.gas, level)
    if bodies:
        losses = bodies.losses
        forces = (
            losses.read(levels)
            if losses.is_known
            else losses.of_pressure(flow.gas, flow.state, flow.conserved, level)
        )
        heat = flow.conductors.read(levels) if flow.conductors else np.zeros(len(forces))
        names = (f"{name}_{end}" for name in flow.case.obstacles for end in OF_BODIES)
        values |= zip(names, (np.column_stack([forces, heat]) + 0.0).ravel().tolist(), strict=True)
    if flow.patch_flows:
        regions = [bodies.geometry.side_regions(side) if bodies else 0 for side in range(4)]
        scales, pressures = ([own[at] for at in regions] for own in levels)
        values |= zip(flow.case.patch_series, flow.patch_flows.read(scales, pressures), strict=True)
    return {name: values[name] for name in flow.case.series}
