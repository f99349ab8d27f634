"""The hydrostatic reference state that a flow is measured from. Without gravity it is uniform."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.balance import BackgroundRows, log_pressures
from gpueuler.physics.gas import isentropic_exponent, make_gas
from gpueuler.storage import FieldOwner


class Background(FieldOwner):
    """A hydrostatic atmosphere, by rows.

    Its pressure is p0 times a profile, so it follows a uniform compression along with p0.
    """

    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self._case, self._mesh, self._backend = case, mesh, backend
        # Only the gas law is used, so p0 is 0.
        self.gas = make_gas(case.gas.gamma, case.gas.mach, 0.0)
        self.is_stratified, self.version = False, 0  # `version` counts its changes
        self.table = backend.table(np.zeros((mesh.shape[0], len(BackgroundRows._fields))))
        self._set(np.zeros(mesh.ny), np.ones(mesh.ny))

    def fit(self, p0: float, q: np.ndarray, rt: np.ndarray) -> None:
        """Fit the atmosphere to each row's median q and rt = p / rho.

        It takes those temperatures, and the same mean pressure. A row without gas has q = NaN.
        """
        falls = self._falls(rt)
        if falls.max() >= 2:
            raise CaseError(
                f"{self._case.origin}: source.gravity: a cell is {falls.max():.3g} scale heights "
                f"tall, and may be at most 2; use more rows"
            )
        logs = log_pressures(falls, self._mesh.widths(1))
        known = ~np.isnan(q)
        shift = np.average((np.log1p(q / p0) - logs)[known], weights=np.exp(logs[known]))
        self.load([logs + shift, rt])

    def save(self) -> list[list[float]] | None:
        return [self._logs.tolist(), self.rt.tolist()] if self.is_stratified else None

    def load(self, saved: list) -> None:
        self._set(*map(np.array, saved))
        self.is_stratified = True

    @property
    def balance_error(self) -> float:
        """An estimate of the relative truncation error of the discrete hydrostatic pressure."""
        rounding = max(1e-11, 4 * self._backend.rounding)
        if not self.is_stratified or self._case.start.hydrostatic:
            return rounding * self.is_stratified
        falls = self._falls(self.rt)
        falls *= (widths := self._mesh.widths(1)).max() / widths  # as if every row were the tallest
        bends, slope = np.abs(np.diff(falls, 2)).sum(), np.abs(np.diff(falls)).max(initial=0)
        return float(rounding + bends / 6 + slope / 5 + (falls**5).sum() / 1000)

    @staticmethod
    def rows_beside(side: int) -> slice:
        return slice(None) if side < 2 else slice(0, 1) if side == 2 else slice(-1, None)

    def beside(self, side: int) -> BackgroundRows:
        """Return the background in the cells along a side."""
        return BackgroundRows(*(values[self.rows_beside(side)] for values in self.rows))

    def departures(self, side: int, state: np.ndarray, p0: float) -> tuple[np.ndarray, np.ndarray]:
        """Return rho and q along a side with the stratification removed, as `Extremes` has them."""
        if not self.is_stratified:
            return state[0], state[3]
        ref = self.beside(side)
        return state[0] * ref.per_density, (state[3] - p0 * ref.perturbation) * ref.per_pressure

    def move_from_rows(self, state: np.ndarray, rows: np.ndarray, p0: float) -> None:
        """Move primitive states that were sampled in `rows` to rows 0, 1, 2, ..., in place.

        Each keeps its perturbation from the background.
        """
        own, moved = self.rows, rows != np.arange(len(rows))
        departure = (state[3] - p0 * own.perturbation[rows]) * own.per_pressure[rows]
        q = departure / own.per_pressure + p0 * own.perturbation
        state[0, moved] *= (own.per_density[rows] / own.per_density)[moved]
        state[3, moved] = q[moved]

    def continuation(self, side: int) -> np.ndarray:
        """Return p / p_bottom in the cells along a side; or for the top, p / p_lid."""
        if side == 3:
            return np.exp(0.5 * self._falls(self.rt)[-1:])
        return self.column(self.rt)[self.rows_beside(side)]

    def column(self, rt: np.ndarray) -> np.ndarray:
        """Return p / p_bottom in each row of a hydrostatic column with this rt = p / rho."""
        return np.exp(log_pressures(self._falls(rt), self._mesh.widths(1)))

    def on_lid(self, rt: np.ndarray) -> np.ndarray:
        """Return p / p_bottom on the top boundary of such a column."""
        return self.column(rt)[-1:] * np.exp(-0.5 * self._falls(rt)[-1:])

    @property
    def fall(self) -> float:
        """The relative fall of pressure from the lowest row to the highest."""
        return float(-np.expm1(self._logs[-1] - self._logs[0]))

    def _falls(self, rt: np.ndarray) -> np.ndarray:
        return self._case.gas.mach**2 * self._case.source.gravity * self._mesh.widths(1) / rt

    def _set(self, logs: np.ndarray, rt: np.ndarray) -> None:
        self._logs, self.rt, self.version = logs, rt, self.version + 1
        level, rho_theta = np.exp(logs), np.exp(logs / isentropic_exponent(self.gas))
        exner, per_density = level / rho_theta, rt / (rt.mean() * level)
        self.weight = rho_theta / exner
        self.inv_c2 = 1 / (rho_theta**2 * per_density)  # the pressure solver's coefficients
        # With these areas, the transform solve is exact for the background itself.
        areas = np.convolve(self.inv_c2 * rho_theta, [1, 1]) / np.convolve(self.inv_c2, [1, 1])
        self.rows = BackgroundRows(
            np.expm1(logs),
            1 / level,
            rho_theta,
            1 / rho_theta,
            exner,
            1 / exner,
            areas[:-1],
            exner / rt,
            per_density,
            self._case.grid.centres(1),
        )
        table = np.pad(np.transpose(self.rows), [(GHOSTS, GHOSTS), (0, 0)], "edge")
        table[-GHOSTS:, BackgroundRows._fields.index("area")] = areas[-1]
        own = self._mesh.rows
        self._backend.upload(self.table, table[own.start : own.stop + 2 * GHOSTS])
