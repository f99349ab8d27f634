"""The force and moment on each body, as the momentum that the gas in a band around it loses.

That is exact for whatever the scheme does at the wall, and agrees with any box around the body.
"""

from typing import NamedTuple, TypedDict

import numpy as np

from gpueuler.backends.replay import replayed
from gpueuler.flow.sealed import Levels
from gpueuler.flow.sparse import Slab
from gpueuler.geometry.lattice import Face
from gpueuler.geometry.pipeline import Geometry
from gpueuler.geometry.surface import along_body
from gpueuler.grid.fields import DeviceArray
from gpueuler.kernel_types import Gas, Sums
from gpueuler.physics.gas import to_primitive

CELL = 2  # in the place of a face's axis
FADING = 0.9  # of the recent longest step, at each step
UNBALANCED = 1e-9  # of a band's edge, within which its areas cancel


class Band(TypedDict):
    """The arguments that the kernels of kernels/bodies/forces.cu share."""

    sums: Sums
    band: DeviceArray
    losses: DeviceArray


class Entries(NamedTuple):
    """The band's cells, and the faces on its edge."""

    cells: np.ndarray
    bodies: np.ndarray
    axes: np.ndarray
    ends: np.ndarray  # 1 for a cell's high face
    weights: np.ndarray  # volumes of gas; or whole faces' areas, negative on the way out
    apertures: np.ndarray
    is_wide: np.ndarray  # whether the two cells on either side of a face are whole
    points: np.ndarray


def _entries_of(geometry: Geometry) -> Entries:
    lattice, cuts, cells = geometry.lattice, geometry.cut_cells, geometry.near_wall
    bodies, volumes, zeros = (
        geometry.nearest_bodies(cells),
        cuts.volume_fraction(cells) * lattice.volumes(cells),
        0 * cells,
    )
    parts = [[cells, bodies, zeros + CELL, zeros, volumes, zeros, zeros, lattice.centres(cells)]]
    for axis, end in np.ndindex(2, 2):
        face = Face(2 * axis + end)
        line = [lattice.shifted(cells, axis, (2 * end - 1) * n) for n in (-1, 0, 1, 2)]
        at = np.searchsorted(cells, line[2]).clip(max=len(cells) - 1)
        is_inner = (
            (cells[at] == line[2]) & (bodies[at] == bodies) & ~lattice.is_on_side(cells, face)
        )
        apertures, areas = (
            cuts.aperture(cells, face),
            (1 - 2 * end) * lattice.face_areas(cells, face),
        )
        is_wide = np.all([cuts.is_full(own) for own in line], axis=0)
        columns = (
            cells,
            bodies,
            zeros + axis,
            zeros + end,
            areas,
            apertures,
            is_wide,
            lattice.face_midpoints(cells, face),
        )
        parts.append([column[~is_inner & (apertures > 0)] for column in columns])
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class MomentumLosses:
    """Sums on the device, to which a step's kernels add. They reach the host only when read.
    Loads are by body: the forces along x and y, and the moment."""

    def __init__(self, geometry: Geometry, slab: Slab) -> None:
        self._geometry, self._slab, self._backend = geometry, slab, slab.backend
        self._all = every = _entries_of(geometry)
        self._is_own, self._regions = slab.owns(every.cells), geometry.regions.of(every.cells)
        self.entries = own = Entries(*(column[self._is_own] for column in every))
        places = slab.places(own.cells) + own.ends * np.where(own.axes, slab.mesh.shape[1], 1)
        shape = 2, max(len(places), 1)
        table = (
            np.array([places, own.axes, own.weights, own.is_wide])
            if len(places)
            else np.zeros((4, 1))
        )
        self.band = Band(
            sums=Sums(count=len(places)),
            band=slab.backend.table(table),
            losses=slab.backend.zeros(shape),
        )
        # The compressible regime's two orders of sweeps push differently, so each has its own.
        self._means, self._recent_steps = [slab.backend.zeros(shape) for _ in range(2)], [0.0, 0.0]
        pushes = every.apertures * every.weights * [every.axes == 0, every.axes == 1]
        self._unbalanced = self._of_unit_pressures(
            every.bodies, self._regions, every.points, pushes
        )

    @property
    def is_known(self) -> bool:
        return any(self._recent_steps)

    def begin(self) -> None:
        self.band["losses"].fill(0)

    def forget(self) -> None:
        self._recent_steps = [0.0, 0.0]

    def renewal(self, dt: float, order: int) -> tuple[DeviceArray, float]:
        """The means for a step's order of sweeps, and its weight in them. A short one counts only
        for its share of a usual one, since it cannot even out the stages' pressures."""
        self._recent_steps[order] = max(dt, FADING * self._recent_steps[order])
        return self._means[order], dt / self._recent_steps[order]

    @replayed
    def end(
        self,
        dt: float,
        renewal: float,
        gravity: float,
        accelerated: bool,
        accelerations: DeviceArray,
        conserved: bool,
        before: DeviceArray,
        after: DeviceArray,
        means: DeviceArray,
    ) -> None:
        """Move the means towards the losses of the step between these two states."""
        self._backend.kernels.end_losses(
            grid=self._slab.mesh.grid,
            **self.band,
            dt=dt,
            renewal=renewal,
            gravity=gravity,
            conserved=conserved,
            accelerated=accelerated,
            accelerations=accelerations,
            before=before,
            after=after,
            means=means,
        )

    def read(self, levels: Levels) -> np.ndarray:
        known = self._whole()[np.flatnonzero(self._recent_steps)]
        every, forces = self._all, known.mean(axis=0) * levels.scales[self._regions]
        loads = self._by_body(every.bodies, self._with_moments(every.bodies, every.points, forces))
        return loads + self._unbalanced @ levels.pressures

    def of_pressure(
        self, gas: Gas, state: DeviceArray, conserved: bool, level: float
    ) -> np.ndarray:
        """Before any step, the loads of the pressure on the walls. `level` is the p2 of gas.p0."""
        loads = np.zeros((len(self._geometry.case.obstacles), 3))
        for body in range(len(loads)):
            samples = along_body(self._geometry, body)
            if not len(samples.areas):
                continue
            values = self._slab.download(state, samples.cells.ravel())
            p2 = (to_primitive(gas, values) if conserved else values)[3] / gas.mach2
            median = np.median(p2)  # whose rounding would swamp the rest
            on_wall = samples.on_wall(p2.reshape(samples.cells.shape) - median)
            forces = -on_wall * samples.areas * samples.normals.T
            loads[body] = self._with_moments(samples.parts * 0 + body, samples.points, forces).sum(
                axis=1
            )
            loads[body] += (level + median) * self._unbalanced[body].sum(axis=1)
        return loads

    def memory(self) -> dict:
        return {"recent_steps": list(self._recent_steps), "rates": self._whole().tolist()}

    def recall(self, memory: dict) -> None:
        self._recent_steps = memory["recent_steps"]
        for means, rates in zip(self._means, np.array(memory["rates"]), strict=True):
            if self._is_own.any():
                self._backend.upload(means, rates[:, self._is_own])

    def _whole(self) -> np.ndarray:
        whole = np.zeros((2, 2, len(self._is_own)))
        for rates, means in zip(whole, self._means, strict=True):
            rates[:, self._is_own] = self._backend.download(means)[:, : self._is_own.sum()]
        return self._backend.ranks.total(whole)

    def _of_unit_pressures(
        self, bodies: np.ndarray, regions: np.ndarray, points: np.ndarray, pushes: np.ndarray
    ) -> np.ndarray:
        """The loads of a uniform pressure in each region, which vanish if that surrounds a body."""
        parts = self._with_moments(bodies, points, pushes)
        loads = np.zeros((len(self._geometry.case.obstacles), 3, self._geometry.regions.count))
        for number, part in enumerate(parts):
            np.add.at(loads[:, number], (bodies, regions), part)
        return loads * (
            np.abs(loads) > UNBALANCED * self._by_body(bodies, np.abs(parts))[..., None]
        )

    def _with_moments(
        self, bodies: np.ndarray, points: np.ndarray, forces: np.ndarray
    ) -> np.ndarray:
        """Around an axis of symmetry, only the force along it is left."""
        lattice = self._geometry.lattice
        pivots = (
            np.array([body.at for body in self._geometry.case.obstacles.values()]) - lattice.origin
        )
        x, y = (points - pivots[bodies]).T
        loads = np.vstack([forces, x * forces[1] - y * forces[0]])
        if lattice.radial is not None:
            loads[[lattice.radial, 2]] = 0
        return loads

    def _by_body(self, bodies: np.ndarray, parts: np.ndarray) -> np.ndarray:
        return np.transpose(
            [np.bincount(bodies, part, len(self._geometry.case.obstacles)) for part in parts]
        )
