"""What the motion of the grid adds to the velocities that cut cells take from whole ones.

The stencils hold for the relative velocity u - w. Since w is linear in the pivot's velocity and the
spin, each correction is a weighted sum of those three numbers.
"""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.bodies.sparse import WeightedSums
from gpueuler.geometry.image_points import VelocityStencil
from gpueuler.geometry.lattice import Cells
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import VectorField
from gpueuler.kernel_types import Instant
from gpueuler.motion import GridMotion


def unit_motions(points: np.ndarray) -> np.ndarray:
    """Return w at points, measured from the pivot, by component and for a unit u, v and spin."""
    motions = np.zeros((*points.shape, 3))
    motions[..., :2] = np.eye(2)
    motions[..., 2] = points[..., ::-1] * (-1, 1)
    return motions


class MovingWalls:
    """Those sums, for one rank's cut cells."""

    def __init__(
        self,
        backend: Backend,
        motion: GridMotion,
        geometry: Geometry,
        cells: Cells,
        stencil: VelocityStencil,
        targets: np.ndarray,
    ) -> None:
        self._now, self._start = motion.rows[Instant.NOW], motion.rows[Instant.STEP_START]
        lattice, intercepts = geometry.lattice, stencil.intercepts
        offset = np.subtract(lattice.origin, motion.pivot)
        own = unit_motions(lattice.centres(cells) + offset)
        centres = lattice.centres(stencil.cells.ravel()).reshape(*stencil.cells.shape, 2)
        of_sources = unit_motions(centres + offset)
        imposed, copied = (
            own - np.einsum("cijs,csjk->cik", weights, of_sources)
            for weights in (stencil.imposed, stencil.copied)
        )
        # Inviscid gas stays irrotational, so its relative velocity along the wall is sheared.
        slip = np.zeros_like(own)
        self._has_slip = motion.rotates and not geometry.case.is_viscous
        if self._has_slip:
            to_image = copied[:, ::-1, 2] * (-1, 1)
            depths = (to_image * intercepts.normal).sum(axis=1)
            slip[..., 2] = -2 * depths[:, None] * intercepts.tangent
        sources = np.tile(np.arange(3), (len(targets), 1))
        self._slip, self._imposed, self._copied, self._of_start = (
            WeightedSums(backend, (0, 0), targets, sources, weights.reshape(-1, 3))
            for weights in (slip, imposed, copied, imposed - copied + slip)
        )

    def add_slip(self, velocity: VectorField) -> None:
        if self._has_slip:
            self._slip.apply(self._now, velocity.array, adds=True)

    def complete_imposed(self, velocity: VectorField) -> None:
        """Correct an absolute velocity that has been imposed as if it were relative."""
        self._imposed.apply(self._now, velocity.array, adds=True)

    def complete_parts(self, velocity: VectorField, is_absolute: bool, start_weight: float) -> None:
        """Do the same after `Bodies.impose_on_parts`, whose starting velocity is absolute."""
        if is_absolute:
            self._copied.apply(self._now, velocity.array, adds=True)
        self._of_start.apply(self._start, velocity.array, adds=True, factor=start_weight)
