"""The force on each body, as the momentum that the gas in a band around it loses.

That is exact for whatever the scheme does at the wall, and agrees with any box around the body.
"""

from typing import TypedDict

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.structs import Sums
from gpueuler.geometry.obstacles import Geometry
from gpueuler.grid.layout import GHOSTS, MARGIN, DeviceArray
from gpueuler.grid.mesh import Mesh

REACH = 3  # cells from the cut ones, beyond which the schemes take no notice of a wall
CELL = 2  # in the place of a face's axis
FADING = 0.9  # of the recent longest step, at each step
UNBALANCED = 1e-9  # of a band's edge, within which its areas cancel


class Band(TypedDict):
    """The arguments that the kernels of kernels/bodies/forces.cu share."""

    sums: Sums
    band: DeviceArray
    losses: DeviceArray


class MomentumLosses:
    """Sums on the device, to which a step's kernels add. They reach the host only when read."""

    def __init__(self, geometry: Geometry, mesh: Mesh, backend: Backend) -> None:
        self._backend, self._count, cuts = backend, len(geometry.case.obstacles), geometry.cuts
        cells = cuts.around(cuts.cells, REACH)
        cells = cells[cuts.volume(cells) > 0]
        owners = geometry.nearest_bodies(cells)
        volumes = cuts.volume(cells) * geometry.cell_volumes(cells)
        parts = [(cells, owners, 0 * cells, 0 * cells + CELL, volumes, 0 * cells, 0 * volumes)]
        for face in range(4):
            axis, end = divmod(face, 2)
            line = [cuts.shifted(cells, axis, (2 * end - 1) * n) for n in (-1, 0, 1, 2)]
            at = np.searchsorted(cells, line[2]).clip(max=len(cells) - 1)
            is_side = (line[2] == cells) & (not cuts.wraps[axis])
            is_inner = (cells[at] == line[2]) & (owners[at] == owners) & ~is_side
            apertures = cuts.aperture(cells, face)
            areas = (1 - 2 * end) * geometry.face_areas(cells, face)
            is_wide = np.all([cuts.is_full(cell) for cell in line], axis=0)
            columns = (
                cells,
                owners,
                0 * cells + end,
                0 * cells + axis,
                areas,
                is_wide,
                apertures * areas,
            )
            parts.append(tuple(column[~is_inner & (apertures > 0)] for column in columns))
        cells, self._owners, ends, axes, weights, is_wide, open_areas = map(
            np.concatenate, zip(*parts, strict=True)
        )
        i, j = cuts.position(cells).T
        self._is_own = own = (j >= mesh.rows.start) & (j < mesh.rows.stop)
        places = (GHOSTS + j - mesh.rows.start + ends * (axes == 1)) * mesh.shape[1] + MARGIN + i
        table = np.array([places + ends * (axes == 0), axes, weights, is_wide])[:, own]
        shape = 2, max(table.shape[1], 1)
        self.band = Band(
            sums=Sums(count=table.shape[1]),
            band=backend.holding(table if own.any() else np.zeros((4, 1))),
            losses=backend.zeros(shape),
        )
        self.means, self._recent_step = backend.zeros(shape), 0.0
        # What a uniform pressure pushes with, where the gas does not surround a body.
        self._unbalanced = self._by_body(open_areas * [axes == 0, axes == 1])
        self._unbalanced *= np.abs(self._unbalanced) > UNBALANCED * np.abs(open_areas).sum()

    @property
    def is_known(self) -> bool:
        return self._recent_step > 0

    def begin(self) -> None:
        self.band["losses"].fill(0)

    def forget(self) -> None:
        self._recent_step = 0.0

    def renewal(self, dt: float) -> float:
        """The weight of a step in the means. A short one counts only for its share of a usual one,
        since it cannot even out the stages' pressures."""
        self._recent_step = max(dt, FADING * self._recent_step)
        return dt / self._recent_step

    def read(self, pressure: float) -> list[float]:
        """Along x and y for each body. `pressure` is the p2 that the kernels measure theirs
        from."""
        return (self._by_body(self._whole()) + pressure * self._unbalanced).ravel().tolist()

    def memory(self) -> dict:
        return {"recent_step": self._recent_step, "means": self._whole().tolist()}

    def recall(self, memory: dict) -> None:
        self._recent_step = memory["recent_step"]
        if self._is_own.any():
            self._backend.upload(self.means, np.array(memory["means"])[:, self._is_own])

    def _whole(self) -> np.ndarray:
        means = np.zeros((2, len(self._is_own)))
        means[:, self._is_own] = self._backend.download(self.means)[:, : self._is_own.sum()]
        return self._backend.ranks.total(means)

    def _by_body(self, parts: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(self._owners, part, self._count) for part in parts])
