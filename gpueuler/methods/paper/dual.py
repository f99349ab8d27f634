"""`dual` and `primitive`, as Chertock, Karni, Kurganov and Micalizzi publish them."""

import math
import warnings
from typing import Any

from gpueuler.case.model import Case
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Stage
from gpueuler.methods.base import Method, Regime
from gpueuler.methods.paper.central_upwind import RungeKutta
from gpueuler.methods.paper.semi_implicit import SemiImplicit, split_step
from gpueuler.physics.extremes import Extremes

NEGLIGIBLE_WEIGHT = 1e-13


def switching_function(mach: float, eps0: float, eps1: float, alpha: float) -> float:
    """s, the weight of the primitive solution."""
    if mach <= eps0:
        return 1 - mach**alpha
    if mach >= eps1:
        return max(1 - mach, 0.0) ** alpha
    bump = math.exp(1 - 1 / (1 - ((mach - eps0) / (eps1 - eps0)) ** 2))
    return bump * (1 - eps0**alpha - (1 - eps1) ** alpha) + (1 - eps1) ** alpha


def conserved_weight(case: Case) -> float:
    """1 - s. A half whose weight is negligible is not computed: unused, it drifts to nonsense."""
    s = switching_function(case.gas.mach, case.scheme.eps0, case.scheme.eps1, case.scheme.alpha)
    if case.scheme.method == "primitive" or 1 - s < NEGLIGIBLE_WEIGHT:
        return 0.0
    return 1.0 if s < NEGLIGIBLE_WEIGHT else 1 - s


def dual_regime(case: Case) -> tuple[Regime, str]:
    weight = conserved_weight(case)
    regime = {0.0: Regime.LOW_MACH, 1.0: Regime.COMPRESSIBLE}.get(weight, Regime.BLENDED)
    return regime, f"{case.scheme.method} gives the conservative half a weight of {weight:.3g}"


def stiff_split(case: Case, extremes: Extremes, dt: float, second: int) -> Stage:
    margin = case.gas.mach**4
    return Stage(dt, extremes.rho_max + margin, extremes.q_min - margin, second)


class _Blended(SemiImplicit):
    """The semi-implicit stages, with the conservative solution blended in after each."""

    def __init__(self, flow: Flow, weight: float) -> None:
        super().__init__(flow)
        self._weight = weight
        self.moves_p0 = weight == 0  # the conserved energy is measured from p0 too
        self.conserved = [flow.backend.empty(flow.state.shape) for _ in range(2 if weight else 0)]

    def split(self, extremes: Extremes, dt: float, second: int) -> Stage:
        return stiff_split(self.flow.case, extremes, dt, second)

    def predict(self, stage: Stage, state: DeviceArray) -> None:
        flow = self.flow
        if not self.conserved:
            return flow.backend.kernels.predict(
                grid=flow.grid,
                gas=flow.gas,
                stage=stage,
                state=state,
                middle=flow.work_states[0],
                last=flow.work_states[1],
                lagged=self.solver.lagged,
            )
        flow.backend.kernels.predict_dual(
            grid=flow.grid,
            gas=flow.gas,
            stage=stage,
            state=state,
            middle=flow.work_states[0],
            last=flow.work_states[1],
            lagged=self.solver.lagged,
            conserved=self.conserved[0],
            conserved_next=self.conserved[1],
        )

    def correct(
        self, stage: Stage, state: DeviceArray, prediction: DeviceArray, mean: float
    ) -> Extremes:
        conserved = self.conserved[1] if self.conserved else prediction
        flow = self.flow
        flow.backend.kernels.correct_and_blend(
            grid=flow.grid,
            gas=flow.gas,
            stage=stage,
            pressure=self.solver.variation,
            mean=mean,
            conserved=conserved,
            conserved_weight=self._weight,
            prediction=prediction,
            reduced=flow.backend.reduced,
        )
        return flow.read_extremes()

    def advance(self, time: float, dt: float) -> None:
        super().advance(time, dt)
        self.conserved.reverse()


class Dual(Method):
    """The methods `dual` and `primitive`."""

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        self.regime, self.reason = dual_regime(flow.case)
        self._weight = conserved_weight(flow.case)
        self._warned = flow.backend.ranks.rank > 0
        self._stepper: RungeKutta | _Blended
        if self.regime == Regime.COMPRESSIBLE:  # V is then always V(U)
            flow.set_form(conserved=True)
            self._stepper = RungeKutta(flow)
            return
        self._stepper = _Blended(flow, self._weight)
        self.solver = self._stepper.solver
        if remembered is None:
            self.take_new_state(0.0)

    def take_new_state(self, time: float) -> None:
        super().take_new_state(time)
        flow = self.flow
        if isinstance(self._stepper, _Blended) and self._weight:
            conserved = self._stepper.conserved[0]
            flow.backend.kernels.change_form(
                grid=flow.grid, gas=flow.gas, state=flow.state, conserved=False, result=conserved
            )

    def stable_step(self, time: float) -> float:
        with_sides = self.extremes_with_sides(time)
        return split_step(self.flow, stiff_split(self.flow.case, with_sides, 0.0, 0), with_sides)

    def advance(self, time: float, dt: float) -> None:
        self.warn_of_limits(dt / self.sound_crossing_time(time))
        self._stepper.advance(time, dt)

    def planes(self) -> dict[str, DeviceArray]:
        if not (isinstance(self._stepper, _Blended) and self._weight):
            return {}
        return {f"conserved_{n}": self._stepper.conserved[0][n] for n in range(4)}

    def warn_of_limits(self, acoustic_cfl: float, before_the_run: bool = False) -> None:
        extremes, p0 = self.flow.extremes, self.flow.gas.p0
        ratio = extremes.rho_max / extremes.rho_min
        if self._warned:
            return
        if self._weight > 1e-6 and acoustic_cfl > 0.75:
            danger = f"its explicit half runs at an acoustic CFL number of {acoustic_cfl:.3g}"
        elif self._weight < 0.5 and ratio > 3:
            danger = f"the density ratio is {ratio:.3g} at low Mach number"
        elif before_the_run and p0 + extremes.q_min < 1e-3 * (p0 + extremes.q_max):
            danger = "nothing keeps its pressure positive beside so strong a jump"
        elif before_the_run and self._weight < 0.5 and ratio < 1.01:
            danger = "at low Mach number it lets a uniform density drift by some percent"
        else:
            return
        self._warned = True
        warnings.warn(
            f"{self.flow.case.scheme.method} may give a wrong answer here: {danger}. "
            f'The default, scheme.method = "adaptive", has no such limit.',
            stacklevel=2,
        )
