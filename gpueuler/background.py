"""The atmosphere in balance that a flow is measured from. Without gravity it is uniform."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.grid.layout import GHOSTS
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.balance import Layers, log_pressures
from gpueuler.physics.gas import isentropic_exponent, make_gas


class Background:
    """An atmosphere in balance, by rows. Its pressure is p0 times a profile, so it follows a
    uniform compression with p0."""

    def __init__(self, case: Case, mesh: Mesh, backend: Backend) -> None:
        self._case, self._mesh, self._backend = case, mesh, backend
        self.gas = make_gas(case.gas.gamma, case.gas.mach, 0.0)  # for its law, which needs no p0
        self.is_layered, self.version = False, 0  # which counts its changes
        self.table = backend.table(np.zeros((mesh.shape[0], len(Layers._fields))))
        self._set(np.zeros(mesh.ny), np.ones(mesh.ny))

    def fit(self, p0: float, q: np.ndarray, heat: np.ndarray) -> None:
        """To each row's median q and p / rho: at those temperatures, and the same mean pressure.
        A row without gas has no q."""
        falls = self._falls(heat)
        if falls.max() >= 2:
            raise CaseError(
                f"{self._case.origin}: source.gravity: a cell is {falls.max():.3g} scale heights "
                f"tall, and may be at most 2; use more rows"
            )
        logs = log_pressures(falls, self._mesh.widths(1))
        known = ~np.isnan(q)
        shift = np.average((np.log1p(q / p0) - logs)[known], weights=np.exp(logs[known]))
        self.recall([logs + shift, heat])

    def memory(self) -> list[list[float]] | None:
        return [self._logs.tolist(), self.heat.tolist()] if self.is_layered else None

    def recall(self, memory: list) -> None:
        self._set(*map(np.array, memory))
        self.is_layered = True

    @property
    def doubt(self) -> float:
        """About how far from this the pressure of an exact balance may lie, as a share of it."""
        rounding = max(1e-11, 4 * self._backend.rounding)
        if not self.is_layered or self._case.start.hydrostatic:
            return rounding * self.is_layered
        falls = self._falls(self.heat)
        falls *= (widths := self._mesh.widths(1)).max() / widths  # as if all were the tallest
        bends, slope = np.abs(np.diff(falls, 2)).sum(), np.abs(np.diff(falls)).max(initial=0)
        return float(rounding + bends / 6 + slope / 5 + (falls**5).sum() / 1000)

    @staticmethod
    def rows_beside(side: int) -> slice:
        return slice(None) if side < 2 else slice(0, 1) if side == 2 else slice(-1, None)

    def beside(self, side: int) -> Layers:
        """The layers of the cells along a side."""
        return Layers(*(values[self.rows_beside(side)] for values in self.rows))

    def departures(self, side: int, state: np.ndarray, p0: float) -> tuple[np.ndarray, np.ndarray]:
        """The rho and q of primitive states along a side, as a flow's extremes have them."""
        if not self.is_layered:
            return state[0], state[3]
        layer = self.beside(side)
        return state[0] * layer.per_density, (state[3] - p0 * layer.excess) * layer.per_level

    def move_from_rows(self, state: np.ndarray, rows: np.ndarray, p0: float) -> None:
        """Bring primitive states that were taken in these rows to one row each, in place. They keep
        their departures."""
        own, moved = self.rows, rows != np.arange(len(rows))
        q = (state[3] - p0 * own.excess[rows]) * own.per_level[
            rows
        ] / own.per_level + p0 * own.excess
        state[0, moved] *= (own.per_density[rows] / own.per_density)[moved]
        state[3, moved] = q[moved]

    def continuation(self, side: int) -> np.ndarray:
        """The pressure in the cells along a side, over that on the floor; at the top, the lid."""
        if side == 3:
            return np.exp(0.5 * self._falls(self.heat)[-1:])
        return self.column(self.heat)[self.rows_beside(side)]

    def column(self, heat: np.ndarray) -> np.ndarray:
        """The pressure in each row, over that on the floor, of a balance with this p / rho."""
        return np.exp(log_pressures(self._falls(heat), self._mesh.widths(1)))

    def on_lid(self, heat: np.ndarray) -> np.ndarray:
        """The same on the lid."""
        return self.column(heat)[-1:] * np.exp(-0.5 * self._falls(heat)[-1:])

    @property
    def fall(self) -> float:
        """The share of its pressure that is lost from the lowest row to the highest."""
        return float(-np.expm1(self._logs[-1] - self._logs[0]))

    def _falls(self, heat: np.ndarray) -> np.ndarray:
        return self._case.gas.mach**2 * self._case.source.gravity * self._mesh.widths(1) / heat

    def _set(self, logs: np.ndarray, heat: np.ndarray) -> None:
        self._logs, self.heat, self.version = logs, heat, self.version + 1
        level, volume = np.exp(logs), np.exp(logs / isentropic_exponent(self.gas))
        exner, per_density = level / volume, heat / (heat.mean() * level)
        self.weight, self.inertia = volume / exner, 1 / (volume**2 * per_density)  # for the solver
        # With these areas, the transform solve is exact for the background itself.
        areas = np.convolve(self.inertia * volume, [1, 1]) / np.convolve(self.inertia, [1, 1])
        self.rows = Layers(
            np.expm1(logs),
            1 / level,
            volume,
            1 / volume,
            exner,
            1 / exner,
            areas[:-1],
            exner / heat,
            per_density,
            self._case.grid.centres(1),
        )
        table = np.pad(np.transpose(self.rows), [(GHOSTS, GHOSTS), (0, 0)], "edge")
        table[-GHOSTS:, Layers._fields.index("area")] = areas[-1]
        own = self._mesh.rows
        self._backend.upload(self.table, table[own.start : own.stop + 2 * GHOSTS])
