"""A sponge, which draws the gas back to its start, and so absorbs the waves that reach it."""

from gpueuler.case.sampling import Sampler
from gpueuler.case.tables import Value
from gpueuler.errors import CaseError
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray


class Sponge:
    """Its `planes` are the rate, the start's primitive state, and its tracers."""

    def __init__(self, flow: Flow, rate: Value, start_p0: float | None) -> None:
        """`start_p0` is a checkpoint's, which also has the start. Without it, that is the flow's
        state."""
        self._flow, case, rows = flow, flow.case, flow.mesh.rows
        self.planes = flow.backend.zeros((1 + len(flow.planes()), *flow.mesh.shape))
        x, y = case.grid.centres(0)[None, :], case.grid.centres(1)[rows.start : rows.stop, None]
        with flow.backend.ranks.together():
            rates = Sampler(case, "source.", {"sponge": rate}, x, y, 0.0).checked("sponge")
            if rates.min() < 0:
                raise CaseError(
                    f"{case.origin}: source.sponge: is a rate, and may not be {rates.min():g}; "
                    f"use maximum(0, ...)"
                )
        flow.put_rows(self.planes[0], 0, rates)
        self.start_p0 = flow.gas.p0 if start_p0 is None else start_p0
        for number, plane in enumerate(flow.planes(), 1):
            self.planes[number] = plane

    def start(self) -> dict[str, DeviceArray]:
        """Under their names in a checkpoint."""
        return {f"start_{number}": plane for number, plane in enumerate(self.planes[1:])}

    def absorb(self, dt: float, state: DeviceArray) -> None:
        """From a conserved state."""
        flow = self._flow
        flow.backend.kernels.absorb(
            grid=flow.grid,
            gas=flow.gas,
            dt=dt,
            sponge=self.planes,
            start_p0=self.start_p0,
            state=state,
        )

    def absorb_tracers(self, dt: float, tracers: DeviceArray) -> None:
        for start, tracer in zip(self.planes[5:], tracers, strict=True):
            self._flow.backend.kernels.absorb_tracer(
                grid=self._flow.grid, dt=dt, sponge=self.planes, start=start, tracer=tracer
            )
