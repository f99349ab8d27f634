"""The time means of a run's fields, and their fluctuations. They stay on the device."""

from typing import Any

import numpy as np

from gpueuler.flow import Domain, State
from gpueuler.flow.fields import DERIVATIVES, RowReader
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, cells_of
from gpueuler.kernel_types import AveragedField, Averaging
from gpueuler.monitors.base import Monitor
from gpueuler.storage import declare


class Averages(Monitor):
    """Accumulates means from `output.average_from` on."""

    # For each field: its value after the last step, its mean, and its variance.
    moments: DeviceArray = declare(count=lambda c: 3 * len(c.averaged), dtype=DOUBLE, restart=True)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        names, tracers = domain.case.averaged, [*domain.case.tracers, *domain.case.gas_fields]
        of_tracers = {name: AveragedField.OF_TRACERS + n for n, name in enumerate(tracers)}
        numbers = [of_tracers.get(name) or AveragedField[f"OF_{name.upper()}"] for name in names]
        self._fields = domain.backend.table(np.array(numbers))
        self._needs_ghosts = not DERIVATIVES.isdisjoint(names)
        self._elapsed: float | None = None  # since the means began

    def save(self) -> dict[str, Any]:
        return {"elapsed": self._elapsed}

    def load(self, saved: dict[str, Any]) -> None:
        self._elapsed = saved["elapsed"]

    def before_step(self, time: float) -> None:
        if self._elapsed is None and time >= (self._case.output.average_from or 0.0):
            self._elapsed = 0.0
            self.after_step(time, 0.0)

    def after_step(self, time: float, dt: float) -> None:
        if self._elapsed is not None:
            self._elapsed += dt
            self._gather(time + dt, dt, self._elapsed)

    def _gather(self, time: float, dt: float, elapsed: float) -> None:
        """Add a step that ends at `time`. If no time has elapsed, the means are the state."""
        case, state = self._case, self._state
        if self._needs_ghosts:
            state.fill_ghosts_for_derivatives(time)
        averaging = Averaging(
            dt=dt,
            elapsed=elapsed,
            p0=state.output_p0,
            constant=case.gas.constant,
            reference_pressure=state.reference_pressure,
            count=len(case.averaged),
            swirl=len(case.tracers) - 1 if case.has_swirl else -1,
        )
        self._kernels.gather_moments(
            averaging=averaging,
            fields=self._fields,
            conserved=state.is_conserved,
            state=state.current,
            tracers=state.tracers,
            tracer_count=len(case.tracers),
            per_gamma1=state.carried_per_gamma1,
            moments=self.moments,
        )

    def begin_download(self, time: float, is_steady: bool) -> RowReader:
        """Return a function that gives some rows of the means.

        Before they begin they are NaN, unless the flow is steady and so is its own mean.
        """
        case, p0 = self._case, self._state.output_p0
        if self._elapsed is None and is_steady:
            self._gather(time, 0.0, 0.0)
        factor = np.nan if self._elapsed is None and not is_steady else 1.0
        wait = self._backend.begin_download("moments", self.moments)

        def of_rows(rows: slice) -> dict[str, np.ndarray]:
            moments = cells_of(self._mesh.grid, wait())[:, rows] * factor
            pairs = zip(moments[1::3], np.sqrt(moments[2::3]), strict=True)
            found = dict(zip(case.averaged, pairs, strict=True))
            mean, rms = found["p2"]  # which are those of p - p0 so far
            found["p"] = p0 + mean, rms
            found["p2"] = mean / case.gas.mach**2, rms / case.gas.mach**2
            means = {f"{name}_mean": pair[0] for name, pair in found.items()}
            means |= {f"{name}_rms": pair[1] for name, pair in found.items()}
            return {case.output_name(name): values for name, values in means.items()}

        return of_rows
