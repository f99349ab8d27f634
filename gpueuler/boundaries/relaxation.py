"""The relaxed normal velocity on pressure boundaries, at which Bernoulli's law is evaluated."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.table import gathered, laid_out, table_shape
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Gas


class BoundaryRelaxation:
    """The kernels' table `relaxed_velocity`, which stays on the device."""

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.velocities = backend.table(np.zeros(table_shape(mesh, 1)))
        self._kernels = backend.kernels.bind(
            grid=mesh.grid,
            x_length=mesh.length(0),
            y_length=mesh.length(1),
            relaxed_velocity=self.velocities,
        )

    def relax(
        self, gas: Gas, sides: DeviceArray, state: StateField, conserved: bool, dt: float
    ) -> None:
        """Relax towards the velocities of a state, over one step."""
        self._kernels.relax_boundary_velocity(
            gas=gas, sides=sides, conserved=conserved, dt=dt, state=state
        )

    def reset(self, beside: list[np.ndarray]) -> None:
        """Set the velocities to those of these primitive states along the four sides."""
        outward = (2 * (side % 2) - 1 for side in range(4))
        self.load([sign * beside[side][1 + side // 2] for side, sign in enumerate(outward)])

    def save(self) -> list[list[float]]:
        return [rows[0].tolist() for rows in gathered(self._mesh, self._backend, self.velocities)]

    def load(self, saved: list) -> None:
        rows = [np.array([row]) for row in saved]
        self._backend.upload(self.velocities, laid_out(self._mesh, rows))
