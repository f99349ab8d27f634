"""The default method: one of two schemes at each step, as the flow asks."""

import warnings
from typing import Any

from gpueuler.case.schema import KEYS
from gpueuler.flow.state import Flow
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.compressible import SplitSweeps
from gpueuler.methods.adaptive.low_mach import LowMach
from gpueuler.methods.adaptive.regime import Variation, starting_regime
from gpueuler.methods.base import Method, Regime


class Adaptive(Method):
    may_halve = True

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        if flow.case.theta != KEYS["scheme"]["theta"][1] and flow.backend.ranks.rank == 0:
            warnings.warn(
                "scheme.theta has no effect on adaptive, only on the paper's methods", stacklevel=2
            )
        past, sides = remembered or {}, flow.boundaries.open  # release 0.1 remembered less
        if past:
            self.regime, self.reason = Regime(past["regime"]), past["reason"]
            self._locked = past["locked"]
        else:
            with_sides = sides.include(flow.extremes, flow.gas, 0.0, low_mach=False)
            self.regime, self.reason, self._locked = starting_regime(
                flow.case, flow.extremes, with_sides, flow.gas.p0, flow.impedance
            )
        if sides.outlets:
            self._outside = past.get("outside") or sides.entropies(flow.edge_states(), flow.gas)
            sides.set_entropies(self._outside)
        flow.set_form(conserved=self.regime == Regime.COMPRESSIBLE)
        self._compressible = SplitSweeps(flow, past.get("x_first", True))
        self._low_mach = None if self._locked else LowMach(flow, past.get("low_mach"))
        if self._low_mach:
            self.solver = self._low_mach.solver
            if self.regime == Regime.LOW_MACH and "low_mach" not in past:
                self._low_mach.enter()

    def stable_step(self, time: float) -> float:
        flow, low_mach = self.flow, self._low_mach
        if low_mach:
            variation = Variation.of(flow.case, self.extremes_with_sides(time), flow.gas.p0)
            regime = variation.regime(self.regime)
            if regime != self.regime:
                self.regime, self.reason = regime, str(variation)
                flow.set_form(conserved=regime == Regime.COMPRESSIBLE)
                low_mach.leave() if flow.conserved else low_mach.enter()
            if regime == Regime.LOW_MACH:
                return low_mach.stable_step(self.extremes_with_sides(time))
        return flow.case.cfl * self.sound_crossing_time(time)

    def advance(self, time: float, dt: float) -> None:
        if self._low_mach and self.regime == Regime.LOW_MACH:
            self._low_mach.advance(time, dt, self.extremes_with_sides(time))
        else:
            self._compressible.advance(time, dt)

    def memory(self) -> dict[str, Any]:
        return {
            "regime": int(self.regime),
            "reason": self.reason,
            "locked": self._locked,
            "outside": self._outside if self.flow.boundaries.open.outlets else None,
            "x_first": self._compressible.x_first,
            "low_mach": self._low_mach and self._low_mach.memory(),
        }

    def planes(self) -> dict[str, DeviceArray]:
        return self._low_mach.planes() if self._low_mach else {}
