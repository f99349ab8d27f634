"""The default method: one of the two formulations at each step, as the flow asks."""

import warnings
from typing import Any

from gpueuler.backends.structs import Stage
from gpueuler.case.schema import KEYS
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.layout import DeviceArray
from gpueuler.methods.adaptive.compressible import SplitSweeps
from gpueuler.methods.adaptive.regime import Variation, starting_regime
from gpueuler.methods.base import Method, Regime
from gpueuler.methods.paper.semi_implicit import SemiImplicit, split_step
from gpueuler.physics.extremes import Extremes

# Beyond this density ratio the explicit part of grad(p) / rho would outweigh the implicit part.
VARIABLE_DENSITY_RATIO = 2.0
LOW_MACH_CFL = 0.475  # where time.cfl is more than the low-Mach scheme can take
# By default the two axes' CFL numbers then sum to 0.75. Undershoots appear above 0.8.
DIAGONAL_ALLOWANCE = 2.6


class _LowMach(SemiImplicit):
    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self.faces = flow.backend.zeros((2, *flow.mesh.shape))
        self.has_faces = False  # from the step before
        self.variable_density = False

    def split(self, extremes: Extremes, dt: float, second: int) -> Stage:
        return Stage(dt, extremes.rho_max, extremes.q_min, second, self.variable_density)

    def predict(self, stage: Stage, state: DeviceArray) -> None:
        flow = self.flow
        flow.backend.kernels.predict_motion(
            grid=flow.grid,
            gas=flow.gas,
            stage=stage,
            state=state,
            middle=flow.work_states[0],
            last=flow.work_states[1],
            lagged=self.solver.lagged,
        )

    def correct(
        self, stage: Stage, state: DeviceArray, prediction: DeviceArray, mean: float
    ) -> Extremes:
        flow, pressure = self.flow, self.solver.variation
        if stage.second or not self.has_faces:
            self.has_faces = False
            flow.backend.kernels.project_faces(
                grid=flow.grid,
                gas=flow.gas,
                stage=stage,
                state=state,
                pressure=pressure,
                prediction=prediction,
                faces=self.faces,
            )
        flow.backend.kernels.correct_and_carry(
            grid=flow.grid,
            gas=flow.gas,
            stage=stage,
            pressure=pressure,
            mean=mean,
            start=flow.state,
            state=state,
            faces=self.faces,
            prediction=prediction,
            reduced=flow.backend.reduced,
        )
        extremes = flow.read_extremes()
        # A flow that starts from rest can outrun the step that was chosen for it.
        if stage.dt > flow.crossing_time(*extremes.speeds):
            raise StageFailed(prediction)
        return extremes

    def advance(self, time: float, dt: float) -> None:
        super().advance(time, dt)
        self.has_faces = True


class Adaptive(Method):
    may_halve = True

    def __init__(self, flow: Flow, remembered: dict[str, Any] | None) -> None:
        super().__init__(flow, remembered)
        if flow.case.theta != KEYS["scheme"]["theta"][1] and flow.backend.ranks.rank == 0:
            warnings.warn(
                "scheme.theta has no effect on adaptive, only on the paper's methods",
                stacklevel=2,
            )
        if remembered is None:
            with_sides = flow.boundaries.open.include(flow.extremes, flow.gas, 0.0, low_mach=False)
            self.regime, self.reason, self._locked = starting_regime(
                flow.case, flow.extremes, with_sides, flow.gas.p0, flow.impedance
            )
        else:
            self.regime, self.reason = Regime(remembered["regime"]), remembered["reason"]
            self._locked = remembered["locked"]
        flow.set_form(conserved=self.regime == Regime.COMPRESSIBLE)
        self._compressible = SplitSweeps(flow, (remembered or {}).get("x_first", True))
        self._low_mach = None if self._locked else _LowMach(flow)
        if self._low_mach:
            self.solver = self._low_mach.solver
            self._low_mach.has_faces = bool(remembered and remembered["has_faces"])

    def stable_step(self, time: float) -> float:
        flow, low_mach = self.flow, self._low_mach
        if low_mach:
            variation = Variation.of(flow.case, self.extremes_with_sides(time), flow.gas.p0)
            regime = variation.regime(self.regime)
            if regime != self.regime:
                self.regime, self.reason, low_mach.has_faces = regime, str(variation), False
                flow.set_form(conserved=regime == Regime.COMPRESSIBLE)
        # Even a halved step doubles the low-Mach pressure's error; an eighth less does no harm.
        self.landing_steps = 8 if self.regime == Regime.LOW_MACH else Method.landing_steps
        if not low_mach or self.regime == Regime.COMPRESSIBLE:
            return flow.case.cfl * self.sound_crossing_time(time)
        with_sides = self.extremes_with_sides(time)
        share = 1.0 if flow.case.cfl <= 0.5 else LOW_MACH_CFL / flow.case.cfl
        low_mach.variable_density = with_sides.rho_max > VARIABLE_DENSITY_RATIO * with_sides.rho_min
        if not low_mach.variable_density:
            return share * split_step(flow, low_mach.split(with_sides, 0.0, 0), with_sides)
        # No sound is left in the explicit part. But a sharp density jump undershoots when it is
        # carried along both axes at the full CFL number, the more so with steeper slopes.
        x_speed, y_speed = with_sides.speeds
        both = x_speed + y_speed * flow.grid.per_dy / flow.grid.per_dx
        diagonal = both * (1 + 0.5 * flow.case.theta) / DIAGONAL_ALLOWANCE
        return share * flow.case.cfl * flow.crossing_time(max(x_speed, diagonal), y_speed)

    def advance(self, time: float, dt: float) -> None:
        if self._low_mach and self.regime == Regime.LOW_MACH:
            self._low_mach.advance(time, dt)
        else:
            self._compressible.advance(time, dt)

    def memory(self) -> dict[str, Any]:
        has_faces = bool(self._low_mach and self._low_mach.has_faces)
        return {
            "regime": int(self.regime),
            "reason": self.reason,
            "locked": self._locked,
            "has_faces": has_faces,
            "x_first": self._compressible.x_first,
        }

    def planes(self) -> dict[str, DeviceArray]:
        if not (self._low_mach and self._low_mach.has_faces):
            return {}
        return {"x_faces": self._low_mach.faces[0], "y_faces": self._low_mach.faces[1]}
