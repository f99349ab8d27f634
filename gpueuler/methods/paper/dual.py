"""`dual` and `primitive`, as Chertock, Karni, Kurganov and Micalizzi publish them."""

import math
import warnings

from gpueuler.case.model import Case
from gpueuler.flow import Domain, State
from gpueuler.grid.fields import StateField
from gpueuler.kernel_types import Stage
from gpueuler.methods.base import Method, Regime
from gpueuler.methods.paper.central_upwind import RungeKutta
from gpueuler.methods.paper.semi_implicit import SemiImplicit, split_step
from gpueuler.monitors.loads import Loads
from gpueuler.physics.extremes import Extremes
from gpueuler.restart import Registry
from gpueuler.storage import declare

NEGLIGIBLE_WEIGHT = 1e-13


def switching_function(mach: float, eps0: float, eps1: float, alpha: float) -> float:
    """Return s, the weight of the primitive solution."""
    if mach <= eps0:
        return 1 - mach**alpha
    if mach >= eps1:
        return max(1 - mach, 0.0) ** alpha
    bump = math.exp(1 - 1 / (1 - ((mach - eps0) / (eps1 - eps0)) ** 2))
    return bump * (1 - eps0**alpha - (1 - eps1) ** alpha) + (1 - eps1) ** alpha


def conserved_weight(case: Case) -> float:
    """Return 1 - s. A half with a negligible weight is skipped, since it would drift."""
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


def _blends(case: Case) -> bool:
    return 0 < conserved_weight(case) < 1


class BlendedStages(SemiImplicit):
    """The semi-implicit stages, with the conservative solution blended in after each."""

    conserved: StateField = declare(when=_blends, restart=True)
    _next_conserved: StateField = declare(when=_blends)

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        self._weight = conserved_weight(domain.case)
        self.moves_p0 = self._weight == 0  # the conserved energy is measured from p0 too

    def split(self, extremes: Extremes, dt: float, second: int) -> Stage:
        return stiff_split(self._case, extremes, dt, second)

    def predict(self, stage: Stage, state: StateField) -> None:
        middle, last, lagged = self._state.work, self._state.second_work, self.solver.lagged
        if not self._weight:
            return self._kernels.predict(
                stage=stage, state=state, middle=middle, last=last, lagged=lagged
            )
        self._kernels.predict_dual(
            stage=stage,
            state=state,
            middle=middle,
            last=last,
            lagged=lagged,
            conserved=self.conserved,
            conserved_next=self._next_conserved,
        )

    def correct(self, stage: Stage, prediction: StateField, mean: float) -> Extremes:
        self._kernels.correct_and_blend(
            stage=stage,
            pressure=self.solver.variation,
            mean=mean,
            conserved=self._next_conserved if self._weight else prediction,
            conserved_weight=self._weight,
            prediction=prediction,
        )
        return self._state.read_extremes()

    def advance(self, time: float, dt: float) -> None:
        super().advance(time, dt)
        self.conserved, self._next_conserved = self._next_conserved, self.conserved


class Dual(Method):
    """The methods `dual` and `primitive`."""

    def __init__(self, domain: Domain, state: State, registry: Registry, loads: Loads) -> None:
        super().__init__(domain, state, registry, loads)
        self._regime, self._reason = dual_regime(domain.case)
        self._weight, self._warned = conserved_weight(domain.case), domain.mesh.rank > 0
        self._stepper: RungeKutta | BlendedStages
        if self.regime == Regime.COMPRESSIBLE:  # V is then always V(U)
            self._stepper = RungeKutta(domain, state)
        else:
            self._stepper = BlendedStages(domain, state)
            self.solver = self._stepper.solver
            registry.register("dual", self._stepper)

    @property
    def regime(self) -> Regime:
        return self._regime

    @property
    def reason(self) -> str:
        return self._reason

    def take_new_state(self, time: float) -> None:
        super().take_new_state(time)
        if isinstance(self._stepper, BlendedStages) and self._weight:
            self._kernels.change_form(
                state=self._state.primitive, conserved=False, result=self._stepper.conserved
            )

    def stable_step(self, time: float) -> float:
        with_sides = self._state.extremes_with_sides(time)
        stage = stiff_split(self._case, with_sides, 0.0, 0)
        return split_step(self._domain, self._state, stage, with_sides)

    def advance(self, time: float, dt: float) -> None:
        self.warn_of_limits(dt / self._state.acoustic_time(time))
        self._stepper.advance(time, dt)

    def warn_of_limits(self, acoustic_cfl: float, before_the_run: bool = False) -> None:
        extremes, p0 = self._state.extremes, self._state.gas.p0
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
            f"{self._case.scheme.method} may give a wrong answer here: {danger}. "
            f'The default, scheme.method = "adaptive", has no such limit.',
            stacklevel=2,
        )
