"""Diffusion within the two implicit stages of a low-Mach step. Each stage's friction and heating
enter the step wherever its pressure does."""

from types import SimpleNamespace
from typing import NamedTuple

from gpueuler.backends.replay import replayed
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import StepCoefficients
from gpueuler.methods.adaptive.diffusion.implicit import ImplicitDiffusion
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.physics.gas import gruneisen

TOLERANCE, FINEST_TOLERANCE = 0.05, 1e-4
# Beside hot bodies, what a solve leaves stirs the gas in proportion to the stiffness of friction.
LEFT_AMONG_BODIES = 2.0
# Heat from the walls raises the pressure, which warms all the gas; and the coefficients follow the
# temperature. Both are extrapolated. That is unstable once a stage lets heat into much of the
# domain, so it fades where diffusivity x tau / length^2 passes this.
DEEP = 1 / 64


class Changes(NamedTuple):
    """The largest changes in a step that diffusion had a part in, and the gas's temperatures."""

    velocity: float
    by_projection: float  # after the velocities were diffused
    temperature: float
    hottest: float
    coldest: float


class LowMachDiffusion:
    """The friction and the heating of each stage."""

    def __init__(
        self, flow: Flow, operator: DiffusionOperator, implicit: ImplicitDiffusion
    ) -> None:
        self._backend = flow.backend
        self._flow, self.operator, self._implicit = flow, operator, implicit
        self._kernels, zeros = flow.backend.kernels, flow.backend.zeros
        # The last stage's, by pressure and forces: see record_push in
        # kernels/low_mach/correction.cu.
        self.pushes = zeros((4, *flow.mesh.shape))
        self._unheated = zeros(flow.mesh.shape) if flow.conductors else flow.scratch
        self._solution = operator.iterates[0]
        self._foresight, grid = 1.0, flow.case.grid
        lengths = (grid.length(n) for n in (0, 1) if grid.cells[n] > 1)
        self._length = min(lengths, default=grid.length(0))

    def planes(self) -> dict[str, DeviceArray]:
        planes = *self.operator.rates, *self.pushes
        names = (
            "friction_x",
            "friction_y",
            "warming",
            "push_x",
            "push_y",
            "push_x_faces",
            "push_y_faces",
        )
        return dict(zip(names, planes, strict=True))

    def forget(self) -> None:
        for planes in (self.operator.rates, self.operator.heating, self.pushes):
            planes.fill(0)

    def freeze_at_rest(self, time: float) -> None:
        """Find the fastest rates of the state as it is. It must have its ghosts."""
        flow = self._flow
        self.operator.begin(time, 0.0)
        self._pose_first(0.0, 0.0, 0.0, flow.state[0], None)
        self.operator.freeze()

    def solve_first(
        self,
        time: float,
        step: StepCoefficients,
        planes: SimpleNamespace,
        likely_p0_change: float,
        last_rate: float,
        renewal: float,
    ) -> None:
        """Add the stage's friction to its momentum. `last_rate` was the last step's fastest
        decay."""
        flow = self._flow
        diffusivity = last_rate / (4 * flow.mesh.conductance or 1.0)
        self._foresight = 1 / (1 + diffusivity * step.tau / (DEEP * self._length**2))
        self.operator.begin(time, step.dt)
        if flow.conductors:
            self._unheated.fill(0)
        self._pose_first(
            step.tau,
            self._foresight * likely_p0_change,
            self._foresight * 0.5 * step.dt / step.tau,
            planes.volume,
            None if step.projected else planes,
        )
        self.operator.freeze()
        self._solve(step, step.tau, step.dt - step.tau, 0.0, renewal, planes.momentum)

    def solve_second(
        self,
        step: StepCoefficients,
        planes: SimpleNamespace,
        first_p0_change: float,
        renewal: float,
    ) -> None:
        """Add it to the advected velocities too."""
        flow = self._flow
        p0_change = first_p0_change * (1 + self._foresight * (step.dt / step.tau - 1))
        self._pose_second(step.tau, gruneisen(flow.gas) * p0_change, planes)
        in_old_fluxes = step.kept * step.projected  # of the first stage's friction
        self._solve(step, step.dt, step.tau, in_old_fluxes, renewal, planes.momentum)
        self.add_friction(flow.backend.part_of(planes.advected, 1, 3), step.tau)

    @replayed
    def _pose_second(self, tau: float, warming: float, planes: SimpleNamespace) -> None:
        flow, operator = self._flow, self.operator
        self._kernels.pose_second_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            layers=flow.background.table,
            tau=tau,
            warming=warming,
            state=flow.state,
            advected=planes.advected,
            volume=planes.advected_volume,
            unheated=self._unheated,
            acceleration=self.pushes,
            rates=operator.rates,
            known=operator.known,
            guess=operator.iterates[0],
            frozen=operator.frozen,
        )

    @replayed
    def add_friction(self, velocities: DeviceArray, dt: float) -> None:
        """The last stage's, for a time."""
        self._kernels.add_friction(
            grid=self._flow.grid, dt=dt, rates=self.operator.rates, velocities=velocities
        )

    def take_last_push(self, tau: float, inertia: DeviceArray, fluxes: DeviceArray) -> None:
        """From a stage's predicted fluxes, where friction is stiff."""
        flow = self._flow
        self._kernels.take_last_push(
            grid=flow.grid,
            gas=flow.gas,
            d=self.operator.d,
            cuts=flow.cuts["cuts"],
            frozen=self.operator.frozen,
            layers=flow.background.table,
            tau=tau,
            inertia=inertia,
            pushes=self.pushes,
            fluxes=fluxes,
        )

    def is_stiff(self, tau: float) -> bool:
        return tau * self.operator.viscous_rate > 2

    def measure(self, step: StepCoefficients, velocities: DeviceArray) -> Changes:
        """Once the second stage's pressure has acted on them."""
        self._find_changes(step.dt, velocities, self._solution)
        velocity, by_projection, temperature, hottest, less_cold = self._backend.read_maxima(
            5
        ).tolist()
        return Changes(velocity, by_projection, temperature, hottest, -less_cold)

    @replayed
    def _find_changes(self, dt: float, velocities: DeviceArray, solution: DeviceArray) -> None:
        flow = self._flow
        self._kernels.measure_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=self.operator.d,
            cuts=flow.cuts["cuts"],
            dt=dt,
            state=flow.state,
            velocities=velocities,
            solution=solution,
            rates=self.operator.rates,
            reduced=flow.backend.reduced,
        )

    @property
    def velocities(self) -> DeviceArray:
        """The last stage's, before its own pressure has acted."""
        return self._flow.backend.part_of(self._solution, 0, 2)

    @property
    def unheated(self) -> tuple[DeviceArray, DeviceArray] | None:
        """The rise of temperature that cut cells lack, and the temperature that they should
        have."""
        if not self._flow.conductors:
            return None
        return self._unheated, self._flow.backend.part_of(self._solution, 2)

    @replayed
    def _pose_first(
        self,
        tau: float,
        p0_change: float,
        reach: float,
        volume: DeviceArray,
        planes: SimpleNamespace | None,
    ) -> None:
        """Without `planes`, as at a fresh start, the state advects itself."""
        flow, operator = self._flow, self.operator
        self._kernels.pose_first_diffusion(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            cuts=flow.cuts["cuts"],
            layers=flow.background.table,
            tau=tau,
            warming=gruneisen(flow.gas) * p0_change,
            reach=reach,
            state=flow.state,
            ahead=planes.ahead if planes else flow.state,
            has_fluxes=planes is not None,
            fluxes=planes.fluxes if planes else flow.state,
            volume=volume,
            acceleration=self.pushes,
            rates=operator.rates,
            known=operator.known,
            guess=operator.iterates[0],
            frozen=operator.frozen,
        )

    def _solve(
        self,
        step: StepCoefficients,
        elapsed: float,
        duration: float,
        of_old: float,
        renewal: float,
        momentum: DeviceArray,
    ) -> None:
        operator, share = self.operator, elapsed / step.dt
        tolerance = TOLERANCE
        if self._flow.conductors and operator.viscous_rate:
            stiffness = step.tau * operator.viscous_rate
            tolerance = min(max(FINEST_TOLERANCE, LEFT_AMONG_BODIES / stiffness), TOLERANCE)
        self._solution = self._implicit.solve(step.tau, share, tolerance)
        operator.sides.given(share)
        is_stiff = self.is_stiff(step.tau)
        self._end_stage(step.tau, duration, of_old, renewal, is_stiff, self._solution, momentum)

    @replayed
    def _end_stage(
        self,
        tau: float,
        duration: float,
        of_old: float,
        renewal: float,
        is_stiff: bool,
        solution: DeviceArray,
        momentum: DeviceArray,
    ) -> None:
        operator = self.operator
        if operator.is_measured:
            operator.fill_ghosts_as_given(solution, False, 1.0)
            operator.add_flows(solution, duration)
        self._kernels.end_diffusion_stage(
            **operator.operands,
            tau=tau,
            duration=duration,
            of_old=of_old,
            renewal=renewal,
            is_stiff=is_stiff,
            acceleration=self.pushes,
            known=operator.known,
            solution=solution,
            rates=operator.rates,
            heating=operator.heating,
            unheated=self._unheated,
            momentum=momentum,
        )
