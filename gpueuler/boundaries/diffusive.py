"""The boundary conditions of diffusion: Dirichlet for some fields, and Neumann for the rest."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.sides import Sides
from gpueuler.boundaries.table import laid_out
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.mesh import Mesh


class DiffusiveSides:
    """The table `dirichlet` of kernels/diffusion/operator.cuh, at any time within a step."""

    def __init__(self, mesh: Mesh, backend: Backend, sides: Sides) -> None:
        self._mesh, self._backend, self._sides = mesh, backend, sides
        fixing = [condition for condition in sides.conditions if condition.dirichlet(0.0)]
        self._is_steady = not any(condition.is_unsteady for condition in fixing)
        self._isothermal = {c.side for c in fixing if "temperature" in c.dirichlet(0.0)}
        self._tables = [self._sample(0.0)]
        self.values = backend.table(self._tables[0])

    def set_interval(self, time: float, dt: float) -> None:
        """Set the step within which `at` interpolates."""
        if not self._is_steady:
            self._tables = [self._sample(time), self._sample(time + dt)]

    def at(self, fraction: float) -> DeviceArray:
        """Return the table at this fraction of the step."""
        if not self._is_steady:
            first, last = self._tables
            self._backend.upload(self.values, first + fraction * (last - first))
        return self.values

    def move_to_faces(self, padded: DeviceArray) -> None:
        """On isothermal sides, turn ghost values that hold the face's value into mirror values."""
        for side in self._isothermal:
            if side < 2 or self._mesh.neighbours[side - 2] is None:
                ghost, cell = (-1, -2) if side % 2 else (0, 1)
                ghosts, cells = (padded[:, n] if side < 2 else padded[n] for n in (ghost, cell))
                ghosts *= 2.0
                ghosts -= cells

    def _sample(self, time: float) -> np.ndarray:
        """Return the table at a time. Also record the boundaries' `speed` and `temperatures`."""
        whole = [faces.dirichlet(time) for faces in self._sides.faces]
        u, v, temperature, swirl, _, _, weight, *_ = np.hstack(whole)
        self.speed, fixed = float(np.abs([u, v, swirl]).max()), temperature[weight > 0]
        self.temperatures = [float(fixed.min()), float(fixed.max())] if fixed.size else []
        return laid_out(self._mesh, whole)
