"""Adds each step to a flow's means."""

from gpueuler.flow.state import Flow
from gpueuler.kernel_types import Averaging


def gather_averages(flow: Flow, time: float, dt: float) -> None:
    """After a step that ended at that time. With no `dt`, before one: this starts them, if it is
    time."""
    case, averages = flow.case, flow.averages
    if averages is None or (averages.elapsed is None) == bool(dt):
        return
    if not dt and time < (case.output.average_from or 0.0):
        return
    averages.elapsed = (averages.elapsed or 0.0) + dt
    if {"vorticity", "divergence"} & {*case.averaged}:
        flow.fill_ghosts(flow.state, time)
    flow.backend.kernels.gather_moments(
        grid=flow.grid,
        gas=flow.gas,
        averaging=Averaging(
            dt,
            averages.elapsed,
            flow.p0,
            case.gas.constant,
            flow.reference_pressure,
            len(case.averaged),
            len(case.tracers) - 1 if case.has_swirl else -1,
        ),
        fields=averages.fields,
        conserved=flow.conserved,
        **flow.cuts,
        state=flow.state,
        tracers=flow.state if flow.tracers is None else flow.tracers,
        moments=averages.moments,
    )
