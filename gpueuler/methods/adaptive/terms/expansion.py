"""Heat in the low-Mach regime: a source of P, which the stages take as part of their leak."""

import math

from gpueuler.backends.structs import Pace
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray

USUAL, MOST, MOST_FRESH = 0.05, 0.2, 0.005  # of a cell's expansion in a step

Heat = list[tuple[float, DeviceArray]]  # planes of heating, with their weights


class Expansion:
    def __init__(self, flow: Flow) -> None:
        self._flow, self._kernels = flow, flow.backend.kernels
        self._first, self.last = (flow.backend.zeros(flow.mesh.shape) for _ in range(2))
        self._rate = 0.0
        self._scales = [1.0, 1.0]  # by which each stage's source allows for its rise

    @property
    def longest_step(self) -> float:
        return USUAL / self._rate if self._rate else math.inf

    def enter_first(self, pace: Pace, rise: float, heat: Heat, leak: DeviceArray) -> None:
        self._find(0, pace, rise, heat)
        if pace.kept:
            self._add(leak, pace.kept, self.last)
        self._add(leak, -1.0, self._first)

    def enter_second(self, pace: Pace, rise: float, heat: Heat, leak: DeviceArray) -> None:
        self._find(1, pace, rise, heat)
        self._add(leak, 1.0, self._first)
        self._add(leak, -1.0, self.last)
        self._add(self._first, pace.tau / (pace.dt - pace.tau), self.last)

    def expand_by_half(self, pace: Pace, chi: DeviceArray, volume: DeviceArray) -> None:
        """Of both stages' sources. Unequal parts around the carry would make short waves grow."""
        self._kernels.expand(
            grid=self._flow.grid,
            dt=0.5 * (pace.dt - pace.tau),
            expansion=self._first,
            chi=chi,
            volume=volume,
        )

    def accept(self, rise: float) -> None:
        """P is now measured from a p0 that has taken up the rise."""
        self.last *= 1 / (1 + rise)

    def closed_gain(self, known_rise: float, rise: float) -> float:
        """Of p0 in a closed box, as a share of it. That is linear in the heat, which P is not."""
        first, last = self._scales
        return self._flow.gas.gamma * (known_rise / first + (rise - known_rise) / last)

    def _find(self, stage: int, pace: Pace, rise: float, heat: Heat) -> None:
        flow, source = self._flow, self.last if stage else self._first
        source.fill(0)
        for weight, plane in heat:
            self._add(source, weight, plane)
        self._kernels.find_expansion(
            grid=flow.grid,
            gas=flow.gas,
            layers=flow.background.table,
            rise=rise,
            state=flow.state,
            expansion=source,
            reduced=flow.backend.reduced,
        )
        self._rate, self._scales[stage] = (
            float(flow.backend.read_maxima(1)[0]),
            (1 + rise) ** (1 - flow.gas.gamma),
        )
        if self._rate * pace.dt > (MOST_FRESH if pace.projected else MOST):
            raise StageFailed(flow.state)

    def _add(self, plane: DeviceArray, factor: float, other: DeviceArray) -> None:
        self._kernels.add_scaled(
            grid=self._flow.grid, x=plane, factor=factor, y=other, result=plane
        )
