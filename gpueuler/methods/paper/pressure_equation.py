"""Solves p - div(k grad p) = source for one stage, and chooses how."""

import functools
import math
from collections.abc import Callable

from gpueuler.boundaries.sides import exact_mean
from gpueuler.errors import RunError
from gpueuler.flow.state import Flow, StageFailed
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Side, Stage
from gpueuler.methods.paper.multigrid import Multigrid
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.pressure.spectral import SpectralSolver


class PressureSolver:
    """The result is `variation` plus a mean. The mean is kept out of the solve: at low Mach
    number the matrix is all but singular for it, and it would drown the variation's digits."""

    def __init__(self, flow: Flow) -> None:
        mesh, backend = flow.mesh, flow.backend
        self._flow, self._cells = flow, mesh.nx * mesh.ny
        self._has_outlet = Side.OUTLET in mesh.sides
        self.variation = flow.scratch
        self.lagged = backend.empty(mesh.shape)  # the prediction's part of the second source
        self._source = backend.zeros(mesh.shape)
        self.spectral = SpectralSolver(mesh, backend)
        self._multigrid = Multigrid(mesh, backend, flow.ghosts)
        self._cg = ConjugateGradients(
            mesh,
            backend,
            self._multigrid.matrix,
            lambda x: flow.ghosts.fill_beyond_outlets(mesh, x, -1.0),
        )
        self.most_iterations = self.iterations = 0

    def solve(self, stage: Stage, prediction: DeviceArray, time: float) -> tuple[float, float]:
        """Return the mean's two parts: the prediction's own, and the change from a net inflow."""
        flow, backend, grid, source = self._flow, self._flow.backend, self._flow.grid, self._source
        backend.kernels.pressure_source(
            grid=grid,
            gas=flow.gas,
            stage=stage,
            prediction=prediction,
            lagged=self.lagged,
            source=source,
            reduced=backend.reduced,
        )
        own, p0_change = (total / self._cells for total in backend.read_sums(2))
        if not math.isfinite(own + p0_change):
            raise StageFailed(prediction)
        if self._has_outlet:
            outside = (c.outside(time, False).primitive(flow.gas.p0) for c in flow.sides.outlets)
            own, p0_change = exact_mean([state[3] for state in outside]), 0.0
        stiffness = stage.dt**2 * flow.gas.gamma * (flow.gas.p0 + stage.q_min) / flow.gas.mach2
        if stiffness / stage.rho_max < 0:
            self._require_definite(stiffness / stage.rho_max)
        stray_mean = self._find_variation(stage, stiffness, own + p0_change)
        # In a closed domain the divergences sum to zero, but for rounding that dwarfs mach^2.
        return own - stray_mean, 0.0 if flow.mesh.closed else p0_change

    def _find_variation(self, stage: Stage, stiffness: float, mean: float) -> float:
        """Return the mean that iteration left in `variation`, where it should have none."""
        flow, backend, grid = self._flow, self._flow.backend, self._flow.grid
        source, x, k = self._source, self.variation, stiffness / stage.rho_max
        exact_inverse = not self._has_outlet
        if exact_inverse:
            self.spectral.solve(k, source, x)
        else:
            x.fill(0)
        flow.ghosts.fill_pressure(x, flow.gas.p0, mean)
        if exact_inverse:
            if flow.case.pressure.solver == "spectral":
                return 0.0
            backend.kernels.check_uniform(
                grid=grid, k=k, source=source, mean=mean, x=x, reduced=backend.reduced
            )
            miss, size = backend.read_sums(2)
            if math.sqrt(miss) <= self._target(size, mean):
                return 0.0

        matrix = self._multigrid.matrix
        backend.kernels.build_matrix(grid=grid, stage=stage, stiffness=stiffness, matrix=matrix)
        backend.kernels.residual(
            grid=grid, matrix=matrix, source=source, mean=mean, x=x, result=source
        )
        precondition: Callable[[DeviceArray], DeviceArray]
        if exact_inverse:
            precondition = functools.partial(self._spectral_inverse, k)
        else:
            size, _ = self._square_and_sum(source)
            if math.sqrt(size) <= self._target(size, mean):
                return 0.0
            self._multigrid.prepare()
            precondition = self._multigrid.cycle
        iterations = self._cg.improve(x, source, precondition, self._target(size, mean))
        self.most_iterations = max(self.most_iterations, iterations)
        self.iterations += iterations
        flow.ghosts.fill_pressure(x, flow.gas.p0, mean)
        return 0.0 if self._has_outlet else self._square_and_sum(x)[1] / self._cells

    def _square_and_sum(self, x: DeviceArray) -> list[float]:
        backend = self._flow.backend
        backend.kernels.dot_and_sum(grid=self._flow.grid, x=x, y=x, reduced=backend.reduced)
        return backend.read_sums(2)

    def _spectral_inverse(self, k: float, residual: DeviceArray) -> DeviceArray:
        self.spectral.solve(k, residual, self._multigrid.solution)  # a plane that is idle here
        return self._multigrid.solution

    def _target(self, size: float, mean: float) -> float:
        # Taking the mean out of the source leaves rounding of its size, which means nothing.
        return self._flow.case.pressure.tolerance * math.sqrt(size) + 1e-13 * abs(mean) * math.sqrt(
            self._cells
        )

    def _require_definite(self, k: float) -> None:
        mesh = self._flow.mesh
        sizes = zip((mesh.nx, mesh.ny), mesh.spacing, strict=True)
        if 1 + k * sum(4 / spacing**2 for count, spacing in sizes if count > 1) <= 0:
            raise RunError(
                "the pressure equation is not definite, because the published p_min - mach^4 is "
                'negative; use scheme.method = "adaptive", or a smaller time.cfl'
            )
