"""The mass flow, heat flow and force of each patch, from the fluxes of the last step."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.boundaries.faces import DIFFUSED
from gpueuler.boundaries.sides import Sides
from gpueuler.boundaries.table import gathered, table_shape
from gpueuler.case.model import Case
from gpueuler.grid.mesh import Mesh

ROWS = 3  # of each table: see kernels/boundaries/flows.cu


class PatchFlows:
    """Two tables on the device, in which a step's kernels add up what leaves by each face. They
    reach the host only when they are read."""

    def __init__(
        self,
        case: Case,
        mesh: Mesh,
        backend: Backend,
        sides: Sides,
        apertures: list[np.ndarray] | None,
    ) -> None:
        self._case, self._mesh, self._backend, self._sides = case, mesh, backend, sides
        self._apertures = apertures
        self.of_transport, self.of_diffusion = (
            backend.zeros(table_shape(mesh, ROWS)) for _ in range(2)
        )
        self._middle, self._dt = 0.0, 0.0

    def begin(self, time: float, dt: float) -> None:
        """Start the sums of a step."""
        self._middle, self._dt = time + 0.5 * dt, dt
        self.of_transport.fill(0)
        self.of_diffusion.fill(0)

    def read(self, scales: list[np.ndarray], pressures: list[np.ndarray]) -> list[float]:
        """The case's `patch_series`, which are zero before the first step. Along each side, the
        kernels' sums count `scales` times, and are measured from the p2 of `pressures`."""
        if not self._dt:
            return [0.0] * len(self._case.patch_series)
        tables = (
            gathered(self._mesh, self._backend, t) for t in (self.of_transport, self.of_diffusion)
        )
        transported, diffused = (
            [rows * scale / self._dt for rows, scale in zip(table, scales, strict=True)]
            for table in tables
        )
        series: list[float] = []
        for name, patch in self._case.patches.items():
            side, cover = patch.side, patch.cover(self._case.grid)
            of_mass, heat = self._shares(name, cover, -diffused[side][0])
            forces = transported[side][1:] + diffused[side][1:]
            forces[side // 2] += (
                (2 * (side % 2) - 1)
                * pressures[side]
                * (self._apertures[side] if self._apertures else 1)
            )
            sums = np.array([-of_mass * transported[side][0], heat, *(forces * cover)])
            series += (sums @ self._mesh.face_areas(side) + 0.0).tolist()
        return series

    def _shares(
        self, name: str, cover: np.ndarray, heat: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A patch's share of the mass that crosses each face of its side, and its part of
        `heat`."""
        faces = self._sides.faces[self._case.patches[name].side]
        # One that only measures is a part of the side's own condition, which is the first.
        number = next((n for n, c in enumerate(faces.conditions) if c.place.patch == name), 0)
        within = cover / np.where(cover > 0, faces.covers[number], 1)
        warming = faces.fixing(self._middle)[1][:, DIFFUSED.index("temperature")]
        total = warming.sum(axis=0)
        of_heat = np.divide(
            warming[number], total, out=faces.covers[number].copy(), where=total > 0
        )
        given = faces.heat_fluxes(self._middle)
        given *= self._apertures[faces.conditions[0].side] if self._apertures else 1
        own = given[number] + of_heat * (heat - given.sum(axis=0))
        return within * faces.passing(self._middle)[number], within * own
