"""Builds the steady solver's coarser levels, and moves states and corrections between them."""

import dataclasses

import numpy as np

from gpueuler.case.meshing import mesh_of
from gpueuler.case.spacing import max_growth
from gpueuler.errors import CaseError
from gpueuler.flow import Component, Domain, State
from gpueuler.geometry.pipeline import Geometry
from gpueuler.grid.fields import StateField
from gpueuler.grid.layout import GHOSTS
from gpueuler.kernel_types import Preconditioning
from gpueuler.methods.steady.level import Level

# A level beyond these limits would give corrections that do more harm than good.
MIN_CELLS = 4  # along an axis
MAX_WIDTH_RATIO = 3.2  # of neighbouring cells
MIN_WALL_CELLS = 10  # of each body


def coarser_domain(fine: Domain) -> Domain | None:
    """Return the domain with half the cells along each axis, or None if it cannot be coarsened."""
    mesh, grid = fine.mesh, fine.case.grid
    has_rows = len(mesh.row_counts) == 1 or (
        min(mesh.row_counts) >= 2 * GHOSTS and not any(count % 2 for count in mesh.row_counts[:-1])
    )
    halves = [count >= 2 * MIN_CELLS for count in grid.cells]
    if not any(halves) or (halves[1] and not has_rows):
        return None
    nx, ny = (count // (1 + half) for count, half in zip(grid.cells, halves, strict=True))
    edges: list[np.ndarray | None] = []
    for axis, half in enumerate(halves):
        own = grid.edges(axis)
        is_uniform = not grid.is_stretched(axis) and not (half and grid.cells[axis] % 2)
        edges.append(None if is_uniform else np.r_[own[:: 1 + half][: (nx, ny)[axis]], own[-1]])
    # An odd count gives the last cell a third part, which does no harm so close to the boundary.
    widths = (np.diff(own)[:-1] for own in edges if own is not None and len(own) > 3)
    if any(1 + max_growth(own, False)[0] > MAX_WIDTH_RATIO for own in widths):
        return None
    coarse = dataclasses.replace(grid, cells=(nx, ny), given_edges=tuple(edges))
    case = dataclasses.replace(fine.case, grid=coarse, probes={})
    rows = tuple(count // (1 + halves[1]) for count in mesh.row_counts)
    slab = dataclasses.replace(mesh_of(case), rank=mesh.rank, row_counts=rows)
    backend = fine.backend.sibling(case.scheme.number_type)
    try:
        with backend.ranks.together():
            slab = slab.with_tables(backend.hold_metric)
            domain = Domain(case, slab, backend, fine.memory, warns=False)
    except CaseError:  # this grid cannot hold the bodies
        return None
    if not (fine.bodies and domain.bodies):
        return domain
    geometries = fine.bodies.geometry, domain.bodies.geometry
    before, after = (_wall_cells(geometry) for geometry in geometries)
    is_lost = ((before > 0) & (after < MIN_WALL_CELLS)).any()
    return None if is_lost or geometries[1].regions.count != geometries[0].regions.count else domain


def _wall_cells(geometry: Geometry) -> np.ndarray:
    """Return the number of cells that each body's wall passes through."""
    facets = geometry.walls.facets
    bodies = range(len(geometry.case.obstacles))
    return np.array([len(np.unique(facets.cells[facets.bodies == body])) for body in bodies])


class Transfer(Component):
    """The restriction from a level to the next coarser one, and the prolongation back."""

    def __init__(self, fine: Level, domain: Domain, state: State) -> None:
        """`domain` and `state` are the coarse level's."""
        super().__init__(domain, state)
        self._fine, mesh = fine, fine.domain.mesh
        volumes = np.r_[mesh.weights(0), mesh.weights(1)[mesh.rows.start : mesh.rows.stop]]
        self._on_fine = fine.domain.kernels.bind(
            gas=fine.state.gas,
            fine=mesh.grid,
            coarse=domain.grid,
            volumes=self._backend.table(volumes),
            coarse_cut_cells=domain.bodies.cut_cells if domain.bodies else None,
            steps=fine.steps,
            state=fine.state.primitive,
            coarse_state=state.primitive,
        )

    def restrict_state(self) -> None:
        self._state.gas.p0 = self._fine.state.gas.p0
        self._on_fine.restrict_to_coarse(rates=None, forcing=None, coarse_rates=self._state.work)

    def restrict(self, is_forced: bool, coarse_rates: StateField) -> None:
        """Restrict the state, and the fine level's rates together with any forcing."""
        self._state.gas.p0 = self._fine.state.gas.p0
        forcing = self._fine.forcing if is_forced else None
        self._on_fine.restrict_to_coarse(
            rates=self._fine.rates, forcing=forcing, coarse_rates=coarse_rates
        )

    def remember(self) -> None:
        """Keep the coarse state, from which `prolong` measures the change."""
        self._state.work.array[...] = self._state.primitive.array

    def prolong(self, scales: Preconditioning, weight: float, keeps_limits: bool) -> None:
        """Add `weight` times the coarse state's change to the fine state."""
        change, fine_change = self._state.work, self._fine.start
        self._kernels.subtract_states(x=self._state.primitive, y=change, result=change)
        self._domain.halos.exchange(self._mesh, 1, change)
        self._on_fine.prolong_to_fine(change=change, fine_change=fine_change)
        self._on_fine.add_change(
            scales=scales, weight=weight, is_limited=keeps_limits, change=fine_change
        )
