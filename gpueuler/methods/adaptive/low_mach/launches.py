"""The kernels of kernels/low_mach/ that predict and correct a step's stages, with their
arguments."""

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.low_mach.planes import Part, StepPlanes
from gpueuler.methods.adaptive.low_mach.stage import StagePlanes
from gpueuler.methods.adaptive.low_mach.step_size import THETA
from gpueuler.pressure.equation import Weights


class StageLaunches:
    """Each method launches the kernel of its name, on the planes of its part of the step."""

    def __init__(
        self, flow: Flow, pool: StepPlanes, weights: Weights, pushes: DeviceArray | None
    ) -> None:
        """Any `pushes` receive those of each stage."""
        self._flow, self._backend, self._kernels = flow, flow.backend, flow.backend.kernels
        self._pool, self._weights = pool, weights
        self._recording = {
            "records": pushes is not None,
            "pushes": flow.scratch if pushes is None else pushes,
        }

    @replayed
    def look_ahead(
        self, tau: float, most: float, accelerated: bool, accelerations: DeviceArray
    ) -> None:
        flow = self._flow
        self._kernels.look_ahead(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=tau,
            most=most,
            gravity=flow.case.source.gravity,
            accelerated=accelerated,
            are_whole=flow.case.reacts,
            accelerations=accelerations,
            state=flow.state,
            ahead=self._pool.during(Part.PREDICT_FIRST).ahead,
        )

    @replayed
    def predict_first(self, step: StepCoefficients, fresh: bool, guesses: bool) -> None:
        flow, planes = self._flow, self._pool.during(Part.PREDICT_FIRST)
        self._kernels.predict_first(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            step=step,
            state=flow.state,
            ahead=flow.state if fresh else planes.ahead,
            fluxes=planes.fluxes,
            volume=planes.volume,
            guesses=guesses,
            pressure_rate=planes.pressure_rate,
            discrepancy=planes.discrepancy,
            pressure=planes.first_pressure,
            momentum=planes.momentum,
            inertia=planes.first_inertia,
            chi=planes.start_chi,
        )

    @replayed
    def correct_first(self, step: StepCoefficients, p0_change: float, solve: StagePlanes) -> None:
        flow, planes = self._flow, self._pool.during(Part.CORRECT_FIRST)
        self._kernels.correct_first(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            step=step,
            p0_change=p0_change,
            state=flow.state,
            pressure=planes.first_pressure,
            inertia=planes.first_inertia,
            are_stored=solve.are_stored,
            predicted=solve.predicted,
            fluxes=planes.fluxes,
            remainder=planes.remainder,
            advected=planes.unadvected,
            **self._recording,
        )

    @replayed
    def predict_second(
        self, step: StepCoefficients, first_p0_change: float, fresh: bool, guesses: bool
    ) -> None:
        flow, planes = self._flow, self._pool.during(Part.PREDICT_SECOND)
        self._kernels.predict_second(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            step=step,
            p0_change=first_p0_change,
            guesses=guesses,
            reach=0.0 if fresh else 1 / THETA,
            state=flow.state,
            pressure=planes.first_pressure,
            inertia=planes.first_inertia,
            volume=planes.advected_volume,
            advected=planes.advected,
            momentum=planes.momentum,
            next_inertia=planes.second_inertia,
            guess=planes.second_pressure,
        )

    @replayed
    def correct_second(
        self, tau: float, p0_change: float, solve: StagePlanes, completes: bool
    ) -> None:
        flow, planes = self._flow, self._pool.during(Part.CORRECT_SECOND)
        self._kernels.correct_second(
            grid=flow.grid,
            **self._weights,
            gas=flow.gas,
            tau=tau,
            p0_change=p0_change,
            pressure=planes.second_pressure,
            inertia=planes.second_inertia,
            are_stored=solve.are_stored,
            predicted=solve.predicted,
            fluxes=planes.fluxes,
            completes=completes,
            remainder=planes.remainder,
            advected=planes.advected,
            **self._recording,
        )
