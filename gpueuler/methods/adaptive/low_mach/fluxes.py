"""The fluxes of P that a stage predicts from its momentum, before its pressure acts."""

from types import SimpleNamespace

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.bodies.low_mach import LowMachWalls
from gpueuler.methods.adaptive.diffusion.low_mach import LowMachDiffusion
from gpueuler.methods.adaptive.low_mach.ghosts import LowMachGhosts
from gpueuler.methods.adaptive.low_mach.stage import Stage
from gpueuler.pressure.equation import Weights


class FluxPrediction:
    """Readies a stage's momentum, and stores its fluxes if anything adds to them or reads them."""

    def __init__(
        self,
        flow: Flow,
        ghosts: LowMachGhosts,
        walls: LowMachWalls | None,
        diffusion: LowMachDiffusion | None,
        weights: Weights,
    ) -> None:
        self._backend = flow.backend
        self._flow, self._ghosts, self._walls, self._weights = flow, ghosts, walls, weights
        self._friction = diffusion if flow.case.is_viscous else None
        self._diffusion = diffusion

    def predict(
        self,
        step: StepCoefficients,
        stage: Stage,
        planes: SimpleNamespace,
        inertia: DeviceArray,
        is_second: bool,
    ) -> bool:
        """Return whether it stored them."""
        momentum, diffusion = planes.momentum, self._diffusion
        if not stage.starting and self._flow.bodies:
            self._meet_walls(step, stage, momentum)
        is_stiff = diffusion is not None and diffusion.is_stiff(step.tau)
        # Inflows, and the walls that a start runs into, set their pressure by the fluxes.
        is_read = stage.starting or not self._ghosts.mesh.closed
        if not (step.kept or self._walls or is_stiff or is_read):
            self._ghosts.fill_momentum(momentum, inertia, False)
            return False
        old = (planes.mid_fluxes, planes.remainder) if is_second else (planes.fluxes, planes.fluxes)
        stored = planes.fluxes if is_second else planes.first_fluxes
        self._store_fluxes(step.kept, is_second, stage.starting, momentum, inertia, *old, stored)
        if self._walls:
            self._walls.mend_fluxes(momentum, stored)
        if diffusion and is_stiff:
            diffusion.take_last_push(step.tau, inertia, stored)
        return True

    def _meet_walls(self, step: StepCoefficients, stage: Stage, momentum: DeviceArray) -> None:
        """Of the momentum in cut cells, only what the step began with or friction found does so."""
        parts = None
        if not stage.fresh:
            parts = [(1 - step.kept, self._flow.velocities)]
            if self._friction:
                parts = [(1.0, self._friction.velocities), (-step.kept, self._flow.velocities)]
        self._ghosts.fill_bodies(momentum, parts)

    @replayed
    def _store_fluxes(
        self,
        kept: float,
        is_second: bool,
        starting: bool,
        momentum: DeviceArray,
        inertia: DeviceArray,
        fluxes: DeviceArray,
        remainder: DeviceArray,
        stored: DeviceArray,
    ) -> None:
        self._ghosts.fill_momentum(momentum, inertia, starting)
        self._flow.backend.kernels.predict_fluxes(
            grid=self._flow.grid,
            **self._weights,
            kept=kept,
            second=is_second,
            momentum=momentum,
            fluxes=fluxes,
            remainder=remainder,
            predicted=stored,
        )
