"""Heat in the low-Mach regime: a source of P, which the stages add to the volume discrepancy."""

import math

from gpueuler.backends.structs import StepCoefficients
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.physics.gas import gruneisen, isentropic_exponent

USUAL, MOST, MOST_FRESH = 0.05, 0.2, 0.005  # of a cell's expansion in a step

Heat = list[tuple[float, DeviceArray]]  # planes of heating, with their weights


class Expansion:
    """The source of P that heat makes in each stage."""

    def __init__(self, flow: Flow) -> None:
        self._flow, self._kernels = flow, flow.backend.kernels
        self._first, self.last = (flow.backend.zeros(flow.mesh.shape) for _ in range(2))
        self._rate = 0.0
        self._scales = [1.0, 1.0]  # by which each stage's source allows for its change of p0

    @property
    def longest_step(self) -> float:
        return USUAL / self._rate if self._rate else math.inf

    def enter_first(
        self, step: StepCoefficients, p0_change: float, heat: Heat, discrepancy: DeviceArray
    ) -> None:
        self._find(0, step, p0_change, heat)
        if step.kept:
            self._add(discrepancy, step.kept, self.last)
        self._add(discrepancy, -1.0, self._first)

    def enter_second(
        self, step: StepCoefficients, p0_change: float, heat: Heat, discrepancy: DeviceArray
    ) -> None:
        self._find(1, step, p0_change, heat)
        self._add(discrepancy, 1.0, self._first)
        self._add(discrepancy, -1.0, self.last)
        self._add(self._first, step.tau / (step.dt - step.tau), self.last)

    def expand_by_half(self, step: StepCoefficients, chi: DeviceArray, volume: DeviceArray) -> None:
        """Add half of both stages' sources. Unequal parts would make short waves grow."""
        self._kernels.expand(
            grid=self._flow.grid,
            dt=0.5 * (step.dt - step.tau),
            expansion=self._first,
            chi=chi,
            volume=volume,
        )

    def accept(self, p0_change: float) -> None:
        """Measure the last source from a p0 that has taken up its change."""
        self.last *= 1 / (1 + p0_change)

    def closed_gain(self, known_p0_change: float, p0_change: float) -> float:
        """The relative gain of p0 in a closed box. That is linear in the heat, which P is not."""
        first, last = self._scales
        return isentropic_exponent(self._flow.gas) * (
            known_p0_change / first + (p0_change - known_p0_change) / last
        )

    def _find(self, stage: int, step: StepCoefficients, p0_change: float, heat: Heat) -> None:
        flow, source = self._flow, self.last if stage else self._first
        source.fill(0)
        for weight, plane in heat:
            self._add(source, weight, plane)
        self._kernels.find_expansion(
            grid=flow.grid,
            gas=flow.gas,
            layers=flow.background.table,
            p0_change=p0_change,
            state=flow.state,
            expansion=source,
            reduced=flow.backend.reduced,
        )
        self._rate, self._scales[stage] = (
            float(flow.backend.read_maxima(1)[0]),
            (1 + p0_change) ** -gruneisen(flow.gas),
        )
        if self._rate * step.dt > (MOST_FRESH if step.projected else MOST):
            raise StageFailed(flow.state)

    def _add(self, plane: DeviceArray, factor: float, other: DeviceArray) -> None:
        self._kernels.add_scaled(
            grid=self._flow.grid, x=plane, factor=factor, y=other, result=plane
        )
