"""Heat in the low-Mach regime: a source of P, which the stages add to the volume discrepancy."""

import math
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.flow.sealed import SealedRegions
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.physics.gas import gruneisen, isentropic_exponent

USUAL, MOST, MOST_FRESH = 0.05, 0.2, 0.005  # of a cell's expansion in a step


class Heat(NamedTuple):
    """The planes of a stage's heating."""

    diffusive: DeviceArray | None  # for a unit of a whole cell's volume
    given: DeviceArray | None  # for a unit of the gas's


class Expansion:
    """The source of P that heat makes in each stage."""

    def __init__(self, flow: Flow) -> None:
        self._backend = flow.backend
        self._flow, self._kernels = flow, flow.backend.kernels
        self._first, self.last = (flow.backend.zeros(flow.mesh.shape) for _ in range(2))
        self._rate = 0.0
        self._scales = [1.0, 1.0]  # by which each stage's source allows for its change of p0

    @property
    def longest_step(self) -> float:
        return USUAL / self._rate if self._rate else math.inf

    def enter_first(
        self,
        step: StepCoefficients,
        p0_change: float,
        heat: Heat,
        planes: SimpleNamespace,
        chi: DeviceArray | None,
    ) -> None:
        """`chi` is the stage's prediction of rho / P, if buoyancy needs one."""
        self._find(0, step, p0_change, heat, step.kept, planes.discrepancy)
        if chi is not None:
            self._reheat(step.tau, planes.volume, chi)

    @replayed
    def _reheat(self, tau: float, volume: DeviceArray, chi: DeviceArray) -> None:
        self._kernels.reheat(
            grid=self._flow.grid,
            tau=tau,
            earlier=self.last,
            expansion=self._first,
            volume=volume,
            chi=chi,
        )

    def enter_second(
        self, step: StepCoefficients, p0_change: float, heat: Heat, planes: SimpleNamespace
    ) -> None:
        self._find(1, step, p0_change, heat, 1.0, planes.discrepancy)
        chi = self._flow.backend.part_of(planes.advected, 0)
        self._expand(step.tau, self.last, chi, planes.advected_volume)

    def expand_by_first(self, dt: float, chi: DeviceArray, volume: DeviceArray) -> None:
        self._expand(dt, self._first, chi, volume)

    def accept(self, p0_change: float) -> None:
        """Measure the last source from a p0 that has taken up its change."""
        self.last *= 1 / (1 + p0_change)

    def closed_gain(self, known_p0_change: float, p0_change: float) -> float:
        """The relative gain of p0 in a closed box. That is linear in the heat, which P is not."""
        first, last = self._scales
        return isentropic_exponent(self._flow.gas) * (
            known_p0_change / first + (p0_change - known_p0_change) / last
        )

    def gains_of(
        self, sealed: SealedRegions, step: StepCoefficients
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shares of P that the step gave to sealed regions; and would have at a constant p0."""
        gains = (
            (step.dt - step.tau) * sealed.mean_rates(self._first),
            step.tau * sealed.mean_rates(self.last),
        )
        return gains[0] + gains[1], gains[0] / self._scales[0] + gains[1] / self._scales[1]

    def _find(
        self,
        stage: int,
        step: StepCoefficients,
        p0_change: float,
        heat: Heat,
        of_earlier: float,
        discrepancy: DeviceArray,
    ) -> None:
        flow, given = self._flow, heat.given
        source, earlier = (self.last, self._first) if stage else (self._first, self.last)
        unused = flow.backend.part_of(flow.state, 0)  # any finite plane
        self._find_source(
            p0_change,
            float(heat.diffusive is not None),
            unused if heat.diffusive is None else heat.diffusive,
            float(given is not None),
            unused if given is None else given,
            of_earlier,
            earlier,
            discrepancy,
            source,
        )
        self._rate = float(flow.backend.read_maxima(1)[0])
        self._scales[stage] = (1 + p0_change) ** -gruneisen(flow.gas)
        if self._rate * step.dt > (MOST_FRESH if step.projected else MOST):
            raise StageFailed(flow.state)

    @replayed
    def _find_source(
        self,
        p0_change: float,
        of_heating: float,
        heating: DeviceArray,
        of_given: float,
        given: DeviceArray,
        of_earlier: float,
        earlier: DeviceArray,
        discrepancy: DeviceArray,
        source: DeviceArray,
    ) -> None:
        flow = self._flow
        self._kernels.find_expansion(
            grid=flow.grid,
            gas=flow.gas,
            layers=flow.background.table,
            **flow.cuts,
            p0_change=p0_change,
            state=flow.state,
            of_heating=of_heating,
            heating=heating,
            of_given=of_given,
            given=given,
            of_earlier=of_earlier,
            earlier=earlier,
            discrepancy=discrepancy,
            expansion=source,
            reduced=flow.backend.reduced,
        )

    @replayed
    def _expand(
        self, dt: float, source: DeviceArray, chi: DeviceArray, volume: DeviceArray
    ) -> None:
        self._kernels.expand(grid=self._flow.grid, dt=dt, expansion=source, chi=chi, volume=volume)
