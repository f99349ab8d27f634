"""The force of the gas on each body.

On a slip wall it is the pressure, fitted to the cells around. The shear on a no-slip wall would be
only first order that way. So there it is the momentum that reaches the body's cut cells, whose gas
is all but at rest.
"""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.case.formula import Formula
from gpueuler.case.sampling import Sampler
from gpueuler.case.staged import constants_of
from gpueuler.flow.sparse import Cells
from gpueuler.geometry.obstacles import Geometry
from gpueuler.grid.layout import DeviceArray
from gpueuler.grid.mesh import Mesh
from gpueuler.physics.gas import Gas, to_primitive

REACH = 2  # of a fit, in cells


class WallForces:
    """The force of the gas on each body, from the cells around its wall."""

    def __init__(self, geometry: Geometry, mesh: Mesh, backend: Backend) -> None:
        self._geometry, self._case, cuts, walls = (
            geometry,
            geometry.case,
            geometry.cuts,
            geometry.walls,
        )
        self._cells = Cells(mesh, backend, cuts.around(cuts.cells, REACH))
        self._pieces, self._cut = geometry.pieces(), self._cells.index(cuts.cells)
        self._owners = walls.bodies[walls.foot(geometry.centres(cuts.cells)).piece]
        self._weights = cuts.volume(cuts.cells) * walls.spacing.prod()
        self._fit_pressures()
        self._find_faces()
        unbalanced = self._by_body(self._pieces.bodies, self._pieces.areas.T)
        self._unbalanced = unbalanced * (np.abs(unbalanced) > 1e-5 * walls.spacing.max())

    def of(
        self, gas: Gas, state: DeviceArray, conserved: bool, p0: float, time: float
    ) -> list[float]:
        """Along x and y for each body, with the pressure measured from `p0`."""
        pieces, values = self._pieces, self._cells.get(state)
        values = to_primitive(gas, values) if conserved else values
        level = float(np.median(values[3, self._cut]))  # whose rounding would swamp the rest
        pressures = (values[3] - level) / gas.mach2
        on_walls = (self._fits * pressures[self._windows]).sum(axis=1)
        forces = self._by_body(pieces.bodies, -on_walls * pieces.areas.T)
        if (no_slip := self._geometry.no_slip).any():
            forces[no_slip] = self._momentum_gains(gas, values, pressures, time)[no_slip]
        return (forces - (gas.p0 - p0 + level) / gas.mach2 * self._unbalanced).ravel().tolist()

    def _momentum_gains(
        self, gas: Gas, values: np.ndarray, pressures: np.ndarray, time: float
    ) -> np.ndarray:
        case, (rho, u, v, q) = self._case, values[:, self._pairs]
        velocities, viscosity = np.array([u, v]), case.gas.viscosity
        if isinstance(viscosity, Formula):
            temperature = ((gas.p0 + q) / (case.gas.constant * rho)).mean(axis=0)
            viscosity = viscosity((constants_of(case) | {"temperature": temperature}).__getitem__)
        friction = (
            (viscosity + case.gas.mixing * rho.mean(axis=0))
            * self._per_gaps
            * np.diff(velocities, axis=1)[:, 0]
        )
        means = velocities.mean(axis=1)
        leaving = rho.mean(axis=0) * (means * self._areas).sum(axis=0) * means
        through_faces = friction - leaving - pressures[self._pairs].mean(axis=0) * self._areas
        pulls = np.zeros((2, len(self._cut))) - [[0], [case.source.gravity]]
        x, y = (
            self._geometry.centres(self._geometry.cuts.cells)
            + np.array([case.grid.x[0], case.grid.y[0]])
        ).T
        for pull, value in zip(pulls, case.source.acceleration or (), strict=False):
            pull += Sampler(case, "source.", {"acceleration": value}, x, y, time).checked(
                "acceleration"
            )
        on_gas = self._by_body(self._owners, values[0, self._cut] * self._weights * pulls)
        return on_gas + self._by_body(self._face_owners, through_faces)

    def _by_body(self, bodies: np.ndarray, parts: np.ndarray) -> np.ndarray:
        return np.transpose(
            [np.bincount(bodies, part, len(self._case.obstacles)) for part in parts]
        )

    def _fit_pressures(self) -> None:
        """A quadratic by least squares, for each piece. Terms that too few cells fix stay small."""
        pieces, cuts, walls = self._pieces, self._geometry.cuts, self._geometry.walls
        offsets = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1).T
        places = cuts.position(pieces.cells)[:, None] + offsets
        cells = cuts.number(places[..., 0], places[..., 1])
        self._windows = self._cells.index(cells)
        normals = walls.foot(self._geometry.centres(self._cells.numbers)).normal[self._windows]
        is_seen = (normals * walls.foot(pieces.middles).normal[:, None]).sum(axis=2) > -0.5
        is_seen &= (cuts.wraps | ((places >= 0) & (places < cuts.counts))).all(axis=2)
        is_seen |= cells == pieces.cells[:, None]
        x, y = (places + 0.5 - pieces.middles[:, None] / walls.spacing).transpose(2, 0, 1)
        weights = is_seen * cuts.volume(cells) * np.exp(-(x**2 + y**2) / 2)
        basis = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
        weighted = basis * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        damping = np.diag([0] + 5 * [1e-6])
        self._fits = np.linalg.solve(weighted @ basis.transpose(0, 2, 1) + damping, weighted)[:, 0]

    def _find_faces(self) -> None:
        """Those by which gas can leave the cut cells of a body."""
        cuts, spacing, parts = self._geometry.cuts, self._geometry.walls.spacing, []
        owners = np.full(len(self._cells.numbers), -1)
        owners[self._cut] = self._owners
        for axis, end in np.ndindex(2, 2):
            others = self._cells.index(cuts.shifted(cuts.cells, axis, 2 * end - 1))
            areas = spacing[1 - axis] * cuts.aperture(cuts.cells, 2 * axis + end)
            leaves = (areas > 0) & ((owners[others] != self._owners) | (others == self._cut))
            outward = np.outer(np.eye(2)[axis], (2 * end - 1) * areas)
            face = np.array([self._cut, others]), self._owners, outward, areas / spacing[axis]
            parts.append([values[..., leaves] for values in face])
        self._pairs, self._face_owners, self._areas, self._per_gaps = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
