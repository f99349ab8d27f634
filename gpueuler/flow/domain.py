"""The part of a run on one rank that holds no gas: the mesh, the boundaries and the bodies."""

import numpy as np

from gpueuler.backends.base import Backend
from gpueuler.backends.halos import Halos
from gpueuler.background import Background
from gpueuler.bodies.conductors import Conductors
from gpueuler.bodies.embedded import Bodies
from gpueuler.boundaries.ghosts import Ghosts
from gpueuler.boundaries.sides import Sides
from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.flow.memory import MemoryEstimate
from gpueuler.grid.fields import CellField
from gpueuler.grid.layout import GHOSTS, MARGIN
from gpueuler.grid.mesh import Mesh
from gpueuler.kernel_types import VariantBit
from gpueuler.motion import GridMotion
from gpueuler.physics.rigid_body import Pose


def _refuse_numpy(case: Case, backend: Backend) -> None:
    used = {"motion": bool(case.motion), "scheme.order": case.scheme.order == 4}
    for key in used if backend.name == "numpy" else ():
        if used[key]:
            raise CaseError(f"{case.origin}: {key}: needs the cpu or the cuda back end, not numpy")


class Domain:
    """Where the gas flows, and on what processor. It is built once, and holds no gas."""

    def __init__(
        self, case: Case, mesh: Mesh, backend: Backend, memory: MemoryEstimate, warns: bool = True
    ) -> None:
        _refuse_numpy(case, backend)
        motion = GridMotion(case.motion, case.grid, mesh, backend) if case.motion else None
        self.motion = motion
        self.sweep_variant = VariantBit.WITH_FOURTH_ORDER * (case.scheme.order == 4)
        mesh = motion.mesh if motion else mesh
        self.case, self.mesh, self.grid = case, mesh, mesh.grid
        self.backend, self.memory = backend, memory
        self.background = Background(case, mesh, backend)
        self.bodies = bodies = (
            Bodies(case, mesh, backend, warns, motion) if case.obstacles else None
        )
        self.conductors = Conductors(bodies, mesh, backend) if bodies and case.conducts else None
        self.sides = Sides(case, self.background, bodies.side_apertures if bodies else None, motion)
        self.halos = Halos(backend)
        self.ghosts = Ghosts(mesh, backend, self.sides, self.halos)
        self.is_gas = bodies.volume_fractions > 0 if bodies else None  # in this rank's cells
        # The volume of all the gas, in units of the mean cell.
        self.gas_volume = bodies.row_volumes.sum() if bodies else mesh.nx * mesh.ny
        self.gases = backend.table(case.gases.table()) if case.gases else None
        self.kernels = backend.kernels.bind(
            grid=mesh.grid,
            background_rows=self.background.table,
            cut_cells=bodies.cut_cells if bodies else None,
            conductors=self.conductors.fields if self.conductors else None,
            gravity=case.source.gravity,
            constant=case.gas.constant,
            gases=self.gases,
        )

    @property
    def pose(self) -> Pose:
        """Where the grid is at the time of the state."""
        return self.motion.pose if self.motion else Pose()

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y at this rank's cell centres, as a row and a column."""
        grid, rows = self.case.grid, self.mesh.rows
        return grid.centres(0)[None, :], grid.centres(1)[rows.start : rows.stop, None]

    def put_rows(self, field: CellField, first: int, rows: np.ndarray) -> None:
        """Copy values from the host into a field, from this rank's row `first` on."""
        padded = np.zeros((len(rows), self.grid.pitch))
        padded[:, MARGIN : MARGIN + rows.shape[1]] = rows
        self.backend.upload(field[GHOSTS + first : GHOSTS + first + len(rows)], padded)

    def get_rows(self, field: CellField, rows: slice) -> np.ndarray:
        """Return the cells in some of this rank's rows, on the host."""
        padded = self.backend.download(field[GHOSTS + rows.start : GHOSTS + rows.stop])
        return padded[:, MARGIN : MARGIN + self.grid.nx]
