"""The extremes of the pressure over all steps, which snapshots and the history's rows would miss.

They stay on the device until they are read.
"""

from typing import Any

import numpy as np

from gpueuler.case.model import PEAK_FIELDS
from gpueuler.errors import CaseError
from gpueuler.flow import Domain, State
from gpueuler.flow.fields import RowReader
from gpueuler.geometry.probes import probe_stencil
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import DOUBLE, GHOSTS, MARGIN, cells_of
from gpueuler.kernel_types import PeakRow, Sums
from gpueuler.monitors.base import Monitor
from gpueuler.storage import declare

# A wave has arrived when the overpressure passes this fraction of the ambient pressure, or of the
# initial range of pressures if that is smaller.
ARRIVAL_FRACTION = 0.01
NO_RANGE = 1e-12  # of the ambient pressure; a smaller range is only rounding


class ProbeExtremes(Monitor):
    """The greatest and the least pressure that each probe has read."""

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        case, mesh = domain.case, domain.mesh
        cut_cells = domain.bodies.geometry.cut_cells if domain.bodies else None
        rank_of_row = np.repeat(np.arange(len(mesh.row_counts)), mesh.row_counts)
        self._own: list[int] = []  # the probes whose lower row this rank has
        self._needs_halo, stencils = False, []
        for number, point in enumerate(case.probes.values()):
            columns, rows, weights = probe_stencil(case, point, cut_cells)
            self._needs_halo |= bool(np.ptp(rank_of_row[rows]))
            if rows[0] in mesh.rows:
                # On one rank, a periodic row is read where it is. On several, it is in the halo.
                rows = rows if mesh.ny == len(mesh.rows) else rows[0] + (rows != rows[0])
                places = (GHOSTS + rows - mesh.rows.start) * mesh.shape[1] + MARGIN + columns
                stencils.append([*places, *weights / weights.sum()])
                self._own.append(number)
        self._sums = Sums(count=len(self._own))
        self._stencils = self._backend.table(np.array(stencils or [[0.0] * 8]))
        self._extremes = self._backend.table(np.full((len(self._own) or 1, 2), -np.inf))
        self.reset()

    def reset(self) -> None:
        """Add the present state, whether a step or the user has made it."""
        state = self._state
        if self._needs_halo:
            self._domain.halos.exchange(self._mesh, 1, state.current)
        if self._own:
            self._kernels.track_probes(
                sums=self._sums,
                stencils=self._stencils,
                conserved=state.is_conserved,
                state=state.current,
                extremes=self._extremes,
            )

    def after_step(self, time: float, dt: float) -> None:
        self.reset()

    def read(self) -> list[float]:
        """Return the greatest and the least pressure of each probe in turn."""
        found = np.full((len(self._case.probes), 2), -np.inf)
        found[self._own] = self._backend.download(self._extremes)[: len(self._own)]
        return (self._backend.ranks.largest(found) * (1, -1)).ravel().tolist()

    def save(self) -> list[float]:
        return self.read()

    def load(self, saved: list[float] | None) -> None:
        if saved and self._own:
            self._backend.upload(self._extremes, np.reshape(saved, (-1, 2))[self._own] * (1, -1))


class PeakFields(Monitor):
    """The fields of `output.peaks`: each cell's greatest pressure, impulse and time of arrival."""

    _peaks: DeviceArray = declare(count=PeakRow.PEAK_ROWS, dtype=DOUBLE, restart=True)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        if domain.backend.name == "numpy":
            raise CaseError(
                f"{domain.case.origin}: output.peaks: needs the cpu or the cuda back end, not numpy"
            )
        background, extremes = domain.background, state.extremes_with_sides(0.0)
        ambient = np.full(domain.mesh.ny, state.output_p0)
        if background.is_stratified:
            ambient = state.gas.p0 * (1 + background.rows.perturbation)
        lowest, spread = float(ambient.min()), extremes.q_max - extremes.q_min
        has_range = spread > (NO_RANGE + 2 * background.balance_error) * lowest
        threshold = ARRIVAL_FRACTION * (min(lowest, spread) if has_range else lowest)
        self.load({"ambient": ambient, "threshold": threshold})
        self.after_step(0.0, 0.0)

    def save(self) -> dict[str, Any]:
        return {"ambient": self._ambient.tolist(), "threshold": self._threshold}

    def load(self, saved: dict[str, Any]) -> None:
        self._ambient, self._threshold = np.array(saved["ambient"]), saved["threshold"]
        self._own_ambient = self._ambient[self._mesh.rows.start : self._mesh.rows.stop]
        self._ambient_table = self._backend.table(self._own_ambient)

    def after_step(self, time: float, dt: float) -> None:
        self._domain.halos.finish()  # the table of rows cannot be split into bands
        self._kernels.track_peaks(
            time=time,
            dt=dt,
            threshold=self._threshold,
            ambient=self._ambient_table,
            conserved=self._state.is_conserved,
            state=self._state.current,
            peaks=self._peaks,
        )

    def begin_download(self) -> RowReader:
        """Return a function that gives some rows of the three fields."""
        wait = self._backend.begin_download("peaks", self._peaks)

        def of_rows(rows: slice) -> dict[str, np.ndarray]:
            _, peak, impulse, arrival = cells_of(self._mesh.grid, wait())[:, rows]
            arrival = np.where(peak > self._threshold, arrival, np.nan)
            fields = self._own_ambient[rows, None] + peak, impulse, arrival
            return dict(zip(map(self._case.output_name, PEAK_FIELDS), fields, strict=True))

        return of_rows
