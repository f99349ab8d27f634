"""Solves p - div(k grad p) = source for one stage, and chooses how."""

import functools
import math
from collections.abc import Callable

from gpueuler.boundaries.sides import exact_mean
from gpueuler.errors import RunError
from gpueuler.flow import Component, Domain, StageFailed, State
from gpueuler.grid.fields import CellField, DeviceArray, StateField
from gpueuler.kernel_types import BoundaryType, Stage
from gpueuler.methods.paper.multigrid import Multigrid
from gpueuler.pressure.cg import ConjugateGradients
from gpueuler.pressure.spectral import SpectralSolver
from gpueuler.storage import declare


class PressureSolver(Component):
    """The pressure solve of the paper's methods. Its result is `variation` plus a mean.

    The mean is kept out of the solve. At low Mach number the matrix is nearly singular for a
    constant, which would swamp the digits of the variation.
    """

    lagged: CellField = declare()  # the first prediction's part of the second source
    _source: CellField = declare()

    def __init__(self, domain: Domain, state: State) -> None:
        super().__init__(domain, state)
        mesh, backend, self._cells = domain.mesh, domain.backend, domain.mesh.nx * domain.mesh.ny
        self._has_outlet = BoundaryType.OUTLET in mesh.sides
        self.variation = state.scratch
        self.spectral = SpectralSolver(mesh, backend)
        self._multigrid = Multigrid(mesh, backend, self._domain.ghosts)
        fill_ghosts = functools.partial(self._domain.ghosts.fill_correction_ghosts, mesh, sign=-1.0)
        self._cg = ConjugateGradients(mesh, backend, self._multigrid.matrix, fill_ghosts)
        self.max_iterations = self.iterations = 0

    def solve(self, stage: Stage, prediction: StateField, time: float) -> tuple[float, float]:
        """Return the mean's two parts: the prediction's own, and the change from a net inflow."""
        backend, source = self._backend, self._source
        self._kernels.pressure_source(
            stage=stage, prediction=prediction, lagged=self.lagged, source=source
        )
        own, p0_change = (total / self._cells for total in backend.read_sums(2))
        if not math.isfinite(own + p0_change):
            raise StageFailed(prediction)
        if self._has_outlet:
            outlets = self._domain.sides.outlets
            outside = (c.outside(time, False).primitive(self._state.gas.p0) for c in outlets)
            own, p0_change = exact_mean([state[3] for state in outside]), 0.0
        gas = self._state.gas
        stiffness = stage.dt**2 * gas.gamma * (gas.p0 + stage.q_min) / gas.mach2
        if stiffness / stage.rho_max < 0:
            self._require_definite(stiffness / stage.rho_max)
        stray_mean = self._find_variation(stage, stiffness, own + p0_change)
        # In a closed domain the divergences sum to zero, except for rounding that dwarfs mach^2.
        return own - stray_mean, 0.0 if self._mesh.closed else p0_change

    def _find_variation(self, stage: Stage, stiffness: float, mean: float) -> float:
        """Solve for `variation`, and return the spurious mean that iteration has left in it."""
        backend = self._backend
        source, x, k = self._source, self.variation, stiffness / stage.rho_max
        exact_inverse = not self._has_outlet
        if exact_inverse:
            self.spectral.solve(k, source, x)
        else:
            x.fill(0)
        self._domain.ghosts.fill_pressure(x, self._state.gas.p0, mean)
        if exact_inverse:
            if self._case.pressure.solver == "spectral":
                return 0.0
            self._kernels.check_uniform(k=k, source=source, mean=mean, x=x)
            miss, size = backend.read_sums(2)
            if math.sqrt(miss) <= self._target(size, mean):
                return 0.0

        matrix = self._multigrid.matrix
        self._kernels.build_matrix(stage=stage, stiffness=stiffness, matrix=matrix)
        self._kernels.residual(matrix=matrix, source=source, mean=mean, x=x, result=source)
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
        self.max_iterations = max(self.max_iterations, iterations)
        self.iterations += iterations
        self._domain.ghosts.fill_pressure(x, self._state.gas.p0, mean)
        return 0.0 if self._has_outlet else self._square_and_sum(x)[1] / self._cells

    def _square_and_sum(self, x: DeviceArray) -> list[float]:
        backend = self._backend
        self._kernels.dot_and_sum(x=x, y=x)
        return backend.read_sums(2)

    def _spectral_inverse(self, k: float, residual: DeviceArray) -> DeviceArray:
        # This field is otherwise unused here.
        self.spectral.solve(k, residual, self._multigrid.solution)
        return self._multigrid.solution

    def _target(self, size: float, mean: float) -> float:
        # Return the residual to reach, which allows for the rounding left by removing the mean.
        rounding = 1e-13 * abs(mean) * math.sqrt(self._cells)
        return self._case.pressure.tolerance * math.sqrt(size) + rounding

    def _require_definite(self, k: float) -> None:
        mesh = self._mesh
        sizes = zip((mesh.nx, mesh.ny), mesh.spacing, strict=True)
        if 1 + k * sum(4 / spacing**2 for count, spacing in sizes if count > 1) <= 0:
            raise RunError(
                "the pressure equation is not definite, because the published p_min - mach^4 is "
                'negative; use scheme.method = "adaptive", or a smaller time.cfl'
            )
