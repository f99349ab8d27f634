"""The convective fluxes of the cells near walls, and the sums that are taken of them."""

from collections.abc import Iterator

import numpy as np

from gpueuler.bodies.sparse import WeightedSums
from gpueuler.flow import Component, Domain, State
from gpueuler.geometry.cut_cells import CutCells
from gpueuler.geometry.face_centroids import centroid_stencil
from gpueuler.geometry.lattice import Cells, Face
from gpueuler.geometry.skew_inflow import skew_openings
from gpueuler.grid.fields import StateField
from gpueuler.methods.adaptive.bodies.redistribution import FIRST_TRACER, FluxRedistribution
from gpueuler.monitors.body_loads import BodyLoads

MASS, ENERGY = range(FIRST_TRACER)  # rows of the redistribution's tables


def _defect_terms(
    cut_cells: CutCells,
) -> Iterator[tuple[Cells, Cells, np.ndarray | int, np.ndarray]]:
    """Yield the cells that have a defect, and the cells, faces and weights of the fluxes in it."""
    lattice, cells, connections = cut_cells.lattice, cut_cells.cells, cut_cells.connections
    for face in Face:
        uncounted = cut_cells.direct_aperture(cells, face) - cut_cells.volume_fraction(cells)
        yield cells, cells, face, -face.outward * uncounted * lattice.face_areas(cells, face)
    for end, sign in enumerate((-1, 1)):
        # A connection passes the mean of its two cells' fluxes.
        receivers = (connections.low, connections.high)[end]
        weights = 0.5 * sign * connections.areas
        yield receivers, connections.low, 2 * connections.axes + 1, weights
        yield receivers, connections.high, 2 * connections.axes, weights
        for axis in (0, 1):
            faces, face = centroid_stencil(cut_cells, axis), Face.high(axis)
            weights = sign * faces.weights * lattice.face_areas(faces.own[0], face)
            yield faces.own[end], faces.neighbour[0], face, weights
            yield faces.own[end], faces.own[0], face, -weights


class WallFluxes(Component):
    """The `table` of those fluxes, by quantity, face and cell: the state's four, then tracers."""

    def __init__(
        self, domain: Domain, state: State, near: FluxRedistribution, loads: BodyLoads | None
    ) -> None:
        super().__init__(domain, state)
        self._near, backend, width = near, domain.backend, near.width
        self.table = backend.zeros((StateField.count + len(domain.case.tracers), 4, width))
        self._of_momentum, self._of_energy = self.table[1:], self.table[3:]
        parts = (np.broadcast_arrays(*part) for part in _defect_terms(near.geometry.cut_cells))
        receivers, cells, faces, weights = map(np.concatenate, zip(*parts, strict=True))
        receivers, cells = near.columns(receivers), near.columns(cells)
        weights *= (receivers >= 0) & (cells >= 0)
        strides, sources = (4 * width, width), faces * width + cells
        self._defects = WeightedSums.of_terms(backend, strides, receivers, sources, weights)
        self._skew_inflows = [self._sums_of_skew_inflow(face) for face in Face]
        if loads:
            self._prepare_forces(loads)

    def add_defects(self, dt: float) -> None:
        """Add what the open faces passed in `dt`, beyond what the cut cells took as whole ones."""
        defects, count = self._near.defects, 1 + len(self._case.tracers)
        self._defects.apply(self.table, defects, adds=True, factor=dt)
        self._defects.apply(self._of_energy, defects[ENERGY:], count, adds=True, factor=dt)

    def add_skew_inflow(self, dt: float, field: StateField) -> None:
        """Give the cells behind trailing edges the transverse momentum of the gas that arrives."""
        for face, sums in zip(Face, self._skew_inflows, strict=True):
            sums.launch(
                self._kernels.add_skew_inflow,
                component=2 - face.axis,
                factor=dt,
                fluxes=self.table,
                target=field.array,
            )

    def add_to_forces(self, dt: float, sweeps: int) -> None:
        """Count the table, which is the sum of so many sweeps, towards the bodies' forces."""
        losses, density = self._losses, self._state.current.density
        self._momentum_fluxes.apply(self._of_momentum, losses, 2, adds=True, factor=dt / sweeps)
        self._half_weights.apply(density, losses[1], adds=True, factor=dt)

    def _sums_of_skew_inflow(self, face: Face) -> WeightedSums:
        near, lattice = self._near, self._near.geometry.lattice
        openings = skew_openings(near.geometry.cut_cells, face)
        cells, others, fractions = (own[near.slab.owns(openings.cells)] for own in openings)
        weights = -face.outward * fractions / lattice.widths(cells)[:, face.axis]
        sources = face.opposite * near.width + near.columns(others)
        own_faces = face * near.width + near.columns(cells)
        strides, places = (4 * near.width, near.slab.stride), near.slab.places(cells)
        return WeightedSums.of_terms(self._backend, strides, places, sources, weights, own_faces)

    def _prepare_forces(self, loads: BodyLoads) -> None:
        """Build the sums that take the fluxes through the control surfaces to the forces."""
        near, backend, width = self._near, self._backend, self._near.width
        self._losses, own = loads.losses, loads.entries
        entries = np.arange(len(own.cells))
        areas = own.weights * own.apertures
        lattice = near.geometry.lattice
        sources = (2 * own.axes + own.ends) * width + near.columns(own.cells)
        strides = 4 * width, len(entries)
        self._momentum_fluxes = WeightedSums.of_terms(backend, strides, entries, sources, areas)
        # On the floor and the lid the sweep has the cell's own pressure, without half its weight.
        on_lid = lattice.is_on_side(own.cells, Face.NORTH)
        on_floor = lattice.is_on_side(own.cells, Face.SOUTH)
        is_on_side = (own.axes == 1) & np.where(own.ends, on_lid, on_floor)
        heights = lattice.widths(own.cells)[:, 1]
        halves = 0.5 * self._case.source.gravity * heights * np.abs(areas) * is_on_side
        places = near.slab.places(own.cells)
        self._half_weights = WeightedSums.of_terms(backend, (0, 0), entries, places, halves)
