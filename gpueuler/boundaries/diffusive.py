"""The velocities and temperatures that sides fix for diffusion. The rest have no gradient."""

import numpy as np

from gpueuler.boundaries.sides import side_sampler
from gpueuler.case.sampling import depends_on_time
from gpueuler.errors import CaseError, RunError
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray, Side

_NAMES = ("u", "v", "temperature")


class FixedSides:
    def __init__(self, flow: Flow) -> None:
        self._flow, self._fixed = flow, list[tuple[int, int]]()  # a side, and a place in _NAMES
        for index, side in enumerate(flow.case.sides):
            if side.no_slip or index in flow.boundaries.open.imposed:
                self._fixed += [(index, 0), (index, 1)]
            elif side.kind == Side.WALL:
                self._fixed.append((index, index // 2))
            if side.kind in (Side.WALL, Side.INFLOW) and "temperature" in side.values:
                self._fixed.append((index, 2))
        self.bits = sum(1 << 3 * side + n for side, n in self._fixed)
        values = (flow.case.sides[side].values.get(_NAMES[n], 0.0) for side, n in self._fixed)
        self._is_steady = not any(map(depends_on_time, values))
        self._tables = [self._sample(0.0)]
        self._given = flow.backend.holding(self._tables[0])

    def span(self, time: float, dt: float) -> None:
        """The time that `given` is to interpolate in."""
        if not self._is_steady:
            try:
                self._tables = [self._sample(time), self._sample(time + dt)]
            except CaseError as error:
                raise RunError(f"{error}, t = {time + dt:g}") from None

    def given(self, share: float) -> DeviceArray:
        if not self._is_steady:
            first, last = self._tables
            self._flow.backend.upload(self._given, first + share * (last - first))
        return self._given

    def move_to_faces(self, padded: DeviceArray) -> None:
        """Where a side fixes the temperature, make the ghost's value the mean across the face."""
        for side in (side for side, n in self._fixed if n == 2):
            if side < 2 or self._flow.mesh.neighbours[side - 2] is None:
                ghost, cell = (-1, -2) if side % 2 else (0, 1)
                ghosts, cells = (padded[:, n] if side < 2 else padded[n] for n in (ghost, cell))
                ghosts *= 2.0
                ghosts -= cells

    def _sample(self, time: float) -> np.ndarray:
        """Also notes the `speed` and `temperatures` of the sides then."""
        case = self._flow.case
        states = {side: np.zeros((3, case.grid.cells[1 - side // 2])) for side, _ in self._fixed}
        for side, n in self._fixed:
            if _NAMES[n] in case.sides[side].values:
                states[side][n] = side_sampler(case, side, time).checked(
                    _NAMES[n], 0.0 if n == 2 else None
                )
        self.speed = max((float(np.abs(state[:2]).max()) for state in states.values()), default=0.0)
        self.temperatures = [
            float(end(states[side][2]))
            for side, n in self._fixed
            if n == 2
            for end in (np.min, np.max)
        ]
        return self._flow.boundaries.table_of(states)
