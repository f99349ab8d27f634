"""The lagging velocity of the faces that hold a pressure, at which Bernoulli's law is taken."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.table import gathered, laid_out, table_shape
from gpueuler.grid.fields import DeviceArray, StateField
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import Gas


class BoundaryRelaxation:
    """The kernels' table `relaxed_velocity`. It stays on the device."""

    def __init__(self, mesh: Mesh, backend: Backend) -> None:
        self._mesh, self._backend = mesh, backend
        self.velocities = backend.table(np.zeros(table_shape(mesh, 1)))

    def relax(
        self, gas: Gas, sides: DeviceArray, state: StateField, conserved: bool, dt: float
    ) -> None:
        """Follow a state through a step of its regime."""
        mesh = self._mesh
        self._backend.kernels.relax_boundary_velocity(
            grid=mesh.grid,
            gas=gas,
            sides=sides,
            conserved=conserved,
            dt=dt,
            x_length=mesh.length(0),
            y_length=mesh.length(1),
            state=state,
            relaxed_velocity=self.velocities,
        )

    def reset(self, beside: list[np.ndarray]) -> None:
        """Take the velocities of these primitive states along the sides."""
        self.load(
            [(2 * (side % 2) - 1) * state[1 + side // 2] for side, state in enumerate(beside)]
        )

    def save(self) -> list[list[float]]:
        return [rows[0].tolist() for rows in gathered(self._mesh, self._backend, self.velocities)]

    def load(self, saved: list) -> None:
        self._backend.upload(
            self.velocities, laid_out(self._mesh, [np.array([row]) for row in saved])
        )
