"""The friction of swirl, which acts for half a step before advection and half a step after."""

import math

from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.methods.adaptive.diffusion.operator import DiffusionOperator
from gpueuler.methods.adaptive.diffusion.tracers import MOST_STAGES, TOLERANCE
from gpueuler.methods.adaptive.low_mach.step_size import THETA
from gpueuler.pressure.five_point import StiffSolver

EULER_RATE = 0.7  # of the velocities' fastest decay: one over the longest Euler step
FIXED_WEIGHT = 7  # the swirl's, in the table of kernels/diffusion/operator.cu


class SwirlFriction:
    """Diffuses the angular velocity as the tracers are, with the operator's frozen viscosity."""

    def __init__(self, flow: Flow, operator: DiffusionOperator, stiff: StiffSolver) -> None:
        self._flow, self._operator, self._stiff = flow, operator, stiff
        self._kernels = flow.backend.kernels
        self._planes = flow.backend.zeros((3, *flow.mesh.shape))

    def act(self, dt: float, share: float, state: DeviceArray, swirl: DeviceArray) -> None:
        """Change the swirl in place. A conserved state gains the heat."""
        flow, operator, matrix = self._flow, self._operator, self._stiff.systems[0].matrix
        steps = math.ceil(dt * EULER_RATE * operator.viscous_rate) or 1
        is_mild, self._sides = steps <= MOST_STAGES, operator.sides.given(share)
        self._kernels.pose_swirl_friction(
            grid=flow.grid,
            gas=flow.gas,
            d=operator.d,
            frozen=operator.frozen,
            dt=dt / steps if is_mild else THETA * dt,
            density=state[0],
            swirl=swirl,
            matrix=matrix,
            start=self._planes[0],
        )
        self._kernels.close_diffusion_matrix(
            grid=flow.grid, dirichlet=self._sides, row=FIXED_WEIGHT, matrix=matrix
        )
        end = self._take_stages(matrix, steps) if is_mild else self._solve(matrix)
        if flow.conserved:
            self._fill_ghosts(end)
        self._kernels.end_swirl_friction(
            grid=flow.grid,
            gas=flow.gas,
            matrix=matrix,
            of_matrix=steps if is_mild else 0.0,  # where it is stiff, its heat stays in its cell
            density=state[0],
            first=swirl if flow.tracers is None else flow.tracers[-1],
            end=end,
            heats=flow.conserved,
            energy=state[3],
            swirl=swirl,
            reduced=flow.backend.reduced,
        )

    def read_changes(self) -> tuple[float, float]:
        """Just after `act`: about the step's largest change by friction, and the largest swirl."""
        change, top = self._flow.backend.read_maxima(2).tolist()
        return change, top

    def _take_stages(self, matrix: DeviceArray, steps: int) -> DeviceArray:
        now = start = self._planes[0]
        for stage in range(steps + 1):
            self._fill_ghosts(now)
            self._kernels.diffuse_by_matrix(
                grid=self._flow.grid,
                matrix=matrix,
                share=(stage == steps) / (steps + 1),
                start=start,
                x=now,
                result=self._planes[1 + stage % 2],
            )
            now = self._planes[1 + stage % 2]
        return now

    def _solve(self, matrix: DeviceArray) -> DeviceArray:
        start, x, residual = self._planes[0], self._planes[1:2], self._planes[2:]
        self._stiff.prepare(1)
        x[0] = start
        for lead in (0.0, 1 / THETA - 1):
            self._fill_ghosts(x[0])
            self._kernels.tracer_residual(
                grid=self._flow.grid,
                matrix=matrix,
                lead=lead,
                start=start,
                x=x[0],
                residual=residual[0],
            )
            self._stiff.improve(x, residual, TOLERANCE)
            self._stiff.balance(0, x[0], self._stiff.total(residual[0]), scales=False)
        return x[0]

    def _fill_ghosts(self, plane: DeviceArray) -> None:
        flow = self._flow
        self._kernels.fill_swirl_ghosts(grid=flow.grid, dirichlet=self._sides, plane=plane)
        flow.halos.begin(flow.mesh, 1, plane)
